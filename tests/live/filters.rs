//! Equalisers and other virtual sinks, before and after outhead.

use rustix::process::Signal;

use crate::on_both_backends;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

on_both_backends!(a_filter_that_is_the_default_stays_in_the_path_wherever_it_plays);

/// The filter's own volume marks the sound that has passed it.
const FILTER_DB: f64 = -18.06;

/// The programme has nothing on the right, so what is there has come through the head.
#[track_caller]
fn assert_through_both(desktop: &Desktop) {
    let direct_db = level_db(&spread(&pink(1.0, 1), &[1.0, 0.0]));
    wait_until("sound through the filter and through outhead", 8.0, || {
        let heard = desktop.listen("headphones");
        (-20.0..-3.0).contains(&balance_db(&heard)) && (level_db(&heard) - (direct_db - 3.0 + FILTER_DB)).abs() < 3.0
    });
}

fn a_filter_that_is_the_default_stays_in_the_path_wherever_it_plays(backend: &str) {
    for output in ["", "target.object=headphones", "target.object=outhead"] {
        let desktop = Desktop::stock();
        let _filter = desktop.add_filter("effects", output);
        desktop.run("pactl set-default-sink effects");
        desktop.run("pactl set-sink-volume effects 50%");
        let _player = desktop.play_as_program("", &spread(&pink(1.0, 1), &[1.0, 0.0]), 2);
        let before_db = level_db(&desktop.listen("headphones"));
        let mut daemon = desktop.daemon(&format!("--backend {backend} --make-default"));
        assert_through_both(&desktop);
        assert!(desktop.status()["is_default"] == true && desktop.status()["output"] == "headphones", "{output}");

        daemon.end_with(Signal::TERM);
        desktop.wait_for_default("effects");
        assert_near(level_db(&desktop.listen("headphones")), before_db, 0.2);
        assert!(!desktop.run("pw-metadata").contains("outhead"));
    }
}

#[test]
fn a_filter_that_is_made_the_default_later_plays_into_outhead() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default");
    let _player = desktop.play_as_program("", &spread(&pink(1.0, 1), &[1.0, 0.0]), 2);
    let _filter = desktop.add_filter("effects", "");
    desktop.run("pactl set-sink-volume effects 50%");
    desktop.run("pactl set-default-sink effects");
    assert_through_both(&desktop);
}

#[test]
fn an_output_that_leads_back_is_refused_with_the_reason() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("");
    // No link group gives this one away: its monitor is linked by hand.
    desktop.add_sink("patched", 0);
    desktop.run("outhead set output patched");
    desktop.wait_for_status("/output", "patched", 3.0);
    desktop.run("pw-link patched:monitor_FL outhead:playback_FL");
    desktop.wait_for_status("/output", (), 3.0);
    assert_has(desktop.status()["problem"].as_str().unwrap(), &["\"patched\" plays back into outhead"]);
    assert!(!desktop.run("pw-link --links").contains("outhead_output"));
}
