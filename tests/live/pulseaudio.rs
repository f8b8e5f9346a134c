//! The real PulseAudio, whose null sinks and default behave unlike pipewire-pulse's.

use rustix::process::Signal;

use crate::centred_noise;
use crate::support::desktop::{Desktop, NULL_SINK_FORMAT};
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;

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
    let mut desktop = Desktop::on_pulseaudio();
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
    let desktop = Desktop::on_pulseaudio();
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
fn the_volume_acts_once_and_none_is_lost_over_many_runs() {
    let desktop = Desktop::on_pulseaudio();
    let level = || level_db(&desktop.listen("headphones"));
    let _player = play(&desktop, "", &centred_noise());
    let mut levels_db = Vec::new();
    for signal in [Signal::TERM, Signal::KILL, Signal::TERM] {
        let mut daemon = desktop.daemon("--make-default");
        desktop.wait_for_default("outhead");
        wait_until("the headphones are at full volume", 8.0, || desktop.volume_db("headphones") > -0.1);
        if levels_db.is_empty() {
            levels_db.push(level() - 18.06);
        }
        desktop.run("pactl set-sink-volume @DEFAULT_SINK@ 50%");
        levels_db.push(level());
        daemon.end_with(signal);
        wait_until("the sink goes", 3.0, || !desktop.has_sink("outhead"));
        assert_near(level(), levels_db[0], 5.0);
    }
    assert!(levels_db.iter().all(|level_db| (level_db - levels_db[0]).abs() < 0.6), "{levels_db:?}");
}

#[test]
fn a_filter_that_is_the_default_stays_in_the_path() {
    let desktop = Desktop::on_pulseaudio();
    desktop.run("pactl load-module module-remap-sink sink_name=swap master=headphones channels=2 channel_map=left,right master_channel_map=right,left remix=no");
    desktop.run("pactl set-default-sink swap");
    let _daemon = desktop.daemon("--make-default");
    desktop.wait_for_default("outhead");
    let _player = play(&desktop, "", &spread(&pink(1.0, 1), &[0.0, 1.0]));
    assert_rendered(&desktop);
    assert!(desktop.status()["output"] == "headphones" && desktop.status()["filter"] == "swap");
}

#[test]
fn an_input_that_is_away_is_waited_for_without_leaking() {
    let desktop = Desktop::on_pulseaudio();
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
