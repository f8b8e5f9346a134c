//! Profiles, and the files that the configuration names.

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::packets;
use crate::support::rooms::{HESUVI, seven_loudspeakers, write_room};
use crate::support::signal::*;
use crate::support::*;

#[test]
fn a_profile_stays_with_its_device_and_an_uncommented_default_holds_for_all() {
    let desktop = Desktop::new(1024);
    desktop.add_sink("earbuds", 0);
    let _daemon = desktop.daemon("--output headphones");
    desktop.run("outhead set --profile gain 9");
    let saved = desktop.read("config/outhead/config.toml");
    desktop.configure(&saved.replace("# mode = \"materialize\"", "mode = \"speakers\""));
    for (output, gain) in [("earbuds", -3), ("headphones", 9)] {
        desktop.run(&format!("outhead set output {output}"));
        desktop.wait_for_status("/gain", gain, 3.0);
        desktop.wait_for_status("/mode", "speakers", 3.0);
    }
}

#[test]
fn missing_files_are_reported_and_play_once_they_are_there() {
    let desktop = Desktop::new(2048);
    desktop.configure("eq = 'later/eq.txt'\nhrtf = 'later/head.sofa'\n[profiles.old]\neq = 'unplugged/hd650.txt'\n");
    let _daemon = desktop.daemon("--room off");
    let _player = desktop.play("outhead", &centred_noise());
    assert_near(balance_db(&desktop.listen("headphones")), 0.0, 0.3);
    assert_has(desktop.status()["problem"].as_str().unwrap(), &["later/eq.txt", "later/head.sofa"]);
    desktop.run("outhead demo demo.wav");
    desktop.run("outhead set --save aperture 1");

    desktop.write("config/outhead/later/head.sofa", std::fs::read(KEMAR).unwrap());
    for cut_db in [12.0, 6.0] {
        desktop.write(
            "config/outhead/later/eq.txt",
            format!("Channel: L\nPreamp: -{cut_db} dB\nFilter: ON PK Fc 100 Hz Gain 0 dB Q 1"),
        );
        wait_until("the preset plays", 5.0, || (balance_db(&desktop.listen("headphones")) - cut_db).abs() < 0.3);
    }
    assert!(desktop.status()["problem"].is_null());
}

#[test]
fn rooms_change_without_a_click_belong_to_profiles_and_outlast_a_refusal() {
    let desktop = Desktop::new(4096);
    desktop.add_sink("earbuds", 0);
    let ears = seven_loudspeakers(0.2);
    write_room(&desktop.path("room.wav"), &ears, &HESUVI, RATE);
    write_room(&desktop.path("mirrored.wav"), &ears, &HESUVI.map(|ear| ear ^ 1), RATE);
    write_room(&desktop.path("two.irs"), &ears, &[0, 1], RATE);
    let _daemon = desktop.daemon("--output headphones --mode speakers");
    let player = desktop.play("outhead", &pan(&tone(200.0, 1.0), 0.0));
    desktop.listen("headphones");
    let kink_db = desktop.click_db_during("headphones", || {
        for room in ["room.wav", "mirrored.wav", "studio"] {
            desktop.run(&format!("outhead set room {room}"));
            sleep_s(0.5);
        }
    });
    assert!(kink_db < -45.0, "{kink_db}");
    drop(player);

    let _player = desktop.play("outhead", &pan(&pink(1.0, 1), -60.0));
    let warned = run(&mut desktop.command("outhead set --profile room mirrored.wav"));
    assert_has(&String::from_utf8_lossy(&warned.stderr), &["warning", "seems mirrored"]);
    assert_has(&fail(&mut desktop.command("outhead set room two.irs"), 1), &["two.irs", "not a room"]);
    assert!(balance_db(&desktop.listen("headphones")) > 2.0);
    desktop.run("outhead set room off");
    desktop.run("outhead set output earbuds");
    desktop.wait_for_status("/room", "studio", 3.0);
    desktop.wait_for_status("/warnings", serde_json::json!([]), 3.0);
    assert_has(&desktop.read("config/outhead/config.toml"), &["[profiles.headphones]", "mirrored.wav"]);
}

