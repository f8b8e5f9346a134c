//! A video in a camera's place, from pictures to ears.

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::process::Process;
use crate::support::signal::balance_db;
use crate::support::*;

fn holds_open(daemon: &Process, name: &str) -> bool {
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", daemon.0.id())).unwrap();
    descriptors.flatten().any(|entry| entry.path().read_link().is_ok_and(|target| target.ends_with(name)))
}

fn tracker_problem(desktop: &Desktop) -> String {
    desktop.status()["tracker"]["problem"].as_str().unwrap_or_default().into()
}

#[test]
fn the_camera_is_open_only_while_sound_plays_and_a_lost_face_is_a_stale_tracker() {
    let desktop = Desktop::stock();
    let parts = [
        (scene::picture(0.0, 0.0), 15),
        (scene::picture(-15.0, 0.0), 1),
        (scene::picture(-30.0, 0.0), 60),
        (scene::empty_room(), 40),
    ];
    let pictures = parts.iter().flat_map(|(picture, count)| std::iter::repeat_n(picture.clone(), *count));
    desktop.write("head.y4m", scene::video(10, pictures));
    let daemon = desktop.daemon("--tracker webcam:head.y4m --auto-recenter=false --room off");
    wait_until("it waits", 3.0, || tracker_problem(&desktop).contains("off until sound plays"));
    assert!(!holds_open(&daemon, "head.y4m"));

    let player = desktop.play("outhead", &centred_noise());
    wait_until("the head turns left", 10.0, || desktop.status()["pose"]["yaw"].as_f64().unwrap() < -18.0);
    let rightward_db = balance_db(&desktop.listen("headphones"));
    assert!(rightward_db > 3.0, "{rightward_db} dB");
    assert!(holds_open(&daemon, "head.y4m"));
    desktop.wait_for_status("/tracker/state", "stale", 10.0);
    wait_until("it says why", 2.0, || tracker_problem(&desktop).contains("sees no face"));
    desktop.wait_for_status("/pose/yaw", 0.0, 3.0);
    desktop.wait_for_status("/tracker/state", "tracking", 10.0);

    desktop.run("outhead set device loudspeakers");
    wait_until("plain sound needs no camera", 3.0, || !holds_open(&daemon, "head.y4m"));
    desktop.run("outhead set device headphones");
    wait_until("the camera is back", 5.0, || holds_open(&daemon, "head.y4m"));
    drop(player);
    wait_until("the camera is closed", 8.0, || !holds_open(&daemon, "head.y4m"));
}

#[test]
fn what_is_no_camera_is_named() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &centred_noise());
    for (name, content, cause) in [
        ("text", "hello", "not a camera, nor a Y4M file"),
        ("huge", "YUV4MPEG2 W90000 H90000 F30:1\n", "at most 4096 by 4096"),
        ("deep", "YUV4MPEG2 W64 H64 F30:1 C420p10\n", "convert it to 8 bits"),
        ("short", "YUV4MPEG2 W64 H64 F0:0\nFRAME\nabc", "no whole picture"),
        ("/dev/null", "", "is not a camera"),
        ("absent", "", "is not there"),
    ] {
        if !content.is_empty() {
            desktop.write(name, content);
        }
        desktop.run(&format!("outhead set tracker webcam:{name}"));
        wait_until(cause, 5.0, || tracker_problem(&desktop).contains(cause));
    }
    assert_has(&fail(&mut desktop.command("outhead doctor"), 1), &["checks failed"]);
    assert_has(&fail(&mut desktop.command("outhead calibrate"), 1), &["has no calibration"]);
}
