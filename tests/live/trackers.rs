//! The other trackers from bytes to ears, and what happens to the pose on the way.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::UdpSocket;
use std::process::Stdio;

use rustix::process::Signal;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::support::desktop::Desktop;
use crate::support::packets::{self, Sender, free_port, half_turn, hex};
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;
use crate::{assert_turned, centred_noise};

fn check_turn_left(desktop: &Desktop, sender: &Sender, packet: impl Fn(f32) -> Vec<u8>) {
    let _player = desktop.play("outhead", &centred_noise());
    desktop.wait_for_status("/tracker/state", "tracking", 5.0);
    sender.set(packet(-50.0));
    assert_turned(desktop, -50.0);
}

/// Our end of a raw pseudo-terminal, and the path of the other.
fn pseudo_terminal() -> (File, String) {
    let ours = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&ours).and_then(|()| unlockpt(&ours)).unwrap();
    let mut settings = rustix::termios::tcgetattr(&ours).unwrap();
    settings.make_raw();
    rustix::termios::tcsetattr(&ours, rustix::termios::OptionalActions::Now, &settings).unwrap();
    let path = ptsname(&ours, Vec::new()).unwrap().into_string().unwrap();
    (ours.into(), path)
}

fn writing_to(mut file: File, packet: Vec<u8>) -> Sender {
    Sender::new(packet, move |bytes| drop(file.write_all(bytes)))
}

#[test]
fn opentrack_survives_junk_and_floods_and_glides_home_in_silence() {
    let (desktop, port) = (Desktop::new(1024), free_port());
    let _daemon = desktop.daemon(&format!("--tracker opentrack:{port}"));
    desktop.wait_for_status("/tracker/name", format!("opentrack on 127.0.0.1:{port}"), 3.0);
    let sender = Sender::udp(port, packets::opentrack(0.0));
    check_turn_left(&desktop, &sender, packets::opentrack);

    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let send = |bytes: &[u8]| drop(socket.send_to(bytes, ("127.0.0.1", port)));
    [vec![], vec![1; 47], packets::opentrack(f32::NAN), packets::opentrack(f32::INFINITY)]
        .iter()
        .for_each(|junk| send(junk));
    desktop.wait_for_status("/tracker/dropped_packets", 4, 2.0);
    let _player = desktop.play("outhead", &centred_noise());
    for _ in 0..100 {
        (0..100).for_each(|_| send(&packets::opentrack(-50.0)));
        sleep_s(0.002);
    }
    assert!(desktop.status()["tracker"]["dropped_packets"].as_u64().unwrap() > 1000);
    assert_turned(&desktop, -50.0);

    drop(sender);
    sleep_s(0.31);
    assert_eq!(desktop.status()["tracker"]["state"], "stale");
    sleep_s(1.6);
    assert_eq!(desktop.status()["pose"]["yaw"], 0.0);
    assert_near(balance_db(&desktop.listen("headphones")), 0.0, 1.0);
}

#[test]
fn osc_in_bundles_with_a_preset_and_an_inversion() {
    let (desktop, port) = (Desktop::new(1024), free_port());
    let _daemon = desktop.daemon(&format!("--tracker osc:{port} --osc-preset sparta"));
    // SPARTA counts yaw to the left. The angles go as whole numbers.
    let packet = |yaw_deg: f32| {
        [
            &b"#bundle\0\0\0\0\0\0\0\0\x01\0\0\0\x1C/ypr\0\0\0\0,iii\0\0\0\0"[..],
            &(-yaw_deg as i32).to_be_bytes(),
            &[0; 8],
        ]
        .concat()
    };
    let sender = Sender::udp(port, packet(0.0));
    check_turn_left(&desktop, &sender, packet);
    sender.set(packet(0.0));
    sleep_s(0.1);
    desktop.run("outhead set invert yaw");
    check_turn_left(&desktop, &sender, |yaw_deg| packet(-yaw_deg));
}

#[test]
fn serial_and_a_port_that_appears_late() {
    let desktop = Desktop::new(1024);
    let _daemon = desktop.daemon("--tracker serial:port");
    wait_until("it says what is missing", 3.0, || desktop.read("daemon.log").contains("port is not there"));
    let (ours, path) = pseudo_terminal();
    desktop.run(&format!("ln -s {path} port"));
    check_turn_left(&desktop, &writing_to(ours, packets::text(0.0)), packets::text);
}

#[test]
fn supperware_over_midi() {
    let (desktop, (mut ours, path)) = (Desktop::new(1024), pseudo_terminal());
    let _daemon = desktop.daemon(&format!("--tracker midi:{path}"));
    desktop.wait_for_status("/tracker/name", path, 3.0);
    let mut start = [0; 12];
    ours.read_exact(&mut start).unwrap();
    assert_eq!(start[..], hex("F0 00 21 42 00 00 28 01 05 03 40 F7"));
    let packet = |yaw_deg: f32| {
        let (w, z) = half_turn(yaw_deg + 20.0);
        let values = [w, 0.0, 0.0, z]
            .map(|part| (part * 2048.0) as i16)
            .map(|value| [(value >> 7 & 127) as u8, (value & 127) as u8]);
        // A clock byte falls in the middle.
        [&hex("F0 00 21 F8 42 40 01")[..], values.as_flattened(), &[0xF7]].concat()
    };
    check_turn_left(&desktop, &writing_to(ours, packet(0.0)), packet);
}

