//! Bluetooth trackers, through the real btleplug and a simulated BlueZ.

use rustix::process::Signal;

use crate::support::bluez::{self, BATTERY, Bluez, Device, World};
use crate::support::desktop::Desktop;
use crate::support::packets::{self, half_turn, hex};
use crate::support::signal::balance_db;
use crate::support::*;
use crate::{assert_turned, centred_noise, on_both_backends};

on_both_backends!(the_head_turns_right_and_the_sound_stays_on_the_left);

fn with(desktop: &Desktop, devices: Vec<Device>) -> Bluez {
    Bluez::start(desktop, World { devices, ..World::default() })
}

fn the_head_turns_right_and_the_sound_stays_on_the_left(backend: &str) {
    let desktop = Desktop::new(1024);
    let stranger =
        Device { name: "NEWTON Kettle", advertised: "0000180f-0000-1000-8000-00805f9b34fb", ..Device::default() };
    // It is switched on pointing anywhere: this packet was captured at a yaw of 179.74°.
    let bluez = with(&desktop, vec![stranger, Device { packet: hex("F1 FF 14 00 FF 3F 25 00 00 03"), ..bluez::nx() }]);
    let mut daemon = desktop.daemon(&format!("--backend {backend} --tracker auto"));
    let _player = desktop.play("outhead", &centred_noise());
    desktop.wait_for_status("/tracker/state", "tracking", 8.0);
    assert_near(balance_db(&desktop.listen("headphones")), 0.0, 1.0);

    bluez.device(1, |nx| nx.packet = packets::nx(-179.74 + 60.0));
    assert_turned(&desktop, 60.0);
    let tracker = &desktop.status()["tracker"];
    assert!(
        tracker["name"] == "Nx Tracker"
            && tracker["battery_percent"] == 100
            && tracker["rate_hz"].as_f64().unwrap() > 20.0,
        "{tracker}"
    );
    desktop.run("outhead recenter");
    sleep_s(1.0);
    assert_near(balance_db(&desktop.listen("headphones")), 0.0, 1.0);

    daemon.end_with(Signal::TERM);
    let world = bluez.world();
    assert!(!world.is_scanning && world.devices[0].connects == 0 && !world.devices[1].is_connected);
    assert_eq!(world.devices[1].writes.last().unwrap(), &[0x32, 0, 0, 0, 0]);
}

/// `device` starts with its packet for straight ahead.
fn check_turn_left(desktop: &Desktop, device: Device, turned_left: Vec<u8>, yaw_deg: f64) -> Bluez {
    let bluez = with(desktop, vec![device]);
    let _daemon = desktop.daemon("--tracker ble");
    let _player = desktop.play("outhead", &centred_noise());
    desktop.wait_for_status("/tracker/state", "tracking", 8.0);
    bluez.device(0, |device| device.packet = turned_left);
    assert_turned(desktop, yaw_deg);
    assert_eq!(desktop.status()["tracker"]["battery_percent"], 60);
    bluez
}

#[test]
fn witmotion_from_its_frozen_start() {
    // Captured frames: the first is frozen while the gyro moves, and the second wakes at 87.5° to the right.
    // Its tilt is set to what its gravity shows.
    let (frozen, awake) = (
        "55 61 27 06 BC 01 79 06 55 00 E7 FE C4 FA 3E 00 EA FF 00 00 ",
        "55 61 AE 05 25 01 5D 06 36 FF 3F FF 6A 00 41 07 A2 E2 ",
    );
    let device = Device {
        name: "WT901BLE67",
        notify: "0000ffe4-0000-1000-8000-00805f9a34fb",
        others: vec![("0000ffe9-0000-1000-8000-00805f9a34fb", vec![])],
        start: hex("FF AA 03 09 00"),
        packet: hex(&format!("{}{awake} C0 C1 55 71 64 00 7F 01 {}", frozen.repeat(3), "00 ".repeat(14))),
        ..Device::default()
    };
    let desktop = Desktop::new(1024);
    let bluez = check_turn_left(&desktop, device, hex(&format!("{awake} C0 E1 ").repeat(4)), -45.0);
    assert_eq!(
        bluez.device(0, |device| device.writes[..4].concat()),
        hex("FF AA 69 88 B5 FF AA 24 01 00 FF AA 03 09 00 FF AA 27 64 00")
    );
}

