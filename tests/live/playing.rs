//! Sound through the daemon: latency, channels, rates, idling and volume.

use rustix::process::Signal;

use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;
use crate::{centred_noise, on_both_backends};

on_both_backends!(the_volume_acts_once_and_outlasts_the_daemon, the_level_holds_at_other_rates,);

#[test]
fn the_native_path_adds_under_5_ms_and_says_so() {
    let desktop = Desktop::new(256);
    let _daemon = desktop.daemon("--aperture 0 --gain -20");
    let (added_ms, reported_ms) =
        (desktop.added_latency_ms(), desktop.status()["latency_ms"]["engine"].as_f64().unwrap());
    println!("{added_ms:.2} ms added, {reported_ms} ms reported");
    assert!(added_ms > 0.0 && added_ms <= 5.0 && desktop.status()["backend"] == "pipewire");
    assert_near(reported_ms, added_ms, 0.5);

    // What a player sees, so that it can delay its picture.
    let told_ms = || {
        let (sink, objects) = (desktop.node("outhead")["id"].clone(), desktop.objects());
        let ports = objects
            .iter()
            .map(|object| &object["info"])
            .filter(|info| info["props"]["node.id"] == sink && info["direction"] == "input");
        let latencies = ports.flat_map(|info| info["params"]["Latency"].as_array().cloned().unwrap_or_default());
        latencies
            .filter(|latency| latency["direction"] == "Input")
            .filter_map(|latency| latency["maxNs"].as_f64())
            .fold(0.0, f64::max)
            / 1e6
    };
    assert_near(told_ms(), reported_ms, 0.01);
    desktop.run("outhead set mode classic");
    wait_until("the graph learns of the longer delay", 3.0, || told_ms() > 20.0);
}

#[test]
fn bypass_passes_every_sample_and_resumes_with_no_old_tail() {
    let desktop = Desktop::new(4096);
    let _daemon = desktop.daemon("--mode bypass --gain 0");
    let music = sum(&pan(&pink(0.5, 1), -50.0), &pan(&pink(0.5, 2), 20.0));
    let file = desktop.wav("music.wav", &[&music[..], &vec![0.0; 2 * frames(0.3)]].concat());
    let play_once = || {
        let heard = desktop.record_during("headphones", || drop(desktop.play_file(&file, "--target outhead").0.wait()));
        heard[heard.iter().position(|&sample| sample != 0.0).unwrap()..][..music.len()].to_vec()
    };
    assert!(desktop.undisturbed(play_once) == music);

    // A player that stops in mid-sound leaves the reverberation unplayed.
    desktop.run("outhead set mode materialize");
    desktop.run("outhead set reverb 1");
    let player = desktop.play("outhead", &scaled(&music, 8.0));
    desktop.wait_for_status("/playing", true, 5.0);
    sleep_s(0.5);
    drop(player);
    desktop.wait_for_status("/playing", false, 5.0);
    wait_until("everything sleeps", 10.0, || {
        ["outhead", "outhead_output", "headphones"].iter().all(|node| desktop.node(node)["info"]["state"] != "running")
    });
    let silence = desktop.wav("silence.wav", &vec![0.0; 2 * frames(0.5)]);
    assert_eq!(
        peak(&desktop.record_during("headphones", || drop(desktop.play_file(&silence, "--target outhead").0.wait()))),
        0.0
    );
}

#[test]
fn surround_and_ambisonics_go_by_channel_position_through_one_limiter() {
    let desktop = Desktop::new(2048);
    let _daemon = desktop.daemon("--surround 7.1.4 --ambisonics ambix1 --room off");
    let play = |sink: &str, map: &str, gains: &[f32]| {
        write_wav(&desktop.path("in.wav"), &spread(&pink(1.0, 1).repeat(12), gains), gains.len() as u16, RATE, 0);
        desktop.play_file(&desktop.path("in.wav"), &format!("--target {sink} --channel-map {map}"))
    };
    let assert_as_rendered = |layout: &str, gains: &[f32]| {
        let live = desktop.listen("headphones");
        write_wav(&desktop.path("file.wav"), &spread(&pink(1.0, 1), gains), gains.len() as u16, RATE, 0);
        desktop.run(&format!("outhead render file.wav out.wav --room off --layout {layout}"));
        let rendered = read_wav(&desktop.path("out.wav"));
        assert!(cue_error(&live, &rendered).0 < 0.3 && (level_db(&live) - level_db(&rendered)).abs() < 0.3, "{layout}");
    };
    // The stream's own order is not the sink's.
    let player = play(
        "outhead_surround",
        "TFR,SL,FL,FR,FC,LFE,RL,RR,SR,TFL,TRL,TRR",
        &[0.5, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    );
    assert_as_rendered("7.1.4", &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.5, 0.0, 0.0]);
    drop(player);
    let _player = play("outhead_ambisonics", "AUX0,AUX1,AUX2,AUX3", &[1.0, -1.0, 0.0, 0.0]);
    assert_as_rendered("ambix1", &[1.0, -1.0, 0.0, 0.0]);

    let _loud = desktop.play("outhead", &scaled(&centred_noise(), 40.0));
    wait_until("the limiter shows", 5.0, || desktop.status()["limiter_db"].as_f64().unwrap() > 3.0);
    assert!((0.7..0.9).contains(&peak(&desktop.listen("headphones"))));
}

