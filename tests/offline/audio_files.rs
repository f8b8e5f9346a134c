//! Recordings in and out of `outhead render`. ffmpeg makes and checks them.

use std::fs;
use std::process::Stdio;

use rustix::process::Signal;

use crate::support::desktop::Desktop;
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;

const UNCHANGED: &str = "--mode bypass --gain 0";

fn home_with_music() -> (Desktop, Vec<f32>) {
    let (home, music) = (Desktop::bare(), sum(&pan(&pink(1.0, 1), -40.0), &pan(&tone(440.0, 1.0), 50.0)));
    home.wav("music.wav", &music);
    (home, music)
}

fn decoded(home: &Desktop, name: &str) -> Vec<f32> {
    floats(&run(&mut home.command(&format!("ffmpeg -v error -i {name} -f f32le -"))).stdout)
}

#[test]
fn every_format_is_known_by_content_and_keeps_its_length_and_timing() {
    let (home, music) = home_with_music();
    let lossless = [
        "pcm_s16le -f wav",
        "pcm_s24le -f wav",
        "pcm_s32le -f wav",
        "pcm_f64le -f wav",
        "pcm_f32le -rf64 always -f wav",
        "flac -f flac",
        "pcm_s24be -f aiff",
        "alac -f ipod",
    ];
    let lossy = [
        "pcm_u8 -f wav",
        "pcm_mulaw -f wav",
        "libmp3lame -b:a 256k -f mp3",
        "libvorbis -q 8 -f ogg",
        "aac -b:a 256k -f ipod",
    ];
    for (codec, error_limit_db) in
        lossless.map(|codec| (codec, -70.0)).into_iter().chain(lossy.map(|codec| (codec, -18.0)))
    {
        home.run(&format!("ffmpeg -v error -y -i music.wav -c:a {codec} song.txt"));
        let output = run(&mut home.command(&format!("outhead render song.txt out.wav {UNCHANGED}")));
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{codec}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let out = read_wav(&home.path("out.wav"));
        assert_eq!(out.len(), music.len(), "{codec}");
        assert!(level_db(&difference(&out, &music)) < level_db(&music) + error_limit_db, "{codec}");
    }
}

#[test]
fn an_mp3_that_is_longer_than_it_says_is_read_to_its_end() {
    let (home, music) = home_with_music();
    home.run("ffmpeg -v error -i music.wav one.mp3");
    std::fs::write(home.path("two.mp3"), std::fs::read(home.path("one.mp3")).unwrap().repeat(2)).unwrap();
    home.run(&format!("outhead render two.mp3 out.wav {UNCHANGED}"));
    assert_near(read_wav(&home.path("out.wav")).len() as f64, 2.0 * music.len() as f64, 10_000.0);
}

#[test]
fn flac_comes_out_and_wav_goes_through_pipes() {
    let (home, music) = home_with_music();
    home.run(&format!("outhead render music.wav out.FLAC {UNCHANGED}"));
    let pipeline = format!(
        "ffmpeg -v error -i music.wav -c:a pcm_f32le -f wav - | {OUTHEAD} render - - {UNCHANGED} | cat > piped.wav"
    );
    assert!(run(home.command("sh -c").arg(pipeline)).stderr.is_empty());
    for name in ["out.FLAC", "piped.wav"] {
        let out = decoded(&home, name);
        assert!(out.len() == music.len() && peak(&difference(&out, &music)) < 2e-7, "{name}");
    }
}

