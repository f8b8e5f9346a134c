//! Whole mixes, against their sources rendered one by one. The sound is made here.

use std::f64::consts::TAU;

use outhead::{Layout, Mode, Pose};
use outhead_engine::engine::SourceMap;
use outhead_engine::geometry::head_to_world;

use crate::rig::*;
use crate::support::signal::*;

const SECONDS: f64 = 3.0;

/// Each with its azimuth.
type Sources = Vec<(Vec<f32>, f32)>;

/// Harmonics up to 6 kHz of a pitch that may move, under a level that may.
fn voiced(pitch_hz: impl Fn(f64) -> f64, level: impl Fn(f64) -> f64) -> Vec<f32> {
    let mut phase = 0.0;
    let sample = |frame: usize| {
        let time_s = frame as f64 / f64::from(RATE);
        phase += TAU * pitch_hz(time_s) / f64::from(RATE);
        let harmonics = (1..(6000.0 / pitch_hz(0.0)) as u32).map(f64::from);
        (0.03 * level(time_s) * harmonics.map(|number| (number * phase + number * number).sin() / number).sum::<f64>())
            as f32
    };
    (0..frames(SECONDS)).map(sample).collect()
}

fn talker(pitch_hz: f64, syllables_hz: f64) -> Vec<f32> {
    let level = |time_s: f64| ((TAU * syllables_hz * time_s + pitch_hz).sin() + 0.4).max(0.01);
    voiced(|time_s| pitch_hz * (1.0 + 0.15 * (TAU * 0.4 * syllables_hz * time_s).sin()), level)
}

/// One hit in every `period_s`, from `start_s` on.
fn hits(seed: u64, start_s: f64, period_s: f64) -> Vec<f32> {
    let level = |frame: usize| (-(frame as f64 / f64::from(RATE) - start_s).rem_euclid(period_s) / 0.05).exp() as f32;
    pink(SECONDS, seed).iter().enumerate().map(|(frame, sample)| 2.0 * sample * level(frame)).collect()
}

fn in_a_hall(mut sources: Sources) -> Sources {
    let dry = sources.iter().map(|source| source.0.clone()).reduce(|a, b| sum(&a, &b)).unwrap();
    for (seed, side) in [(1, -60.0), (2, 60.0)] {
        let mut random = fastrand::Rng::with_seed(seed);
        let decay = |frame: usize| if frame < frames(0.02) { 0.0 } else { (-(frame as f32) / 9700.0).exp() };
        let tail: Vec<f32> = (0..frames(1.4)).map(|frame| 0.02 * (random.f32() - 0.5) * decay(frame)).collect();
        sources.push((convolve(&dry, &tail)[..dry.len()].to_vec(), side));
    }
    sources
}

fn only(source: &[f32], from_s: f64, to_s: f64) -> Vec<f32> {
    let is_on = |frame: usize| (frames(from_s)..frames(to_s)).contains(&frame);
    source.iter().enumerate().map(|(frame, sample)| if is_on(frame) { *sample } else { 0.0 }).collect()
}

/// The mean errors of level (dB) and time (µs) over tenths of a second.
fn errors(rig: &Rig, sources: &Sources) -> (f64, f64) {
    let alone = rig.clone().with(|sound| sound.mode = Mode::Materialize);
    let panned = || sources.iter().map(|(source, azimuth)| pan(source, *azimuth));
    let truth = panned().map(|source| alone.render(&source)).reduce(|a, b| sum(&a, &b)).unwrap();
    let ears = rig.render(&panned().reduce(|a, b| sum(&a, &b)).unwrap());
    let parts = ears.chunks(2 * frames(0.1)).zip(truth.chunks(2 * frames(0.1)));
    let count = parts.len() as f64;
    parts
        .map(|(ears, truth)| cue_error(ears, truth))
        .fold((0.0, 0.0), |sum, (db, us)| (sum.0 + db / count, sum.1 + us / count))
}

