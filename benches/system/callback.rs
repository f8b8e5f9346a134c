//! The audio callback's time, paced as a sound card would, so that caches go cold in between.

use outhead::{Head, Layout, Mode, Pose, Renderer, Sound};
use outhead_tracker::clock::now_s;
use rustix::time::{ClockId, clock_gettime};

use crate::support::signal::RATE;
use crate::support::sleep_s;
use crate::{percentile, programme, row};

const QUANTUM: usize = 128;

fn thread_cpu_s() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

pub fn worst_times() {
    let block_s = QUANTUM as f64 / f64::from(RATE);
    for (name, layout, mode, target) in [
        ("stereo", Layout::Stereo, Mode::Materialize, "10 %"),
        ("7.1", Layout::Surround71, Mode::Materialize, "10 %"),
        ("stereo, `unmix`", Layout::Stereo, Mode::Unmix, "15 %"),
    ] {
        let mut sound = Sound::default();
        sound.mode = mode;
        let mut renderer = Renderer::new(&Head::builtin().unwrap(), sound, layout, RATE).unwrap();
        let (channel_count, mut output) = (layout.channel_count(), [0.0; 2 * QUANTUM]);
        let time_block = |input: &[f32]| {
            sleep_s(block_s);
            let pose = Pose::new(45.0 * (2.0 * now_s()).sin() as f32, 0.0, 0.0);
            let start_s = thread_cpu_s();
            renderer.process(input, pose, &mut output);
            100.0 * (thread_cpu_s() - start_s) / block_s
        };
        let percents: Vec<f64> = programme(channel_count, 15).chunks(QUANTUM * channel_count).map(time_block).collect();
        let [median, rare] = [0.5, 0.999].map(|share| percentile(percents.clone(), share));
        row(
            &format!("Callback at quantum 128, {name}, turning"),
            format!("99.9th percentile **{rare:.1} %** of the block; median {median:.1} %"),
            target,
        );
    }
}
