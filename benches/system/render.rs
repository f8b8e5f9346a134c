//! Whole-process cost of `render` and `analyze`.

use std::process::Command;

use crate::support::desktop::Desktop;
use crate::support::signal::{RATE, write_wav};
use crate::support::{KEMAR, OUTHEAD, run};
use crate::{against, graphic_preset, programme, row};

const SECONDS: usize = 120;
const ROUNDS: usize = 15;

fn children_cpu_s() -> f64 {
    // SAFETY: all zeros is a valid `rusage`, and the call only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &raw mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6).sum()
}

/// User and system time.
fn cpu_s(command: &mut Command) -> f64 {
    let before_s = children_cpu_s();
    crate::support::succeed(command);
    children_cpu_s() - before_s
}

pub fn against_ffmpeg() {
    let home = Desktop::bare();
    let rows = (0..SECONDS * 50)
        .map(|row| row as f32 / 50.0)
        .map(|t| format!("{t},{},{},{}\n", 60.0 * (1.5 * t).sin(), 15.0 * t.sin(), 8.0 * (0.7 * t).sin()));
    home.write("turn.csv", format!("time,yaw,pitch,roll\n{}", rows.collect::<String>()));
    home.write("eq.txt", graphic_preset());
    for (layout, channel_count, mask) in [("stereo", 2, 3), ("7.1", 8, 0x63F)] {
        write_wav(&home.path("in.wav"), &programme(channel_count, SECONDS), channel_count as u16, RATE, mask);
        let own = |flags: &str| format!("outhead render in.wav out.wav --hrtf {KEMAR} {flags}");
        let peer = format!(
            "ffmpeg -v error -threads 1 -filter_threads 1 -i in.wav -af sofalizer=sofa={KEMAR} -c:a pcm_f32le out.wav"
        );
        let lines = [
            peer,
            own("--room off"),
            own("--room off --pose turn.csv"),
            own(""),
            own("--pose turn.csv"),
            own("--mode unmix"),
            own("--eq eq.txt"),
        ];
        let measure = |line: &String| {
            let _ = std::fs::remove_file(home.path("out.wav"));
            100.0 * cpu_s(&mut home.command(line)) / SECONDS as f64
        };
        let rounds: Vec<[f64; 7]> = (0..ROUNDS).map(|_| lines.each_ref().map(measure)).collect();
        let [peer, dry, dry_turning, usual, turning, unmix, corrected] = [0, 1, 2, 3, 4, 5, 6];
        row(&format!("`render` {layout}, room off"), against(&rounds, dry, peer, "ffmpeg"), "0.35");
        row(&format!("`render` {layout}, defaults"), against(&rounds, usual, peer, "ffmpeg"), "0.55");
        row(&format!("`render` {layout}, `unmix`"), against(&rounds, unmix, peer, "ffmpeg"), "1.5");
        row(&format!("`render` {layout}, GraphicEQ"), against(&rounds, corrected, usual, "none"), "1.6");
        row(&format!("`render` {layout}, room off, turning"), against(&rounds, dry_turning, dry, "still"), "1.3");
        row(&format!("`render` {layout}, defaults, turning"), against(&rounds, turning, usual, "still"), "1.3");
    }
    home.wav("short.wav", &programme(2, 10));
    row(
        "`analyze`, 10 s",
        format!("{:.0} times real time", 10.0 / cpu_s(&mut home.command("outhead analyze short.wav"))),
        "20",
    );
}

pub fn long_recordings() {
    let home = Desktop::bare();
    home.wav("minute.wav", &programme(2, 60));
    for minutes in [6, 60] {
        home.run(&format!("ffmpeg -v error -y -stream_loop {} -i minute.wav -c copy in.wav", minutes - 1));
        // GNU time, because a child of this large process would inherit its peak memory.
        let timed = run(home.command("/usr/bin/time -f").arg("%U %S %M").args([
            OUTHEAD,
            "render",
            "in.wav",
            &format!("out-{minutes}.wav"),
        ]));
        let figures: Vec<f64> =
            String::from_utf8_lossy(&timed.stderr).split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        row(
            &format!("`render` {minutes} minutes"),
            format!("{:.2} s of CPU, {:.1} MB", figures[0] + figures[1], figures[2] * 1.024e-3),
            "linear, flat",
        );
    }
}