#[test]
fn unmix_holds_its_figures_on_every_kind_of_mix() {
    let (low, middle, high) = (talker(110.0, 3.1), talker(165.0, 4.3), talker(215.0, 3.7));
    let note = |hz: f64| voiced(move |_| hz, |_| 1.0);
    let band = vec![(hits(1, 0.0, 0.27), 30.0), (note(73.0), 0.0), (note(247.0), -38.0), (middle.clone(), 0.0)];
    let scenes: [(&str, Sources, (f64, f64)); 10] = [
        ("two talkers", vec![(low.clone(), -27.0), (high.clone(), 35.0)], (0.3, 5.0)),
        ("three talkers", vec![(low.clone(), -44.0), (middle.clone(), 0.0), (high.clone(), 33.0)], (1.1, 27.0)),
        ("two notes", vec![(note(147.0), -34.0), (note(233.0), 25.0)], (0.25, 12.0)),
        ("unrelated sides", vec![(pink(SECONDS, 3), -60.0), (pink(SECONDS, 4), 60.0)], (0.05, 5.0)),
        ("band", band.clone(), (0.65, 29.0)),
        (
            "doubled parts",
            vec![
                (middle.clone(), 0.0),
                (scaled(&pink(SECONDS, 5), 0.5), -60.0),
                (scaled(&pink(SECONDS, 6), 0.5), 60.0),
            ],
            (0.9, 100.0),
        ),
        ("band in a hall", in_a_hall(band), (1.5, 155.0)),
        ("voice in a hall", in_a_hall(vec![(middle.clone(), -20.0)]), (1.1, 50.0)),
        (
            "hits in turn",
            [-50.0, 21.0, -14.0, 45.0]
                .into_iter()
                .zip(0..)
                .map(|(azimuth, turn)| (hits(7, 0.25 * f64::from(turn), 1.0), azimuth))
                .collect(),
            (0.65, 21.0),
        ),
        (
            "a change of track",
            vec![
                (only(&low, 0.0, 1.5), -40.0),
                (only(&high, 0.0, 1.5), 10.0),
                (only(&middle, 1.5, 3.0), 42.0),
                (only(&low, 1.5, 3.0), -15.0),
            ],
            (0.8, 15.0),
        ),
    ];
    for (name, sources, limits) in scenes {
        let [unmixed, materialized] =
            [Mode::Unmix, Mode::Materialize].map(|mode| errors(&Rig::kemar(mode).posed(45.0, 0.0, 0.0), &sources));
        println!("{name}: unmix {unmixed:.2?}, materialize {materialized:.2?}");
        assert!(unmixed.0 < limits.0 && unmixed.1 < limits.1, "{name}");
    }
}

#[test]
fn a_source_that_moves_is_followed_and_so_is_the_head() {
    let noise = pink(SECONDS, 1);
    let moving: Vec<f32> =
        noise.chunks(16).zip(0..).flat_map(|(part, step)| pan(part, -50.0 + step as f32 / 90.0)).collect();
    let turning = |frame: usize| head_to_world(Pose::new(60.0 * (frame as f32 / 9000.0).sin(), 0.0, 0.0));
    let [unmixed, alone] =
        [Mode::Unmix, Mode::Materialize].map(|mode| Rig::kemar(mode).engine().render(&moving, turning));
    for (ears, truth) in unmixed.chunks(2 * frames(0.25)).zip(alone.chunks(2 * frames(0.25))) {
        let (level_db, time_us) = cue_error(ears, truth);
        println!("{level_db:.2} dB, {time_us:.0} µs");
        assert!(level_db < 0.25 && time_us < 10.0);
    }
}

#[test]
fn the_front_pair_of_surround_is_unmixed_and_its_sources_are_shown() {
    let pair = sum(&pan(&talker(110.0, 3.1), -40.0), &pan(&talker(215.0, 3.7), 20.0));
    let film: Vec<f32> = pair.chunks(2).flat_map(|frame| [frame[0], frame[1], 0.0, 0.0, 0.0, 0.0]).collect();
    let mut engine = Rig::kemar(Mode::Unmix).layout(Layout::Surround51).engine();
    let mut powers = [0.0; SourceMap::SECTORS];
    for input in film.chunks(6 * frames(0.1)) {
        let output = &mut vec![0.0; 2 * frames(0.1)];
        engine.process(&mut outhead_engine::engine::Interleaved { input, channel_count: 6, output }, |_| {
            glam::Quat::IDENTITY
        });
        powers.iter_mut().zip(engine.source_map().0).for_each(|(sum, power)| *sum += power);
    }
    let total: f32 = powers.iter().sum();
    let shown: Vec<f32> =
        (0..SourceMap::SECTORS).filter(|&sector| powers[sector] > 0.1 * total).map(SourceMap::azimuth_deg).collect();
    assert_eq!(shown, [-20.0, 10.0]);
}

#[test]
fn short_sounds_with_silence_between_are_learnt_and_a_long_silence_forgets_them() {
    let burst = [pink(0.02, 1), vec![0.0; frames(0.48)]].concat();
    let input = pan(&[burst.repeat(4), vec![0.0; frames(3.0)], burst].concat(), 10.0);
    let [unmixed, alone] =
        [Mode::Unmix, Mode::Materialize].map(|mode| Rig::kemar(mode).posed(45.0, 0.0, 0.0).render(&input));
    let at = |ears: &[f32], from_s: f64| balance_db(&ears[2 * frames(from_s)..][..2 * frames(0.4)]);
    assert!((at(&unmixed, 1.5) - at(&alone, 1.5)).abs() < 0.5);
    assert!((at(&unmixed, 5.0) - at(&unmixed, 0.0)).abs() < 0.01);
}
