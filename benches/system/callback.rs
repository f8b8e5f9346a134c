//! The audio callback's time, paced as a sound card would, so that caches go cold in between.

use outhead::internal::{EngineHandle, Feed, Inputs, Interleaved, Recipe, head_to_world, load_head, now_s};
use outhead::{Layout, Pose, Sound};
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
    for (name, layout) in [("stereo", Layout::Stereo), ("7.1", Layout::Surround71)] {
        let feed = Feed::new(crossbeam_channel::unbounded().0);
        let engine = EngineHandle::new(Recipe::new(Sound::default(), load_head(None).unwrap().into()), feed.clone());
        let (mut renderer, channel_count, mut output) =
            (engine.open(&Inputs::in_a_row(&[layout]), RATE), layout.channel_count(), [0.0; 2 * QUANTUM]);
        let time_block = |input: &[f32]| {
            sleep_s(block_s);
            feed.mirror(head_to_world(Pose::new(45.0 * (2.0 * now_s()).sin() as f32, 0.0, 0.0)));
            let start_s = thread_cpu_s();
            renderer.render(&mut Interleaved { input, channel_count, output: &mut output }, now_s());
            100.0 * (thread_cpu_s() - start_s) / block_s
        };
        let percents: Vec<f64> = programme(channel_count, 15).chunks(QUANTUM * channel_count).map(time_block).collect();
        let [median, rare] = [0.5, 0.999].map(|share| percentile(percents.clone(), share));
        row(
            &format!("Callback at quantum 128, {name}, turning"),
            format!("99.9th percentile **{rare:.1} %** of the block; median {median:.1} %"),
            "10 %",
        );
    }
}
