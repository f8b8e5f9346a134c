//! Devices that come and go, servers that restart, and the default output.

use rustix::process::Signal;

use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;
use crate::{centred_noise, on_both_backends};

on_both_backends!(
    absent_headphones_mean_silence_until_they_return,
    it_waits_for_the_server_and_outlives_its_restart,
    the_default_is_taken_only_when_asked_and_given_back,
    profiles_go_with_the_device_and_loudspeakers_get_plain_sound,
    headphones_that_connect_or_are_chosen_play,
);

fn seconds_until_sound(desktop: &Desktop) -> f64 {
    let (start, mut recorder) = (std::time::Instant::now(), desktop.recorder("headphones"));
    wait_until("sound", 10.0, || peak(&recorder.take(0.1)) > 1e-3);
    start.elapsed().as_secs_f64()
}

fn absent_headphones_mean_silence_until_they_return(backend: &str) {
    let desktop = Desktop::new(1024);
    desktop.add_sink("desk", 500);
    let _daemon = desktop.daemon(&format!("--backend {backend}"));
    let _player = desktop.play("outhead", &centred_noise());
    let usual_db = level_db(&desktop.listen("headphones"));
    for _ in 0..2 {
        let on_desk = desktop.record_during("desk", || {
            desktop.remove_sink("headphones");
            desktop.wait_for_status("/output", (), 3.0);
        });
        assert_eq!(peak(&on_desk), 0.0);
        assert_has(desktop.status()["problem"].as_str().unwrap(), &["\"headphones\" is away"]);
        desktop.add_sink("headphones", 1000);
        let seconds = seconds_until_sound(&desktop);
        println!("{backend}: sound is back after {seconds:.2} s");
        assert!(seconds < 2.0);
    }
    assert_near(level_db(&desktop.listen("headphones")), usual_db, 1.0);
}

#[test]
fn headphones_whose_ports_appear_late_are_linked_then() {
    let mut desktop = Desktop::new(1024);
    let _daemon = desktop.daemon("--output headphones");
    desktop.remove_sink("headphones");
    // The session manager gives a sink its ports, so while it is away the sink has none.
    desktop.without_session_manager(|desktop| {
        let sink = "{ factory.name=support.null-audio-sink media.class=Audio/Sink object.linger=true node.name=headphones audio.position=[FL,FR] }";
        succeed(desktop.command("timeout 5 pw-cli create-node adapter").arg(sink));
        desktop.wait_for_status("/output", "headphones", 3.0);
        assert!(!desktop.run("pw-link --input").contains("headphones"));
    });
    wait_until("the ports appear", 5.0, || desktop.run("pw-link --input").contains("headphones"));
    let _player = desktop.play("outhead", &centred_noise());
    assert!(seconds_until_sound(&desktop) < 2.0);
}

#[test]
fn a_link_that_is_cut_is_made_again() {
    let desktop = Desktop::new(1024);
    let _daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &centred_noise());
    let usual_db = level_db(&desktop.listen("headphones"));
    let links = desktop.run("pw-link --links --id");
    let ids: Vec<&str> = links
        .lines()
        .filter(|line| line.contains("|<-") && line.contains("outhead_output"))
        .map(|line| line.split_whitespace().next().unwrap())
        .collect();
    assert_eq!(ids.len(), 2, "{links}");
    for id in ids {
        desktop.run(&format!("pw-link --disconnect {id}"));
    }
    sleep_s(2.5);
    assert_near(level_db(&desktop.listen("headphones")), usual_db, 1.0);
}

fn it_waits_for_the_server_and_outlives_its_restart(backend: &str) {
    let mut desktop = Desktop::without_audio();
    let mut daemon = desktop.spawn_daemon(&format!("--backend {backend} --output headphones"));
    wait_until("it says what it waits for", 10.0, || {
        desktop.status()["problem"].as_str().is_some_and(|problem| problem.contains("running"))
    });
    for _ in 0..2 {
        desktop.stop_audio();
        desktop.start_audio(1024);
        let seconds = wait_until("the sink is back", 3.0, || desktop.has_sink("outhead"));
        println!("{backend}: the sink is back after {seconds:.2} s");
        desktop.add_sink("headphones", 1000);
        let _player = desktop.play("outhead", &pan(&pink(1.0, 1), -60.0));
        assert!((-20.0..-3.0).contains(&balance_db(&desktop.listen("headphones"))));
    }
    assert_has(&fail(&mut desktop.command("outhead run"), 1), &["already running", &daemon.0.id().to_string()]);
    assert!(daemon.end_with(Signal::INT).success());
    wait_until("the sinks go", 2.0, || desktop.sinks() == ["headphones"]);
}

