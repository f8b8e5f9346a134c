//! Recordings of other kinds than plain stereo music: their channels' places, and those that only ffmpeg reads.

use std::fs;

use outhead::{Layout, Mode};

use crate::rig::*;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

const DRY: &str = "--mode speakers --room off --timbre 0 --gain 0";

/// Noise in one channel of ffmpeg's `layout`.
fn encode(home: &Desktop, layout: &str, channel: &str, flags: &str) {
    write_wav(&home.path("noise.wav"), &pink(0.5, 1), 1, RATE, 0);
    // With no gain, ffmpeg 5.1 misplaces the channels of some layouts.
    home.run(&format!("ffmpeg -v error -y -i noise.wav -af pan={layout}|{channel}=0.9*c0 {flags}"));
}

#[track_caller]
fn assert_heard_at(home: &Desktop, name: &str, azimuth_deg: f32) {
    // A turned head tells front from back.
    let output = run(home.command(&format!("outhead render {DRY} --yaw 25 --")).args([name, "out.wav"]));
    assert!(output.status.success() && output.stderr.is_empty(), "{name}: {output:?}");
    let truth = Rig::dry(Mode::Speakers).layout(Layout::Mono).posed(25.0 - azimuth_deg, 0.0, 0.0).render(&pink(0.5, 1));
    let (level_db, time_us) = cue_error(&read_wav(&home.path("out.wav")), &truth);
    assert!(level_db < 1.0 && time_us < 30.0, "{name}: {level_db} dB and {time_us} µs from {azimuth_deg}°");
}

#[test]
fn every_channel_of_a_film_or_a_stream_is_in_its_place() {
    let home = Desktop::bare();
    for (layout, channel, azimuth_deg, codec, name) in [
        ("5.1", "FC", 0.0, "aac", "a.m4a"),
        ("5.1", "BL", -110.0, "aac", "a.aac"),
        ("7.1", "SR", 90.0, "libopus", "a.opus"),
        ("5.1", "BR", 110.0, "libopus", "a.webm"),
        ("5.1", "FC", 0.0, "libvorbis", "a.ogg"),
        ("5.1(side)", "SL", -110.0, "ac3", "a.ac3"),
        ("5.1(side)", "FR", 30.0, "eac3", "a.mkv"),
        ("5.1(side)", "FC", 0.0, "ac3", "a.mp4"),
        ("5.1", "FC", 0.0, "alac", "b.m4a"),
        ("6.1", "BC", 180.0, "flac", "a.flac"),
        ("6.1", "BC", 180.0, "alac", "c.m4a"),
        ("3.1", "FC", 0.0, "flac -metadata WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0xF", "a.oga"),
        ("6.1", "SL", -110.0, "pcm_s16le", "a.wav"),
        ("5.1", "BR", 110.0, "flac", "a.mka"),
        ("6.1(back)", "BR", 110.0, "pcm_s16le", "b.wav"),
        ("4.0", "BC", 180.0, "flac", "b.flac"),
        ("3.1", "FC", 0.0, "flac", "c.flac"),
        ("quad", "BL", -135.0, "pcm_s16le", "a.caf"),
        ("3.1", "FC", 0.0, "pcm_s16be", "a.aiff"),
        ("4.0", "FC", 0.0, "pcm_s16le", "a.mov"),
        ("5.1", "FL", -30.0, "wavpack", "a.wv"),
    ] {
        encode(&home, layout, channel, &format!("-c:a {codec} {name}"));
        assert_heard_at(&home, name, azimuth_deg);
    }
    home.run("ffmpeg -v error -i a.ac3 -c copy -f spdif a.spdif");
    home.run("ffmpeg -v error -f s16le -ar 48000 -ac 2 -i a.spdif -c copy packed.wav");
    assert_heard_at(&home, "packed.wav", -110.0);
    for (flags, name) in [("-af adelay=100:all=1", "late.wav"), ("", "packed.flac")] {
        home.run(&format!("ffmpeg -v error -f s16le -ar 48000 -ac 2 -i a.spdif {flags} {name}"));
        assert_has(&fail(&mut home.command(&format!("outhead render {name} out.wav")), 1), &["AC-3 or DTS", "noise"]);
    }
    let tracks = "-map 0 -map 1 -c copy -disposition:0 0 -disposition:1 default";
    encode(&home, "stereo", "FL", "stereo.m4a");
    home.run(&format!("ffmpeg -v error -i stereo.m4a -i a.m4a {tracks} two.mp4"));
    assert_heard_at(&home, "two.mp4", 0.0);
}

