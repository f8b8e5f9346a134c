//! The engine's stages, each on a tenth of a second of sound: 100 µs is 0.1 % of a core.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use outhead::{Layout, Mode, Pose, Room, Sound};
use outhead_engine::dsp::block::Block;
use outhead_engine::dsp::frames::{Frames, PairFrame, Timing};
use outhead_engine::dsp::limiter::Limiter;
use outhead_engine::dsp::pink_noise;
use outhead_engine::engine::Choice;
use outhead_engine::engine::{Chain, Engine, Interleaved, Recipe};
use outhead_engine::geometry::head_to_world;
use outhead_formats::equalizer::parse as parse_equalizer;
use outhead_formats::load_head;

const RATE_HZ: u32 = 48_000;
const FRAMES: usize = 4800;

fn parts(criterion: &mut Criterion) {
    let timing = Timing::new(RATE_HZ);
    let (noise, mut ears) = (pink_noise(2 * FRAMES, 1), Block::new(2, timing.hop));
    let (mut frames, mut frame) = (Frames::new(timing), PairFrame::new(timing));
    criterion.bench_function("frames in and out", |bencher| {
        bencher.iter(|| {
            for hop in noise.chunks(2 * timing.hop) {
                frames.analyze(&mut frame, hop.split_at(timing.hop).into());
                frames.mix().copy_from_slice(&frame.spectrum);
                frames.synthesize(&mut ears);
            }
        });
    });
    for (name, gain) in [("quiet", 0.3), ("near the ceiling", 2.0), ("limiting", 20.0)] {
        let (mut limiter, input) =
            (Limiter::new(timing), noise.iter().map(|sample| gain * sample).collect::<Vec<f32>>());
        criterion.bench_function(&format!("limiter, {name}"), |bencher| {
            bencher.iter(|| {
                for hop in input.chunks(2 * timing.hop) {
                    ears.samples_mut().copy_from_slice(hop);
                    limiter.process(&mut ears);
                }
            });
        });
    }
    criterion.bench_function("prepare the built-in head", |bencher| {
        bencher.iter(|| load_head(None).unwrap().filters(timing))
    });
}

fn engines(criterion: &mut Criterion) {
    let head = Arc::new(load_head(None).unwrap());
    let mut measure = |name: &str, layout: Layout, yaw_deg_s: f32, change: &dyn Fn(&mut Recipe)| {
        let mut recipe = Recipe::new(Sound::default(), Arc::clone(&head));
        recipe.sound.room = Room::Off;
        change(&mut recipe);
        let (mut engine, channel_count) =
            (Engine::new(Chain::new(&recipe, &[layout], RATE_HZ)), layout.channel_count());
        let channels: Vec<Vec<f32>> = (0..channel_count).map(|seed| pink_noise(FRAMES, seed as u64)).collect();
        let input: Vec<f32> = (0..FRAMES * channel_count)
            .map(|index| 0.3 * channels[index % channel_count][index / channel_count])
            .collect();
        let (mut output, mut yaw) = (vec![0.0; 2 * FRAMES], 0.0);
        let mut pose_at = |_| {
            yaw = (yaw + yaw_deg_s * Timing::new(RATE_HZ).hop_s()) % 360.0;
            head_to_world(Pose::new(yaw, 0.0, 0.0))
        };
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                engine.process(
                    black_box(&mut Interleaved { input: &input, channel_count, output: &mut output }),
                    &mut pose_at,
                )
            })
        });
    };
    for &(name, mode) in Mode::NAMES {
        measure(&format!("mode {name}"), Layout::Stereo, 0.0, &|recipe| recipe.sound.mode = mode);
    }
    for room in [Room::Simple, Room::Studio] {
        measure(&format!("room {}", room.name()), Layout::Stereo, 0.0, &|recipe| recipe.sound.room = room);
    }
    measure("room studio, turning", Layout::Stereo, 90.0, &|recipe| recipe.sound.room = Room::Studio);
    measure("reverb", Layout::Stereo, 0.0, &|recipe| recipe.sound.reverb = 1.0);
    for layout in [Layout::Surround71, Layout::Ambix3] {
        measure(&format!("layout {}", layout.name()), layout, 0.0, &|_| ());
    }
    for (name, text) in [
        ("parametric", "Filter: ON PK Fc 100 Hz Gain 3 dB Q 1\n".repeat(10)),
        ("graphic", "GraphicEQ: 20 0; 60 -6; 200 -2; 3000 -9".into()),
    ] {
        measure(&format!("equaliser, {name}"), Layout::Stereo, 0.0, &|recipe| {
            recipe.correction = Some(parse_equalizer(&text).unwrap().correction.into())
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1)).sample_size(20);
    targets = parts, engines
}
criterion_main!(benches);