fn the_default_is_taken_only_when_asked_and_given_back(backend: &str) {
    let desktop = Desktop::new(1024);
    desktop.add_sink("speakers", 0);
    let mut daemon = desktop.daemon(&format!("--backend {backend}"));
    sleep_s(0.5);
    desktop.wait_for_default("headphones");
    assert_has(&desktop.run("outhead status"), &["not the default"]);

    desktop.run("outhead set make-default true");
    desktop.wait_for_status("/is_default", true, 3.0);
    // As the default it must still play to the headphones, and not into itself.
    let player = desktop.play("auto", &pan(&pink(1.0, 1), -60.0));
    assert!((-20.0..-3.0).contains(&balance_db(&desktop.listen("headphones"))));
    drop(player);
    daemon.end_with(Signal::TERM);
    // Nobody had chosen a default, so a better device still takes over.
    desktop.wait_for_default("headphones");
    desktop.add_sink("better", 2000);
    desktop.wait_for_default("better");
    desktop.remove_sink("better");

    let mut daemon = desktop.daemon(&format!("--backend {backend} --make-default"));
    desktop.wait_for_default("outhead");
    desktop.run("pactl set-default-sink speakers");
    desktop.wait_for_status("/is_default", false, 3.0);
    desktop.run("outhead set gain -4");
    desktop.add_sink("another", 0);
    assert_eq!(desktop.status()["output"], "headphones");
    daemon.end_with(Signal::TERM);
    desktop.wait_for_default("speakers");
}

fn profiles_go_with_the_device_and_loudspeakers_get_plain_sound(backend: &str) {
    let desktop = Desktop::new(2048);
    desktop.write("config/outhead/cut.txt", "Channel: L\nPreamp: -12 dB\nFilter: ON PK Fc 100 Hz Gain 0 dB Q 1");
    let port = packets::free_port();
    desktop.configure(&format!("follow-default = true\n[profiles.headphones]\neq = 'cut.txt'\nhrtf = '{KEMAR}'\ntracker = 'opentrack:{port}'\n[profiles.earbuds]\ntracker = 'none'"));
    desktop.add_sink("speakers", 500);
    let _daemon = desktop.await_daemon(
        desktop.spawn(&mut desktop.command(&format!("outhead run --backend {backend} --room off")), "daemon.log"),
    );
    let player = desktop.play("outhead", &centred_noise());
    assert_near(balance_db(&desktop.listen("headphones")), 12.0, 0.3);
    assert!(
        desktop.status()["profile"] == "headphones"
            && desktop.status()["tracker"]["spec"] == format!("opentrack:{port}")
    );

    desktop.run("outhead set output headphones");
    desktop.run("outhead set eq config/outhead/cut.txt");
    desktop.add_sink("earbuds", 0);
    desktop.run("outhead set output earbuds");
    assert_near(balance_db(&desktop.listen("earbuds")), 0.0, 0.3);
    assert!(desktop.status()["hrtf"] == "builtin" && desktop.status()["tracker"]["state"] == "off");

    drop(player);
    let _player = desktop.play("outhead", &spread(&pink(1.0, 1), &[1.0, 0.0]));
    desktop.run("outhead set output headphones");
    desktop.listen("headphones");
    let on_speakers = desktop.record_during("speakers", || {
        desktop.remove_sink("headphones");
        desktop.wait_for_status("/output", "speakers", 3.0);
        sleep_s(1.0);
    });
    assert!(peak(&ear(&on_speakers, 1)) == 0.0 && desktop.status()["plain"] == true);
    assert_near(level_db(&ear(&desktop.listen("speakers"), 0)), level_db(&pink(1.0, 1)) - 3.0, 0.5);
}

#[test]
fn a_sink_that_a_crash_has_left_is_taken_over() {
    let desktop = Desktop::new(1024);
    desktop.run("pactl load-module module-null-sink sink_name=outhead");
    let mut daemon = desktop.daemon("--backend cpal");
    let _player = desktop.play("outhead", &centred_noise());
    desktop.listen("headphones");
    assert_eq!(desktop.sinks().len(), 2);
    daemon.end_with(Signal::TERM);
    assert_eq!(desktop.sinks(), ["headphones"]);
}