#[test]
fn a_name_is_only_ever_a_file_and_a_pipe_works_too() {
    let home = Desktop::bare();
    encode(&home, "5.1", "FL", "a.opus");
    for name in ["-i", "concat:a|b", "$(touch made); x"] {
        fs::copy(home.path("a.opus"), home.path(name)).unwrap();
        assert_heard_at(&home, name, -30.0);
    }
    let from_file = read_wav(&home.path("out.wav"));
    succeed(
        home.command(&format!("outhead render - out.wav {DRY} --yaw 25"))
            .stdin(fs::File::open(home.path("a.opus")).unwrap()),
    );
    assert!(read_wav(&home.path("out.wav")) == from_file && !home.path("made").exists());
    encode(&home, "stereo", "FL", "b.opus");
    assert_has(&home.run("outhead analyze b.opus"), &["Overall direction: -"]);
}

#[test]
fn without_ffmpeg_it_says_what_to_install_and_packed_data_never_plays() {
    let home = Desktop::bare();
    let refusal =
        |name: &str| fail(home.command(&format!("outhead render {name} out.wav")).env("PATH", home.path("run")), 1);
    for (name, kind) in [("a.opus", "Opus"), ("a.mkv", "Matroska"), ("a.ac3", "AC-3"), ("a.m4a", "cannot be")] {
        encode(&home, "5.1", "FC", name);
        assert_has(&refusal(name), &[name, kind, "install ffmpeg"]);
    }
    let wav = fs::read(home.path("noise.wav")).unwrap();
    for (start, kind) in
        [(&b"MAC \x96\x0F"[..], "Monkey's Audio"), (b"ID3\x03\0\0\0\0\0\0wvpk", "WavPack"), (b"what?", "is not WAV")]
    {
        home.write("packed", [start, &[0; 70], &wav].concat());
        assert_has(&refusal("packed"), &[kind]);
        assert_has(&fail(&mut home.command("outhead render packed out.wav"), 1), &[kind]);
    }
}

#[test]
fn a_caf_file_with_no_layout_asks_for_one() {
    let home = Desktop::bare();
    encode(&home, "quad", "BL", "-c:a pcm_s16le a.caf");
    let mut bytes = fs::read(home.path("a.caf")).unwrap();
    let chunk = bytes.windows(4).position(|name| name == b"chan").unwrap();
    bytes[chunk..chunk + 4].copy_from_slice(b"free");
    home.write("a.caf", bytes);
    assert_has(&fail(&mut home.command("outhead render a.caf out.wav"), 1), &["ambiguous", "--layout"]);
}

#[test]
fn a_recording_is_whole_or_there_is_a_warning() {
    let home = Desktop::bare();
    encode(&home, "stereo", "FL", "-c:a flac a.mka");
    home.run("outhead render a.mka out.wav");
    assert_eq!(read_wav(&home.path("out.wav")).len(), 2 * frames(0.5));
    encode(&home, "stereo", "FL", "first.flac");
    for change in ["-ar 32000", "-ac 1"] {
        encode(&home, "stereo", "FL", &format!("{change} second.flac"));
        home.write("both.flac", ["first.flac", "second.flac"].map(|name| fs::read(home.path(name)).unwrap()).concat());
        let output = run(&mut home.command("outhead render both.flac out.wav"));
        assert_has(&String::from_utf8_lossy(&output.stderr), &["both.flac", "rate or channel"]);
    }
    let bytes = fs::read(home.path("a.mka")).unwrap();
    home.write("cut.mka", &bytes[..bytes.len() * 2 / 3]);
    assert_has(
        &String::from_utf8_lossy(&run(&mut home.command("outhead render cut.mka out.wav")).stderr),
        &["warning", "truncated"],
    );
}