#[test]
fn thingy_with_its_other_settings_kept() {
    let packet = |(w, z): (f32, f32)| {
        [w, 0.0, 0.0, z].into_iter().flat_map(|part| ((part * (1 << 30) as f32) as i32).to_le_bytes()).collect()
    };
    let device = Device {
        name: "renamed",
        advertised: "ef680100-9b35-4933-9b10-52ffa9740042",
        notify: "ef680404-9b35-4933-9b10-52ffa9740042",
        others: vec![("ef680401-9b35-4933-9b10-52ffa9740042", hex("01 02 03 04 05 06 0A 00 01")), (BATTERY, vec![60])],
        start: hex("01 02 03 04 05 06 64 00 01"),
        packet: packet(half_turn(10.0)),
        ..Device::default()
    };
    check_turn_left(&Desktop::new(1024), device, packet(half_turn(-50.0)), -60.0);
}

#[test]
fn metamotion_from_the_makers_test_vector() {
    let start = glam::Quat::from_xyzw(-0.0501, -0.1538, -0.3008, 0.9399);
    let turned = glam::Quat::from_rotation_z(50f32.to_radians()) * start;
    let device = Device {
        name: "MetaWear",
        notify: "326a9006-85cb-9195-d9dd-464cfbbae75a",
        others: vec![("326a9001-85cb-9195-d9dd-464cfbbae75a", vec![]), (BATTERY, vec![60])],
        start: hex("19 07 01"),
        packet: hex("19 07 1B 9B 70 3F 8C 5E 4D BD 07 7F 1D BE 78 02 9A BE"),
        ..Device::default()
    };
    let packet =
        [0x19, 0x07].into_iter().chain([turned.w, turned.x, turned.y, turned.z].into_iter().flat_map(f32::to_le_bytes));
    for (chip, setting) in [("01", "03 03 28 0C"), ("04", "03 03 A8 03")] {
        let device = Device { answer: hex(&format!("03 80 {chip} 01")), ..device.clone() };
        let bluez = check_turn_left(&Desktop::new(1024), device, packet.clone().collect(), -50.0);
        assert!(bluez.device(0, |device| device.writes.contains(&hex(setting))));
    }
}

#[test]
fn home_made_boards_need_only_the_configuration() {
    let desktop = Desktop::new(1024);
    desktop.configure("[boards.lines]\nname = 'HeadBoard'");
    let notify = "6e400003-b5a3-f393-e0a9-e50e24dcca9e";
    let device = Device {
        name: "HeadBoard 2",
        notify,
        others: vec![(BATTERY, vec![60])],
        packet: packets::text(0.0),
        ..Device::default()
    };
    check_turn_left(&desktop, device, packets::text(-70.0), -70.0);

    let desktop = Desktop::new(1024);
    desktop.configure("[boards.bytes]\nservice = 'ABC0'\nnotify = 'ABC1'\nwrite = 'ABC2'\nstart = ['01', 'C0 DE']\nformat = 'i16be'\nheader = 'A5'\nfields = ['pitch', 'skip', 'yaw']\nscale = 0.01");
    let device = Device {
        advertised: "0000abc0-0000-1000-8000-00805f9b34fb",
        notify: "0000abc1-0000-1000-8000-00805f9b34fb",
        others: vec![("0000abc2-0000-1000-8000-00805f9b34fb", vec![]), (BATTERY, vec![60])],
        start: hex("C0 DE"),
        packet: hex("A5 00 00 12 34 00 00"),
        ..Device::default()
    };
    check_turn_left(&desktop, device, hex("A5 00 00 56 78 F0 60"), -40.0);
}

