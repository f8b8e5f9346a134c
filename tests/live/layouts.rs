//! Any layout on any sink, and on any output.

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

const FIVE_ONE: &str = "front-left,front-right,front-center,lfe,rear-left,rear-right";
const SEVEN_ONE: &str = "front-left,front-right,front-center,lfe,rear-left,rear-right,side-left,side-right";

#[test]
fn a_stream_is_heard_as_render_makes_it_whichever_sink_is_the_default() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("--make-default --room off");
    let cases: [(&str, &str, &[f32]); 6] = [
        ("mono", "mono", &[1.0]),
        ("stereo", "front-left,front-right", &[0.9, 0.4]),
        ("quad", "front-left,front-right,rear-left,rear-right", &[0.0, 0.0, 0.0, 1.0]),
        ("5.1", FIVE_ONE, &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
        ("5.1", &FIVE_ONE.replace("rear", "side"), &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
        ("7.1", SEVEN_ONE, &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]),
    ];
    for (default_layout, default, told) in [("stereo", "outhead", " 2ch"), ("surround", "outhead_surround", " 8ch")] {
        desktop.run(&format!("outhead set default-layout {default_layout}"));
        desktop.wait_for_default(default);
        let listing = desktop.run("pactl list short sinks");
        assert_has(listing.lines().find(|line| line.contains(&format!("\t{default}\t"))).unwrap(), &[told]);
        for (layout, map, gains) in cases {
            let (samples, channel_count) = (spread(&pink(1.0, 1), gains), gains.len() as u16);
            let _player = desktop.play_as_program(&format!("--channel-map={map}"), &samples, channel_count);
            write_wav(&desktop.path("file.wav"), &samples, channel_count, RATE, 0);
            desktop.run(&format!("outhead render file.wav out.wav --room off --layout {layout}"));
            let rendered = read_wav(&desktop.path("out.wav"));
            wait_until(&format!("{map} on {default} is as rendered"), 4.0, || {
                let live = desktop.listen("headphones");
                let (level_error_db, time_error_us) = cue_error(&live, &rendered);
                level_error_db < 0.3 && time_error_us < 10.0 && (level_db(&live) - level_db(&rendered)).abs() < 0.3
            });
        }
    }
}

#[test]
fn nothing_reaches_the_loudspeakers_while_the_surround_sink_changes() {
    let desktop = Desktop::stock();
    desktop.add_sink("speakers", 2000);
    let _daemon = desktop.daemon("--make-default --output headphones");
    desktop.wait_for_default("outhead");
    let _music = desktop.play_as_program("", &centred_noise(), 2);
    let _film = desktop.play_as_program(&format!("--channel-map={SEVEN_ONE}"), &spread(&pink(1.0, 2), &[0.3; 8]), 8);
    desktop.listen("headphones");
    let on_speakers = desktop.record_during("speakers", || {
        for layout in ["7.1.4", "off", "7.1"] {
            desktop.run(&format!("outhead set surround {layout}"));
            sleep_s(1.5);
            assert_eq!(desktop.run("pw-link --links").contains("outhead_surround:playback"), layout != "off");
        }
    });
    assert_eq!(peak(&on_speakers), 0.0);
}

#[test]
fn mono_and_oddly_named_outputs_get_both_channels() {
    let desktop = Desktop::stock();
    desktop.add_sink_with("call", "audio.position=[MONO]");
    desktop.add_sink_with("interface", "audio.position=[AUX2,AUX3]");
    let _daemon = desktop.daemon("--output call --gain 0");
    for gains in [[1.0, 0.0], [0.0, 1.0]] {
        let _player = desktop.play("outhead", &spread(&pink(1.0, 1), &gains));
        assert_near(level_db(&desktop.listen("call")), level_db(&pink(1.0, 1)) - 6.02, 0.2);
    }
    desktop.run("outhead set output interface");
    let _player = desktop.play("outhead", &pan(&pink(1.0, 1), -60.0));
    let _recorder = desktop.spawn(&mut desktop.command("pw-loopback -P headphones -C interface -m [AUX2,AUX3] --capture-props={stream.capture.sink=true} --playback-props={audio.position=[FL,FR]}"), "players.log");
    assert!((-20.0..-3.0).contains(&balance_db(&desktop.listen("headphones"))));
}

#[test]
fn a_stream_does_not_inherit_the_move_of_one_that_has_ended() {
    let desktop = Desktop::stock();
    desktop.add_sink("speakers", 0);
    let _daemon = desktop.daemon("--make-default");
    let play = || {
        let player = desktop.play_as_program("", &spread(&pink(1.0, 1), &[0.5; 6]), 6);
        wait_until("it has its sink", 5.0, || desktop.run("pw-link --links").contains("outhead_5.1:playback"));
        player
    };
    drop(play());
    // Long enough for the last look at the defaults. The next stream gets the same id.
    sleep_s(3.0);
    let _player = play();
    sleep_s(1.0);
    desktop.run("pactl set-default-sink speakers");
    desktop.listen("speakers");
}
