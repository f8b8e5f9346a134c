//! AirPods and Galaxy Buds, from bytes to ears.

use rustix::process::Signal;

use crate::support::bluez::{Bluez, Device, World};
use crate::support::desktop::Desktop;
use crate::support::earbuds::{Earbuds, State};
use crate::support::packets::hex;
use crate::support::process::Process;
use crate::support::*;
use crate::{assert_turned, centred_noise};

fn connected(desktop: &Desktop, device: Device) -> Bluez {
    let devices = vec![Device { is_listed: true, is_connected: true, ..device }];
    Bluez::start(desktop, World { devices, ..World::default() })
}

fn airpods(desktop: &Desktop, modalias: &'static str, state: State) -> (Bluez, Earbuds, Process) {
    let earbuds = Earbuds::new(state);
    earbuds.listen_as_airpods(&desktop.path("l2cap-55-to-AA-psm-1001-security-2-mtu-2582"));
    let bluez = connected(desktop, Device { name: "My AirPods", modalias, ..Device::default() });
    let mut command = desktop.command_with_shim("outhead run", include_str!("l2cap_shim.c"));
    (bluez, earbuds, desktop.await_daemon(desktop.spawn(&mut command, "daemon.log")))
}

fn with_service(service: Option<u8>) -> State {
    let mut state = State::default();
    state.service = service;
    state
}

/// They are offered, and left alone until they are chosen.
fn choose(desktop: &Desktop, earbuds: &Earbuds, spec: &str) {
    let command = format!("`outhead set --profile tracker {spec}`");
    for line in ["outhead trackers --seconds 0", "outhead doctor", "outhead status", "outhead status --json"] {
        wait_until(line, 5.0, || desktop.run(line).contains(&command));
    }
    assert_eq!(earbuds.state().connections, 0);
    desktop.run(&format!("outhead set --save tracker {spec}"));
    assert_has(&desktop.read("config/outhead/config.toml"), &[&format!("[profiles.headphones]\ntracker = \"{spec}\"")]);
}

#[track_caller]
fn assert_stage_stays(desktop: &Desktop, yaw_deg: f64) {
    for _ in 0..30 {
        let status = desktop.status();
        assert_eq!(status["tracker"]["state"], "tracking");
        assert_near(status["pose"]["yaw"].as_f64().unwrap(), yaw_deg, 1.5);
        assert_near(
            status["pose"]["pitch"].as_f64().unwrap().hypot(status["pose"]["roll"].as_f64().unwrap()),
            0.0,
            1.5,
        );
        sleep_s(0.1);
    }
}

fn check_turns_and_change_of_bud(desktop: &Desktop, earbuds: &Earbuds, mut daemon: Process, junk: Vec<Vec<u8>>) {
    let _player = desktop.play("outhead", &centred_noise());
    desktop.run("outhead set auto-recenter false");
    desktop.wait_for_status("/tracker/state", "tracking", 12.0);
    earbuds.state().target_yaw_deg = -60.0;
    assert_turned(desktop, -60.0);
    earbuds.state().uses_second_bud = true;
    assert_stage_stays(desktop, -60.0);
    assert!(desktop.status()["tracker"]["dropped_packets"] == 0 && desktop.status()["tracker"]["suggestion"].is_null());

    let count = junk.len();
    earbuds.state().junk = junk;
    earbuds.state().target_yaw_deg = 45.0;
    assert_turned(desktop, 45.0);
    assert_eq!(desktop.status()["tracker"]["dropped_packets"], count);
    daemon.end_with(Signal::TERM);
    wait_until("the sensor is switched off", 2.0, || !earbuds.state().is_streaming);
    assert_eq!(earbuds.state().connections, 1);
}

fn check_airpods(modalias: &'static str, service: Option<u8>) {
    let desktop = Desktop::stock();
    let (_bluez, earbuds, daemon) = airpods(&desktop, modalias, with_service(service));
    choose(&desktop, &earbuds, "airpods");
    desktop.wait_for_status("/tracker/battery_percent", 65, 5.0);
    let junk = vec![hex("FF 01"), hex("04 00 04 00 17 00 00 00 10 00 02 00 3A 7F")];
    check_turns_and_change_of_bud(&desktop, &earbuds, daemon, junk);
}

#[test]
fn airpods_with_the_protobuf_of_older_firmware() {
    check_airpods("bluetooth:v004Cp2014d0001", Some(0x0E));
}

#[test]
fn airpods_3_with_remote_hid() {
    check_airpods("bluetooth:v004Cp2013d0001", None);
}

#[test]
fn airpods_that_restart_when_asked_are_asked_only_twice() {
    let desktop = Desktop::stock();
    let mut state = with_service(Some(0x10));
    state.crashes = true;
    let (_bluez, earbuds, _daemon) = airpods(&desktop, "bluetooth:v004Cp2014d0001", state);
    desktop.run("outhead set tracker airpods:aa:00:00:00:00:00");
    wait_until("it gives up", 15.0, || desktop.run("outhead status").contains("update their firmware"));
    // A restart takes their output away, and with it the profile that chose them.
    desktop.run("outhead set tracker none");
    desktop.run("outhead set tracker airpods");
    sleep_s(5.0);
    assert_eq!(earbuds.state().connections, 2);
}

#[test]
fn galaxy_buds_once_another_program_has_let_go_of_them() {
    let (desktop, earbuds) = (Desktop::stock(), Earbuds::new(State::default()));
    let advertised = "2e73a4ad-332d-41fc-90e2-16bef06523f2";
    let bluez = connected(
        &desktop,
        Device { name: "Buds2", advertised, galaxy_buds: Some(earbuds.clone()), ..Device::default() },
    );
    bluez.world().is_profile_taken = true;
    let daemon = desktop.daemon("--tracker auto");
    choose(&desktop, &earbuds, "galaxy-buds");
    wait_until("it names the rival", 5.0, || desktop.run("outhead status").contains("GalaxyBudsClient"));
    bluez.world().is_profile_taken = false;
    desktop.wait_for_status("/tracker/battery_percent", 89, 10.0);
    check_turns_and_change_of_bud(&desktop, &earbuds, daemon, vec![hex("FD FF 03")]);
}
