//! The real PulseAudio, whose null sinks and default behave unlike pipewire-pulse's.

use rustix::process::Signal;

use crate::centred_noise;
use crate::support::desktop::{Desktop, NULL_SINK_FORMAT};
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;

fn desktop() -> Desktop {
    let mut desktop = Desktop::without_audio();
    desktop.start_pulseaudio();
    desktop
}

/// Returns its module's number.
fn add_sink(desktop: &Desktop, name: &str) -> String {
    desktop.run(&format!("pactl load-module module-null-sink sink_name={name} {NULL_SINK_FORMAT}"))
}

fn play(desktop: &Desktop, flags: &str, stereo: &[f32]) -> Process {
    let file = desktop.wav("played.wav", &stereo.repeat(60));
    desktop.spawn(desktop.command(&format!("paplay --latency-msec=100 {flags}")).arg(file), "players.log")
}

/// The mix has nothing on the right, so what is there has come through the head.
#[track_caller]
fn assert_rendered(desktop: &Desktop) {
    wait_until("rendered sound", 8.0, || (-20.0..-3.0).contains(&balance_db(&desktop.listen("headphones"))));
}

#[test]
fn it_plays_as_the_default_but_never_into_itself_and_outlives_a_restart() {
    let mut desktop = desktop();
    let mut daemon = desktop.daemon("");
    assert_eq!(desktop.status()["backend"], "cpal");
    let hard_left = spread(&pink(1.0, 1), &[1.0, 0.0]);
    let player = play(&desktop, "", &hard_left);
    // This makes the server move every stream on the headphones to our sink, ours included.
    desktop.run("outhead set make-default true");
    desktop.wait_for_default("outhead");
    assert_rendered(&desktop);

    drop(player);
    desktop.stop_audio();
    desktop.start_pulseaudio();
    wait_until("the sink is back", 3.0, || desktop.has_sink("outhead"));
    let _player = play(&desktop, "--device=outhead", &hard_left);
    assert_rendered(&desktop);
    assert!(daemon.end_with(Signal::INT).success());
    assert_eq!(desktop.sinks(), ["headphones"]);
}

#[test]
fn absent_headphones_mean_silence_until_they_return() {
    let desktop = desktop();
    add_sink(&desktop, "speakers");
    let _daemon = desktop.daemon("--output headphones");
    let _player = play(&desktop, "--device=outhead", &spread(&pink(1.0, 1), &[1.0, 0.0]));
    assert_rendered(&desktop);
    let on_speakers = desktop.record_during("speakers", || {
        // The headphones' module is the first that was loaded.
        desktop.run("pactl unload-module 0");
        desktop.wait_for_status("/output", (), 3.0);
    });
    assert_eq!(peak(&on_speakers), 0.0);
    add_sink(&desktop, "headphones");
    assert_rendered(&desktop);
}

#[test]
fn the_volume_acts_once_and_outlasts_the_daemon() {
    let desktop = desktop();
    let level = || level_db(&desktop.listen("headphones"));
    for signal in [Signal::TERM, Signal::KILL] {
        desktop.run("pactl set-sink-volume headphones 80%");
        let mut daemon = desktop.daemon("--make-default");
        desktop.wait_for_default("outhead");
        let _player = play(&desktop, "", &centred_noise());
        sleep_s(1.0);
        let before = level();
        desktop.run("pactl set-sink-volume @DEFAULT_SINK@ 50%");
        let after = level();
        assert_near(after - before, -18.06, 0.6);

        daemon.end_with(signal);
        wait_until("the sink goes", 3.0, || !desktop.has_sink("outhead"));
        assert_near(level(), after, 5.9);
    }
}

#[test]
fn an_input_that_is_away_is_waited_for_without_leaking() {
    let desktop = desktop();
    let module = add_sink(&desktop, "loop");
    let daemon = desktop.spawn_daemon("--input loop --output headphones");
    desktop.wait_for_status("/playing", true, 10.0);
    let threads = daemon.count("task");
    desktop.run(&format!("pactl unload-module {module}"));
    // The server must not be left to move our capture to the headphones' monitor, which would feed back.
    wait_until("the capture ends", 3.0, || desktop.run("pactl list short source-outputs").is_empty());
    sleep_s(4.0);
    add_sink(&desktop, "loop");
    let _player = play(&desktop, "--device=loop", &spread(&pink(1.0, 1), &[1.0, 0.0]));
    assert_rendered(&desktop);
    assert!(daemon.count("task") <= threads + 2);
}