#[test]
fn the_channel_mask_decides_the_layout_and_four_bare_channels_are_ambiguous() {
    let (home, noise) = (Desktop::bare(), pink(0.2, 2));
    let render = |gains: &[f32], mask, flags: &str| {
        write_wav(&home.path("in.wav"), &spread(&noise, gains), gains.len() as u16, RATE, mask);
        home.run(&format!("outhead render in.wav out.wav {flags}"));
        read_wav(&home.path("out.wav"))
    };
    let surround = [0.0, 0.0, 0.5, 0.0, 1.0, 0.0];
    let named = render(&surround, 0, "--layout 5.1");
    assert!(balance_db(&named) < -2.0);
    assert!([0, 0x3F, 0x60F].into_iter().all(|mask| render(&surround, mask, "") == named));
    assert!(render(&[0.0, 0.0, 0.5, 1.0, 0.0], 0x607, "") == named);
    assert!(render(&[0.0, 0.0, 1.0, 0.0], 0x33, "") == render(&[0.0, 0.0, 1.0, 0.0], 0, "--layout quad"));
    assert_has(&fail(&mut home.command("outhead render in.wav out.wav"), 1), &["in.wav", "ambiguous", "--layout"]);
    assert_has(&fail(&mut home.command("outhead render in.wav out.wav --layout 7.1"), 1), &["4 channels", "has 8"]);
}

#[test]
fn a_truncated_recording_is_rendered_as_far_as_it_goes() {
    let (home, music) = home_with_music();
    home.run("ffmpeg -v error -i music.wav music.flac");
    for name in ["music.wav", "music.flac"] {
        let bytes = fs::read(home.path(name)).unwrap();
        home.write("cut", &bytes[..bytes.len() / 2 + 1]);
        let output = run(&mut home.command(&format!("outhead render cut out.wav {UNCHANGED}")));
        assert_has(&String::from_utf8_lossy(&output.stderr), &["warning", "cut", "truncated"]);
        let out = read_wav(&home.path("out.wav"));
        assert!(
            output.status.success() && out.len() > music.len() / 3 && peak(&difference(&out, &music)) < 1e-4,
            "{name}"
        );
    }
}

#[test]
fn a_failed_render_leaves_the_old_output_whole_and_nothing_else() {
    let (home, _) = home_with_music();
    let assert_untouched = |name: &str| {
        assert_eq!(home.read(&format!("out/{name}")), "precious");
        assert_eq!(fs::read_dir(home.path("out")).unwrap().count(), 2);
    };
    for name in ["old.wav", "old.flac"] {
        home.write(&format!("out/{name}"), "precious");
    }
    for name in ["old.wav", "old.flac"] {
        let full_disk = format!("ulimit -f 20; exec {OUTHEAD} render music.wav out/{name}");
        assert_has(&fail(home.command("sh -c").arg(full_disk), 1), &["cannot write", name]);
        assert_untouched(name);
    }

    let mut piped = Process::spawn(home.command("outhead render - out/old.wav").stdin(Stdio::piped()));
    std::io::Write::write_all(piped.0.stdin.as_mut().unwrap(), &fs::read(home.path("music.wav")).unwrap()[..200_000])
        .unwrap();
    wait_until("it writes", 10.0, || fs::read_dir(home.path("out")).unwrap().count() == 3);
    assert!(!piped.end_with(Signal::INT).success());
    assert_untouched("old.wav");

    fs::hard_link(home.path("music.wav"), home.path("same.wav")).unwrap();
    assert_has(&fail(&mut home.command("outhead render music.wav same.wav"), 1), &["overwrite the input"]);
}

#[test]
fn recordings_past_the_limits_are_refused() {
    let home = Desktop::bare();
    for (channel_count, rate, cause) in
        [(2, 384_000, "384000 Hz"), (64, RATE, "64 channels"), (5, RATE, "no layout has 5")]
    {
        write_wav(&home.path("in.wav"), &[0.0; 640], channel_count, rate, 0);
        assert_has(&fail(&mut home.command("outhead render in.wav out.wav"), 1), &["in.wav", cause]);
    }
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (b"hello, world, at some length", "is not WAV"),
        (b"RIFF\xFF\xFF\xFF\xFFWAVEfmt \xFF\xFF\xFF\x7F", "damaged"),
    ] {
        home.write("in.wav", bytes);
        assert_has(&fail(&mut home.command("outhead render in.wav out.wav"), 1), &["in.wav", cause]);
    }
    assert!(!home.path("out.wav").exists());
}
