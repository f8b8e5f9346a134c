//! The audio callback's time, paced as a sound card would, so that caches go cold in between.

use std::sync::Arc;

use outhead_engine::engine::{Chain, Engine, Interleaved, Layout, Mode, Recipe, Sound};
use outhead_engine::geometry::{Pose, head_to_world};
use outhead_engine::hrtf::HeadModel;
use outhead_formats::room::{self, Order};
use outhead_tracker::clock::now_s;
use rustix::time::{ClockId, clock_gettime};

use crate::support::desktop::Desktop;
use crate::support::signal::RATE;
use crate::support::sleep_s;
use crate::{percentile, programme, row, write_room};

const QUANTUM: usize = 128;

fn thread_cpu_s() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

pub fn worst_times() {
    let block_s = QUANTUM as f64 / f64::from(RATE);
    let (home, head) = (Desktop::bare(), Arc::new(HeadModel::builtin().unwrap()));
    write_room(&home.path("room.wav"));
    let measured = room::read(&home.path("room.wav"), &Order::Auto).unwrap().room;
    for (name, layout, mode, target) in [
        ("stereo", Layout::Stereo, Mode::Materialize, "10 %"),
        ("7.1", Layout::Surround71, Mode::Materialize, "10 %"),
        ("stereo, `unmix`", Layout::Stereo, Mode::Unmix, "15 %"),
        ("7.1, measured room", Layout::Surround71, Mode::Speakers, "30 %"),
    ] {
        let mut sound = Sound::default();
        sound.mode = mode;
        let measured_room = (mode == Mode::Speakers).then(|| Arc::clone(&measured));
        let recipe = Recipe { measured_room, ..Recipe::new(sound, Arc::clone(&head)) };
        let mut engine = Engine::new(Chain::new(&recipe, &[layout], RATE));
        let (channel_count, mut output) = (layout.channel_count(), [0.0; 2 * QUANTUM]);
        let time_block = |input: &[f32]| {
            sleep_s(block_s);
            let pose = head_to_world(Pose::new(45.0 * (2.0 * now_s()).sin() as f32, 0.0, 0.0));
            let start_s = thread_cpu_s();
            engine.process(&mut Interleaved { input, channel_count, output: &mut output }, |_| pose);
            100.0 * (thread_cpu_s() - start_s) / block_s
        };
        let percents: Vec<f64> = programme(channel_count, 15).chunks(QUANTUM * channel_count).map(time_block).collect();
        let [median, rare, worst] = [0.5, 0.999, 1.0].map(|share| percentile(percents.clone(), share));
        row(
            &format!("Callback at quantum 128, {name}, turning"),
            format!("99.9th percentile **{rare:.1} %** of the block; median {median:.1} %; worst {worst:.0} %"),
            target,
        );
    }
}
