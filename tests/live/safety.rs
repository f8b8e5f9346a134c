//! Listens through every change that could make the headphones louder.

use rustix::process::Signal;

use crate::support::desktop::Desktop;
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;

/// What the manual promises.
const MOST_RISE_DB: f64 = 6.0;

macro_rules! on_every_system {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use super::Desktop;

            #[test]
            fn pipewire() {
                super::$test(&Desktop::stock(), "pipewire");
            }

            #[test]
            fn cpal() {
                super::$test(&Desktop::stock(), "cpal");
            }

            #[test]
            fn pulseaudio() {
                super::$test(&Desktop::on_pulseaudio(), "cpal");
            }
        }
    )*};
}

on_every_system!(no_start_stop_or_crash_is_a_jump_and_the_volume_comes_back, giving_the_default_back_is_no_jump);

fn play_tone(desktop: &Desktop, flags: &str) -> Process {
    desktop.play_as_program(flags, &pan(&tone(500.0, 1.0), 0.0), 2)
}

#[track_caller]
fn wait_for_full_volume(desktop: &Desktop) {
    desktop.wait_for_default("outhead");
    wait_until("the volume is back", 10.0, || desktop.volume_db("headphones") > -0.1);
}

#[track_caller]
fn assert_no_jump(desktop: &Desktop, what: &str, work: impl FnOnce()) {
    let rise_db = desktop.rise_db("headphones", work);
    println!("{what}: {rise_db:+.1} dB");
    assert!(rise_db <= MOST_RISE_DB, "{what}: {rise_db} dB");
}

fn no_start_stop_or_crash_is_a_jump_and_the_volume_comes_back(desktop: &Desktop, backend: &str) {
    desktop.write("eq.txt", "Preamp: -8 dB\nFilter: ON LSC Fc 40 Hz Gain 6 dB Q 0.7");
    let flags = format!("--backend {backend} --make-default --gain -22 --eq eq.txt");
    let _player = play_tone(desktop, "--latency-msec=100");
    let mut daemon = desktop.daemon(&flags);
    wait_for_full_volume(desktop);
    for signal in [Signal::KILL, Signal::TERM, Signal::KILL] {
        assert_no_jump(desktop, &format!("{signal:?}, a run that is cut short, and a start"), || {
            daemon.end_with(signal);
            desktop.wait_for_default("headphones");
            sleep_s(0.5);
            let mut short_run = desktop.daemon(&flags);
            sleep_s(fastrand::f64() * 1.5);
            short_run.end_with(signal);
            daemon = desktop.daemon(&flags);
            wait_for_full_volume(desktop);
        });
    }
}

fn giving_the_default_back_is_no_jump(desktop: &Desktop, backend: &str) {
    let _player = play_tone(desktop, "--latency-msec=100");
    let _daemon = desktop.daemon(&format!("--backend {backend} --make-default --gain -30"));
    wait_for_full_volume(desktop);
    assert_no_jump(desktop, "make-default off and on", || {
        desktop.run("outhead set make-default false");
        desktop.wait_for_default("headphones");
        sleep_s(1.0);
        desktop.run("outhead set make-default true");
        wait_for_full_volume(desktop);
    });
}

#[test]
fn a_configuration_or_preset_that_vanishes_is_no_jump_and_is_reported() {
    let desktop = Desktop::stock();
    let (config, preset) = ("gain = -15\neq = 'eq.txt'\n", "Preamp: -15 dB\nFilter: ON PK Fc 40 Hz Gain 1 dB Q 1");
    desktop.configure(config);
    desktop.write("config/outhead/eq.txt", preset);
    let _daemon = desktop.daemon("--make-default");
    let _player = play_tone(&desktop, "");
    let wait_for_problem = |words: &str| {
        wait_until(words, 3.0, || desktop.status()["problem"].as_str().is_some_and(|problem| problem.contains(words)));
    };
    assert_no_jump(&desktop, "the files vanish", || {
        desktop.configure("");
        wait_for_problem("missing or empty");
        desktop.run("rm -r config/outhead");
        wait_for_problem("eq.txt");
    });
    desktop.configure(config);
    desktop.write("config/outhead/eq.txt", preset);
    desktop.wait_for_status("/problem", (), 4.0);
}

#[test]
fn the_old_output_never_hears_the_gain_of_the_new_one() {
    let desktop = Desktop::new(256);
    desktop.add_sink("earbuds", 0);
    desktop.configure("[profiles.headphones]\ngain = -30\n");
    let _daemon = desktop.daemon("--output headphones");
    let _player = play_tone(&desktop, "--device=outhead");
    assert_no_jump(&desktop, "20 round trips", || {
        for output in ["earbuds", "headphones"].repeat(20) {
            desktop.run(&format!("outhead set output {output}"));
            sleep_s(0.2);
        }
    });
}

#[test]
fn another_back_end_is_no_jump() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default --gain -20");
    let _player = play_tone(&desktop, "");
    for backend in ["cpal", "pipewire"] {
        assert_no_jump(&desktop, backend, || {
            desktop.run(&format!("outhead set backend {backend}"));
            desktop.wait_for_status("/backend", backend, 5.0);
            wait_for_full_volume(&desktop);
        });
    }
}

#[test]
fn a_volume_that_the_first_release_has_turned_down_comes_back() {
    let desktop = Desktop::stock();
    desktop.run("pactl set-sink-volume headphones 50%");
    let step = r#"{"output":"headphones","gain":8.0,"from_volume":0.125}"#;
    desktop.write(
        "state/outhead/state.toml",
        format!("version = 1\noutput = 'headphones'\nvolume-to-restore = '{step}'\n"),
    );
    let _daemon = desktop.daemon("--make-default --gain -22");
    wait_for_full_volume(&desktop);
}
