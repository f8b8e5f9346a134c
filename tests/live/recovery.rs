//! Processes that are held up, hang or restart.

use std::time::Instant;

use rustix::process::Signal;

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::*;

#[track_caller]
fn wait_for_problem(desktop: &Desktop, words: &str, limit_s: f64) {
    wait_until(words, limit_s, || desktop.status()["problem"].as_str().is_some_and(|problem| problem.contains(words)));
}

/// As at a busy login: outhead loses the processor while WirePlumber sets up its nodes.
#[test]
fn a_start_that_is_held_up_never_hangs_the_session_manager() {
    let desktop = Desktop::stock();
    let worked_s = || desktop.session_manager().cpu_s();
    desktop.daemon("--make-default").end_with(Signal::TERM);
    let before_s = worked_s();
    let mut daemon = desktop.daemon("--make-default");
    sleep_s(1.0);
    let work_s = worked_s() - before_s;
    for part in 1..=12 {
        daemon.end_with(Signal::TERM);
        sleep_s(0.3);
        let (mark_s, start) = (worked_s() + work_s * f64::from(part) / 20.0, Instant::now());
        daemon = desktop.spawn_daemon("--make-default");
        while worked_s() < mark_s && start.elapsed().as_secs() < 3 {
            sleep_s(0.001);
        }
        daemon.signal(Signal::STOP);
        sleep_s(0.7);
        daemon.signal(Signal::CONT);
        sleep_s(0.3);
        desktop.run("timeout 3 pw-metadata 0");
        desktop.wait_for_status("/is_default", true, 5.0);
    }
}

#[test]
fn a_server_that_hangs_is_noticed_and_connected_to_again() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default");
    let _player = desktop.play_as_program("", &centred_noise(), 2);
    desktop.listen("headphones");
    desktop.server().signal(Signal::STOP);
    wait_for_problem(&desktop, "PipeWire does not answer", 20.0);
    desktop.server().signal(Signal::CONT);
    desktop.wait_for_status("/playing", true, 10.0);
    desktop.wait_for_status("/problem", (), 5.0);
    desktop.listen("headphones");
}

#[test]
fn a_session_manager_that_is_away_is_reported_and_its_return_is_taken_up() {
    let mut desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default");
    let player = desktop.play_as_program("", &centred_noise(), 2);
    // WirePlumber saves the default a second after it changes.
    desktop.listen("headphones");
    desktop.without_session_manager(|desktop| {
        wait_for_problem(desktop, "session manager", 5.0);
        // A sound card's sink goes and comes with the session manager.
        desktop.remove_sink("headphones");
        // WirePlumber 0.4 often hangs if it starts beside a PulseAudio client that plays, with or without us.
        drop(player);
    });
    desktop.add_sink("headphones", 1000);
    desktop.wait_for_status("/problem", (), 5.0);
    desktop.wait_for_status("/is_default", true, 5.0);
    let _next_player = desktop.play_as_program("", &centred_noise(), 2);
    desktop.listen("headphones");
    desktop.wait_for_status("/playing", true, 5.0);
}

#[test]
fn a_mute_and_a_pipeline_that_cannot_start_are_reasons_for_silence() {
    let desktop = Desktop::stock();
    desktop.add_sink("loop", 0);
    let _daemon = desktop.spawn_daemon("--input loop --output headphones");
    desktop.wait_for_status("/playing", true, 10.0);
    desktop.run("pactl set-sink-mute headphones 1");
    wait_for_problem(&desktop, "\"headphones\" is muted", 3.0);
    desktop.run("pactl set-sink-mute headphones 0");
    desktop.remove_sink("loop");
    wait_for_problem(&desktop, "no input called \"loop\"", 5.0);
}