const BLUETOOTH: &str = "device.api=bluez5 device.form-factor=headset node.link-group=its-own audio.position=[FL,FR]";

fn headphones_that_connect_or_are_chosen_play(backend: &str) {
    let desktop = Desktop::stock();
    desktop.add_sink("line_out", 1500);
    desktop.remove_sink("headphones");
    let _daemon = desktop.daemon(&format!("--backend {backend} --make-default"));
    let _player = desktop.play_as_program("", &centred_noise(), 2);
    desktop.listen("line_out");
    desktop.add_sink_with("bluez_output.AA_BB.1", &format!("priority.session=1010 {BLUETOOTH}"));
    desktop.listen("bluez_output.AA_BB.1");

    desktop.remove_sink("bluez_output.AA_BB.1");
    desktop.wait_for_status("/output", (), 3.0);
    assert_has(
        &String::from_utf8_lossy(&run(&mut desktop.command("outhead doctor")).stdout),
        &["FAIL  daemon", "is away"],
    );
    assert_has(&desktop.read("daemon.log"), &["is away"]);
    desktop.run("pactl set-default-sink line_out");
    desktop.wait_for_status("/output", "line_out", 3.0);
}

#[test]
fn a_call_gets_the_headset_and_its_sound_and_profile_stay() {
    let desktop = Desktop::stock();
    desktop.configure("output = 'bluez_output.AA_BB.1'\n[profiles.'bluez_output.AA_BB.1#headset-output']\ngain = -1");
    desktop.add_sink_with("bluez_output.AA_BB.1", BLUETOOTH);
    desktop.run("pactl load-module module-null-sink sink_name=microphone media.class=Audio/Source/Virtual");
    let _daemon = desktop.daemon("--make-default");
    desktop.wait_for_default("outhead");
    let _player = desktop.play_as_program("", &centred_noise(), 2);

    let call = desktop.spawn(
        &mut desktop.command("pw-record --media-role Communication --target microphone call.wav"),
        "players.log",
    );
    let must_step_aside = desktop.run("wireplumber --version").contains("libwireplumber 0.4.");
    desktop.wait_for_default(if must_step_aside { "bluez_output.AA_BB.1" } else { "outhead" });
    assert_eq!(desktop.run("outhead doctor").contains("warn  calls"), must_step_aside);
    // What the session manager then does to a real headset.
    desktop.remove_sink("bluez_output.AA_BB.1");
    desktop.add_sink_with("bluez_output.AA:BB", &BLUETOOTH.replace("FL,FR", "MONO"));
    desktop.listen("bluez_output.AA:BB");
    drop(call);
    desktop.wait_for_default("outhead");
    desktop.listen("bluez_output.AA:BB");
    assert!(desktop.status()["output"] == "bluez_output.AA:BB" && desktop.status()["gain"] == -1);
}

#[test]
fn a_program_that_is_moved_past_outhead_stays_there() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default");
    let _player = desktop.play_as_program("", &spread(&pink(1.0, 1), &[1.0]), 1);
    wait_until("it has its sink", 5.0, || desktop.run("pw-link --links").contains("outhead_mono:playback"));
    let id = desktop.run("pactl list short sink-inputs").lines().last().unwrap().split('\t').next().unwrap().to_owned();
    // PipeWire 0.3.65 loses many of pactl's moves. outhead never writes this key, so one that it undid is not repeated.
    wait_until("the server has taken the move", 20.0, || {
        desktop.run(&format!("pactl move-sink-input {id} headphones"));
        sleep_s(0.3);
        desktop.run("pw-metadata").contains("target.node")
    });
    sleep_s(2.0);
    assert_near(level_db(&desktop.listen("headphones")), level_db(&pink(1.0, 1)), 0.2);
}

#[test]
fn blocks_are_short_only_while_a_tracker_tracks() {
    let desktop = Desktop::stock();
    let port = packets::free_port();
    let _daemon = desktop.daemon(&format!("--make-default --tracker opentrack:{port}"));
    let _player = desktop.play_as_program("", &centred_noise(), 2);
    desktop.wait_for_status("/quantum", 2048, 5.0);
    let head = packets::Sender::udp(port, packets::opentrack(0.0));
    for (setting, quantum) in [("256", 256), ("off", 2048), ("128", 128)] {
        desktop.run(&format!("outhead set tracking-quantum {setting}"));
        desktop.wait_for_status("/quantum", quantum, 3.0);
    }
    drop(head);
    desktop.wait_for_status("/quantum", 2048, 6.0);
}
