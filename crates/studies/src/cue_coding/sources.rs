//! Made-up pairs of sources, each pair of one kind.

use std::f32::consts::{PI, TAU};

use outhead_engine::dsp::biquad::{band_pass, filtered};
use outhead_engine::dsp::{ease, energy};

use super::RATE_HZ;

const FRAMES: usize = 1 << 17;
const RMS: f32 = 0.04;

/// Events one after another. `event` is given the length of each, which is drawn from `lengths_s`.
fn sequence(seed: u64, lengths_s: (f32, f32), event: impl Fn(f32, &mut fastrand::Rng) -> Vec<f32>) -> Vec<f32> {
    let (mut random, mut samples) = (fastrand::Rng::with_seed(seed), Vec::new());
    while samples.len() < FRAMES {
        let length_s = lengths_s.0 + random.f32() * (lengths_s.1 - lengths_s.0);
        samples.extend(event(length_s, &mut random));
    }
    samples.truncate(FRAMES);
    let gain = RMS / (energy(&samples) as f32 / FRAMES as f32).sqrt();
    samples.into_iter().map(|sample| gain * sample).collect()
}

fn times_s(length_s: f32) -> impl Iterator<Item = f32> {
    (0..(length_s * RATE_HZ as f32) as usize).map(|frame| frame as f32 / RATE_HZ as f32)
}

/// Harmonics up to 8 kHz. The three functions give the pitch by time, the level by time, and that by frequency.
fn voiced(
    length_s: f32,
    pitch_hz: impl Fn(f32) -> f32,
    level: impl Fn(f32) -> f32,
    colour: impl Fn(f32) -> f32,
) -> Vec<f32> {
    let weights: Vec<f32> =
        (1..=(8000.0 / pitch_hz(0.0)) as usize).map(|number| colour(number as f32 * pitch_hz(0.0))).collect();
    let mut turns = 0f32;
    let sample = |time_s: f32| {
        turns = (turns + pitch_hz(time_s) / RATE_HZ as f32).fract();
        level(time_s)
            * weights
                .iter()
                .zip(1u16..)
                .map(|(weight, number)| weight * (TAU * turns * f32::from(number)).sin())
                .sum::<f32>()
    };
    times_s(length_s).map(sample).collect()
}

/// Syllables with a gliding pitch and three formants, and a pause after each.
fn talker(pitch_hz: f32, seed: u64) -> Vec<f32> {
    sequence(seed, (0.15, 0.35), |length_s, random| {
        let formants_hz =
            [(300.0, 500.0), (900.0, 1300.0), (2400.0, 800.0)].map(|(low, span)| low + span * random.f32());
        let (start_hz, glide) = (pitch_hz * (0.85 + 0.3 * random.f32()), 0.4 * (random.f32() - 0.5));
        let colour = |hz: f32| {
            formants_hz.iter().map(|formant| 300.0 / formant / (1.0 + ((hz - formant) / 120.0).powi(2))).sum()
        };
        let level = |time_s: f32| (PI * (time_s / (0.75 * length_s)).min(1.0)).sin();
        voiced(length_s, |time_s| start_hz * (1.0 + glide * time_s / length_s), level, colour)
    })
}

/// Held notes with vibrato.
fn singer(lowest_hz: f32, seed: u64) -> Vec<f32> {
    sequence(seed, (0.6, 1.2), |length_s, random| {
        let (note_hz, vibrato_hz) = (lowest_hz * (f32::from(random.u8(..8)) / 12.0).exp2(), 5.0 + random.f32());
        let level = |time_s: f32| ease(time_s.min(length_s - time_s) / 0.05);
        voiced(length_s, |time_s| note_hz * (1.0 + 0.015 * (TAU * vibrato_hz * time_s).sin()), level, |hz| note_hz / hz)
    })
}

fn hits(band_hz: (f64, f64), decay_s: f32, gaps_s: (f32, f32), seed: u64) -> Vec<f32> {
    sequence(seed, gaps_s, |length_s, random| {
        let burst: Vec<f32> =
            times_s(length_s).map(|time_s| (random.f32() - 0.5) * (-time_s / decay_s).exp()).collect();
        filtered(&band_pass(band_hz.0, band_hz.1, RATE_HZ), &burst)
    })
}

pub fn pairs() -> [(&'static str, [Vec<f32>; 2]); 3] {
    [
        ("Speech-like", [talker(115.0, 1), talker(210.0, 2)]),
        ("Sustained", [singer(196.0, 3), singer(440.0, 4)]),
        ("Percussive", [hits((1500.0, 9000.0), 0.006, (0.06, 0.2), 5), hits((80.0, 6000.0), 0.04, (0.2, 0.4), 6)]),
    ]
}