#[test]
fn it_comes_back_from_every_fault_and_leaks_nothing() {
    let mut desktop = Desktop::new(1024);
    let bluez = with(&desktop, vec![bluez::nx()]);
    let daemon = desktop.daemon("--tracker auto");
    let _player = desktop.play("outhead", &centred_noise());
    desktop.wait_for_status("/tracker/state", "tracking", 8.0);
    desktop.listen("headphones");
    let held = || (daemon.count("fd"), daemon.count("task"));
    let held_before = held();

    type Fault = fn(&mut World, bool);
    let faults: [(&str, Fault); 6] = [
        ("link lost", |_, _| ()),
        ("device object removed", |world, is_on| world.devices[0].is_listed &= !is_on),
        ("GATT paths changed", |world, _| world.devices[0].generation += 1),
        ("bluetoothd restarted", |world, is_on| (world.is_down, world.devices[0].is_listed) = (is_on, false)),
        ("adapter removed", |world, is_on| (world.lacks_adapter, world.devices[0].is_listed) = (is_on, false)),
        ("D-Bus daemon killed", |_, _| ()),
    ];
    for (name, fault) in faults {
        let kills_bus = name.starts_with("D-Bus");
        desktop.system_bus.take_if(|_| kills_bus);
        bluez.device(0, |nx| {
            nx.is_away = true;
            nx.drop_link();
        });
        fault(&mut bluez.world(), true);
        desktop.wait_for_status("/tracker/state", "stale", 2.0);
        desktop.listen("headphones");
        sleep_s(2.0);

        desktop.system_bus = desktop.system_bus.take().or_else(|| Some(desktop.start_bus("system")));
        fault(&mut bluez.world(), false);
        bluez.device(0, |nx| nx.is_away = false);
        println!("{name}: tracking again after {:.1} s", desktop.wait_for_status("/tracker/state", "tracking", 8.0));
    }
    // A device that forgets its start command, with the link still up.
    let connects = bluez.device(0, |nx| (nx.writes.clear(), nx.connects).1);
    desktop.wait_for_status("/tracker/state", "stale", 2.0);
    desktop.wait_for_status("/tracker/state", "tracking", 8.0);
    assert_eq!(bluez.device(0, |nx| nx.connects), connects);

    wait_until("descriptors and threads are as before", 15.0, || {
        held().0 <= held_before.0 && held().1 <= held_before.1
    });
    bluez.device(0, |nx| nx.packet = packets::nx(-45.0));
    assert_turned(&desktop, -45.0);
}

#[test]
fn an_adapter_that_is_off_stays_off_and_the_last_tracker_needs_no_scan() {
    let desktop = Desktop::new(1024);
    let other = Device { name: "Nx Tracker 2", ..bluez::nx() };
    let bluez = Bluez::start(&desktop, World { devices: vec![other, bluez::nx()], is_off: true, ..World::default() });
    let mut daemon = desktop.daemon("--tracker ble:aa:00:00:00:00:00");
    assert_has(&String::from_utf8_lossy(&run(&mut desktop.command("outhead trackers")).stderr), &["switched off"]);
    sleep_s(2.5);
    assert!(bluez.world().is_off && desktop.status()["tracker"]["state"] == "searching");

    bluez.world().is_off = false;
    desktop.wait_for_status("/tracker/name", "Nx Tracker 2", 8.0);
    assert_has(&desktop.run("outhead trackers --seconds 0.3"), &["ble:AA:00:00:00:00:01", "Nx Tracker (Waves Nx)"]);
    desktop.wait_for_status("/tracker/state", "tracking", 2.0);
    daemon.end_with(Signal::TERM);

    let scans = bluez.world().scans;
    let _daemon = desktop.daemon("--tracker auto");
    desktop.wait_for_status("/tracker/state", "tracking", 3.0);
    assert!(desktop.status()["tracker"]["name"] == "Nx Tracker 2" && bluez.world().scans == scans);
}

#[test]
fn a_bluez_that_is_not_running_is_reported_and_never_called() {
    let desktop = Desktop::new(1024);
    let _monitor = desktop.spawn(&mut desktop.command("dbus-monitor --system"), "bus.log");
    wait_until("the monitor listens", 5.0, || desktop.read("bus.log").contains("NameLost"));
    let _daemon = desktop.daemon("--tracker auto");
    wait_until("two looks", 10.0, || desktop.read("bus.log").matches("NameHasOwner").count() >= 2);
    assert_has(desktop.status()["tracker"]["problem"].as_str().unwrap(), &["BlueZ is not running"]);
    // A call would have the bus try to start it.
    assert!(!desktop.read("bus.log").contains("destination=org.bluez"));
}

#[test]
fn a_tracker_that_is_off_is_called_once_and_one_that_never_tracked_not_at_all() {
    let desktop = Desktop::new(1024);
    desktop.write("state/outhead/state.toml", "version = 1\nble-address = 'AA:00:00:00:00:01'\n");
    let off = Device { is_listed: true, is_away: true, ..bluez::nx() };
    let bluez = with(&desktop, vec![off.clone(), off]);
    let _daemon = desktop.daemon("--tracker ble");
    wait_until("three scans", 30.0, || bluez.world().scans >= 3);
    assert_eq!([0, 1].map(|index| bluez.device(index, |device| device.vain_calls)), [0, 1]);
    bluez.device(1, |device| device.is_away = false);
    desktop.wait_for_status("/tracker/state", "tracking", 8.0);
}
