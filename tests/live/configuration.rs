//! Profiles, and the files that the configuration names.

use crate::centred_noise;
use crate::support::desktop::Desktop;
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