#[test]
fn the_matched_loudness_of_a_profiles_room_outlasts_a_visit_to_another_output() {
    let desktop = Desktop::new(4096);
    desktop.add_sink("earbuds", 0);
    write_room(&desktop.path("room.wav"), &seven_loudspeakers(0.1), &HESUVI, RATE);
    let _daemon = desktop.daemon("--output headphones --mode speakers");
    desktop.run("outhead set --profile room room.wav");
    let _player = desktop.play("outhead", &pan(&tone(200.0, 1.0), 0.0));
    let heard_db = || level_db(&desktop.listen("headphones"));
    let first_db = heard_db();
    let mut matched_db = first_db;
    wait_until("the gain has crept", 60.0, || {
        matched_db = heard_db();
        (matched_db - first_db).abs() > 1.2
    });
    desktop.run("outhead set output earbuds");
    desktop.wait_for_status("/room", "studio", 3.0);
    desktop.listen("earbuds");
    desktop.run("outhead set output headphones");
    desktop.listen("headphones");
    // The creep goes on, the same way.
    let crept_db = (heard_db() - first_db) * (matched_db - first_db).signum();
    assert!(crept_db > 1.1, "{crept_db}");
}

#[cfg(feature = "headphones")]
#[test]
fn headphones_are_suggested_and_corrected_by_name_with_or_without_the_daemon() {
    let (desktop, server) = (Desktop::new(2048), autoeq::AutoEq::start());
    desktop.add_sink_with(
        "sony",
        "node.description=\"LE_WH-1000XM5\" device.form-factor=headphone audio.position=[FL,FR]",
    );
    desktop.configure("output = 'sony'");
    let headphones = |line: &str| {
        succeed(desktop.command(&format!("outhead headphones {line}")).env("OUTHEAD_AUTOEQ_URL", &server.url))
    };
    assert!(headphones("search").starts_with("Sony WH-1000XM5"));
    let mut daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &centred_noise());
    let before_db = level_db(&desktop.listen("sony"));
    assert!(headphones("search").starts_with("Sony WH-1000XM5") && desktop.status()["eq"] == "none");
    headphones("use Sony WH-1000XM5");
    assert_near(level_db(&desktop.listen("sony")) - before_db, autoeq::PREAMP_DB, 0.3);
    daemon.end_with(rustix::process::Signal::TERM);
    headphones("use Sennheiser HD 650");
    let config = desktop.read("config/outhead/config.toml");
    assert!(config.split_once("[profiles.sony]").unwrap().1.contains("HD 650") && !config.contains("XM5"), "{config}");
}

#[test]
fn a_change_to_an_included_file_plays() {
    let desktop = Desktop::new(2048);
    desktop.write("eq.txt", "Channel: L\nInclude: part.txt\nGraphicEQ: 100 0");
    desktop.write("part.txt", "Preamp: -3 dB");
    let _daemon = desktop.daemon("--room off --eq eq.txt");
    let _player = desktop.play("outhead", &centred_noise());
    assert_near(balance_db(&desktop.listen("headphones")), 3.0, 0.3);
    desktop.write("part.txt", "Preamp: -9 dB");
    wait_until("the change plays", 5.0, || (balance_db(&desktop.listen("headphones")) - 9.0).abs() < 0.3);
    desktop.write("eq.txt", "Channel: L\nInclude: late.txt\nGraphicEQ: 100 0");
    wait_until("the part is missed", 5.0, || desktop.status()["problem"].is_string());
    desktop.write("late.txt", "Preamp: -6 dB");
    wait_until("the late part plays", 10.0, || (balance_db(&desktop.listen("headphones")) - 6.0).abs() < 0.3);
}

#[test]
fn loudspeakers_get_their_own_treatment_and_follow_the_head() {
    let (desktop, port) = (Desktop::stock(), packets::free_port());
    let _daemon = desktop.daemon(&format!("--device loudspeakers --tracker opentrack:{port}"));
    let head = packets::Sender::udp(port, packets::opentrack(0.0));
    let _player = desktop.play("outhead", &pan(&pink(1.0, 1), 60.0));
    let is_plain = || balance_db(&desktop.listen("headphones")) > 60.0;
    assert!(is_plain());
    desktop.run("outhead set seat 0.2");
    assert_has(&desktop.run("outhead status"), &["plain, for the seat"]);
    desktop.run("outhead set seat 0");
    desktop.run("outhead set loudspeakers transaural");
    wait_until("both loudspeakers play", 5.0, || !is_plain());
    assert_has(&desktop.run("outhead status"), &["loudspeakers: transaural"]);
    head.set(packets::opentrack(90.0));
    wait_until("it fades to plain", 5.0, is_plain);
}

#[test]
fn a_change_straight_after_a_saved_one_counts() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("");
    desktop.wait_for_status("/output", "headphones", 5.0);
    for change in ["--save aperture 1.2", "aperture 2.5", "--profile gain -2", "--save gain -9"] {
        desktop.run(&format!("outhead set {change}"));
    }
    sleep_s(1.0);
    assert_eq!(["aperture", "gain"].map(|key| desktop.run(&format!("outhead get {key}"))), ["2.5\n", "-9\n"]);
    assert_has(&desktop.read("config/outhead/config.toml"), &["[profiles.headphones]\ngain = -9"]);
}