#[test]
fn a_surround_player_comes_and_goes_without_a_gap_in_the_stereo_sound() {
    let desktop = Desktop::new(4096);
    let _daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &pan(&tone(200.0, 1.0), 0.0));
    desktop.listen("headphones");
    let silence = desktop.wav("silence.wav", &vec![0.0; 2 * frames(0.4)]);
    let kink_db = desktop.click_db_during("headphones", || {
        (0..2).for_each(|_| {
            assert!(desktop.play_file(&silence, "--target outhead_surround").0.wait().unwrap().success())
        });
    });
    assert!(kink_db < -55.0, "{kink_db}");
}

fn the_level_holds_at_other_rates(backend: &str) {
    let desktop = Desktop::new(2048);
    let _daemon = desktop.daemon(&format!("--backend {backend}"));
    let _player = desktop.play("outhead", &pan(&convolve(&pink(1.0, 1), &[0.25; 4]), 20.0));
    let usual = desktop.listen("headphones");
    for rate in [44_100, 192_000] {
        desktop.run(&format!("pw-metadata -n settings 0 clock.force-rate {rate}"));
        if backend == "pipewire" {
            desktop.wait_for_status("/rate_hz", rate, 5.0);
        }
        // A change of rate upsets the whole graph for a moment.
        let is_as_usual =
            |heard: Vec<f32>| (level_db(&heard) - level_db(&usual)).abs() < 0.2 && cue_error(&heard, &usual).0 < 0.5;
        wait_until("the sound is as at 48 kHz", 8.0, || is_as_usual(desktop.listen("headphones")));
    }
}

fn the_volume_acts_once_and_outlasts_the_daemon(backend: &str) {
    let desktop = Desktop::new(2048);
    let level = || level_db(&desktop.listen("headphones"));
    let percent =
        |sink: &str| desktop.run(&format!("pactl get-sink-volume {sink}")).split('/').nth(1).unwrap().trim().to_owned();
    desktop.run("pactl set-sink-volume headphones 80%");
    for signal in [Signal::TERM, Signal::KILL] {
        let mut daemon = desktop.daemon(&format!("--backend {backend} --make-default"));
        desktop.wait_for_default("outhead");
        let _player = desktop.play("auto", &centred_noise());
        let before = level();
        assert_eq!((percent("outhead").as_str(), percent("headphones").as_str()), ("80%", "80%"));

        desktop.run("pactl set-sink-volume @DEFAULT_SINK@ 40%");
        let after = level();
        assert_near(after - before, -18.06, 0.6);
        desktop.run("pactl set-sink-mute @DEFAULT_SINK@ 1");
        assert_eq!(peak(&desktop.record("headphones", 0.6)[2 * frames(0.4)..]), 0.0);
        desktop.run("pactl set-sink-mute @DEFAULT_SINK@ 0");
        assert_near(level(), after, 0.6);

        daemon.end_with(signal);
        wait_until("the sink goes", 3.0, || !desktop.has_sink("outhead"));
        println!("{backend}, {signal:?}: {:+.1} dB", level() - after);
        assert_near(level(), after, 5.9);
        // The next daemon must take up this volume, not the one that it last had.
        desktop.run("pactl set-sink-volume headphones 80%");
    }
}

#[test]
fn a_volume_that_the_session_manager_restores_never_raises_the_headphones() {
    let desktop = Desktop::new(1024);
    // PipeWire 1.4 reports no change of a null sink's volume until the sink has run.
    desktop.record("headphones", 0.1);
    for backend in ["pipewire", "cpal"] {
        desktop.run("pactl set-sink-volume headphones 100%");
        let mut daemon = desktop.daemon(&format!("--backend {backend}"));
        sleep_s(1.5);
        daemon.end_with(Signal::TERM);
        desktop.run("pactl set-sink-volume headphones 20%");
        let mut daemon = desktop.daemon(&format!("--backend {backend}"));
        sleep_s(1.5);
        let both_show = |percent: &str| {
            ["headphones", "outhead"]
                .iter()
                .all(|sink| desktop.run(&format!("pactl get-sink-volume {sink}")).contains(percent))
        };
        assert!(both_show(" 20%"), "{backend}");
        desktop.run("pactl set-sink-volume outhead -5%");
        wait_until("a key acts before anything has played", 3.0, || both_show(" 15%"));
        daemon.end_with(Signal::TERM);
    }
}

#[test]
fn a_named_input_is_captured_and_no_sink_is_made() {
    let desktop = Desktop::new(1024);
    desktop.add_sink("loop", 0);
    assert_has(&desktop.run("outhead devices"), &["headphones, default", "Inputs", "loop"]);
    let _daemon = desktop.spawn_daemon("--input loop --aperture 3");
    let _player = desktop.play("loop", &pan(&pink(1.0, 1), 60.0));
    let heard = desktop.listen("headphones");
    assert!(
        (3.0..20.0).contains(&balance_db(&heard))
            && !desktop.has_sink("outhead")
            && desktop.status()["backend"] == "cpal"
    );
}

#[test]
fn the_demo_plays_on_the_headphones() {
    let desktop = Desktop::new(1024);
    let _demo = desktop.spawn(&mut desktop.command("outhead demo"), "daemon.log");
    assert!(level_db(&desktop.listen("headphones")) > -40.0 && !desktop.path("outhead-demo.wav").exists());
}