#[test]
fn android_hid_with_the_descriptors_scales() {
    let desktop = Desktop::new(1024);
    desktop.write("descriptor", [packets::hid_descriptor(), vec![0]].concat());
    desktop.run("mkfifo hidraw");
    let mut command = desktop.command_with_shim("outhead run --tracker hid:hidraw", include_str!("hidraw_shim.c"));
    let mut daemon = desktop.await_daemon(desktop.spawn(&mut command, "daemon.log"));
    let feature = || std::fs::read(desktop.path("feature")).unwrap_or_default();
    wait_until("reports are switched on at 10 ms", 3.0, || feature() == [1, 5 << 2 | 3]);

    let sender = writing_to(File::options().write(true).open(desktop.path("hidraw")).unwrap(), packets::hid(0.0, 7));
    check_turn_left(&desktop, &sender, |yaw_deg| packets::hid(yaw_deg, 7));
    // A new count means that the headphones have taken a new reference.
    sender.set(packets::hid(100.0, 8));
    desktop.wait_for_status("/pose/yaw", 0.0, 2.0);
    assert_eq!(desktop.status()["tracker"]["name"], "Simulated headphones");
    daemon.end_with(Signal::TERM);
    assert_eq!(feature(), [1, 0]);

    let _daemon = desktop.spawn(command.env("DESCRIPTION", "Some other sensor"), "daemon.log");
    wait_until("it is refused", 5.0, || desktop.read("daemon.log").contains("is not a head tracker"));
    assert_eq!(feature(), [1, 0]);
}

#[test]
fn a_recording_replays_and_recentring_does_not_click() {
    let (desktop, port) = (Desktop::new(4096), free_port());
    let _daemon = desktop.daemon(&format!("--tracker opentrack:{port}"));
    let sender = Sender::udp(port, packets::opentrack(0.0));
    let mut recorder = desktop.spawn(&mut desktop.command("outhead record turn.csv"), "players.log");
    wait_until("rows are written", 5.0, || desktop.read("turn.csv").lines().count() > 20);
    sender.set(packets::opentrack(-70.0));
    wait_until("the turn is written", 5.0, || desktop.read("turn.csv").contains(",-70.000,"));
    assert!(recorder.end_with(Signal::INT).success());
    assert_has(&fail(&mut desktop.command("outhead record turn.csv"), 1), &["there already"]);

    desktop.run("outhead set tracker replay:turn.csv");
    let player = desktop.play("outhead", &centred_noise());
    sleep_s(1.0);
    assert_turned(&desktop, -70.0);
    drop(player);
    let _player = desktop.play("outhead", &pan(&tone(200.0, 1.0), 0.0));
    desktop.listen("headphones");
    let heard = desktop.undisturbed(|| {
        desktop.run("outhead set tracker none");
        desktop.wait_for_status("/pose/yaw", 0.0, 5.0);
        desktop.run("outhead set tracker replay:turn.csv");
        desktop.wait_for_status("/pose/yaw", -70.0, 5.0);
        desktop.record_during("headphones", || {
            desktop.run("outhead recenter");
            desktop.wait_for_status("/pose/yaw", 0.0, 1.2);
        })
    });
    assert!(click_db(&heard) < -55.0, "{}", click_db(&heard));
}

#[test]
fn calibration_learns_a_sideways_mounting_and_saves_it_in_the_profile() {
    let (desktop, port) = (Desktop::new(1024), free_port());
    let _daemon = desktop.daemon(&format!("--tracker osc:{port}"));
    let packet = |yaw: f32, pitch: f32| {
        let pose = |yaw, pitch, roll| outhead_engine::geometry::head_to_world(outhead::Pose::new(yaw, pitch, roll));
        let sensor = pose(yaw, pitch, 0.0) * pose(90.0, 20.0, 80.0);
        [b"/rotationvector\0,ffff\0\0\0".to_vec(), sensor.to_array().map(f32::to_be_bytes).concat()].concat()
    };
    let sender = Sender::udp(port, packet(0.0, 0.0));
    desktop.wait_for_status("/tracker/state", "tracking", 3.0);
    let mut calibrate = Process::spawn(
        desktop.command("outhead calibrate").stdin(Stdio::piped()).stderr(Stdio::piped()).stdout(Stdio::null()),
    );
    let mut prompts = BufReader::new(calibrate.0.stderr.take().unwrap()).lines();
    for (asked, yaw, pitch) in [("ahead", 0.0, 0.0), ("left", -50.0, 0.0), ("up", 0.0, 35.0), ("Saved", 0.0, 0.0)] {
        assert_has(&prompts.next().unwrap().unwrap(), &[asked]);
        sender.set(packet(yaw, pitch));
        sleep_s(0.2);
        calibrate.0.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    }
    assert!(calibrate.0.wait().unwrap().success());
    assert_has(&desktop.read("config/outhead/config.toml"), &["\n[profiles.headphones]\nmounting = "]);
    sleep_s(0.2);
    sender.set(packet(30.0, -25.0));
    sleep_s(1.2);
    let pose = &desktop.status()["pose"];
    [("yaw", 30.0), ("pitch", -25.0), ("roll", 0.0)]
        .into_iter()
        .for_each(|(axis, deg)| assert_near(pose[axis].as_f64().unwrap(), deg, 0.5));
}
