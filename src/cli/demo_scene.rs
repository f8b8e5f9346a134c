//! The demo's music, an ordinary panned stereo mix, and its head turn.

use std::f32::consts::{FRAC_PI_4, TAU};

use outhead_engine::dsp::ease;
use outhead_engine::geometry::Pose;
use outhead_formats::pose_log::PoseTrack;

pub const RATE_HZ: u32 = 48_000;
const BEAT_S: f32 = 0.25;
const BEATS: usize = 64;
const RING_OUT_S: f32 = 1.0;
/// Semitones above A3, a chord every eight beats.
const CHORDS: [[i32; 3]; 4] = [[0, 3, 7], [-4, 0, 3], [3, 7, 10], [-2, 2, 5]];

/// When each part of the script starts, the yaw that it turns to, and what to tell the listener.
pub const SCRIPT: [(f32, f32, &str); 4] = [
    (0.0, 0.0, "Facing ahead: strings on the left, bass and shaker in the middle, bells on the right."),
    (4.0, 70.0, "The head turns right, so the band moves to the left."),
    (8.0, -70.0, "The head turns left, so the band moves to the right."),
    (12.0, 0.0, "Facing ahead again."),
];
const TURN_S: f32 = 2.0;

pub fn head_turn() -> PoseTrack {
    let yaw_at = |time_s: f32| {
        SCRIPT.iter().fold(0.0, |yaw, &(start_s, target, _)| yaw + (target - yaw) * ease((time_s - start_s) / TURN_S))
    };
    PoseTrack::new(
        (0..1600).map(|step| step as f32 * 0.01).map(|time_s| (f64::from(time_s), Pose::new(yaw_at(time_s), 0.0, 0.0))),
    )
}

/// Adds a struck note whose higher partials die sooner.
fn add_note(mix: &mut [[f32; 2]], pan: f32, decay_s: f32, mut wave: impl FnMut(f32) -> f32) {
    let (right, left) = (FRAC_PI_4 * (pan + 1.0)).sin_cos();
    let length_s = (6.0 * decay_s).min(RING_OUT_S);
    for (index, frame) in mix.iter_mut().take((length_s * RATE_HZ as f32) as usize).enumerate() {
        let time_s = index as f32 / RATE_HZ as f32;
        let sample = wave(time_s) * (-time_s / decay_s).exp() * ease(time_s / 0.002) * ease((length_s - time_s) / 0.05);
        *frame = [frame[0] + left * sample, frame[1] + right * sample];
    }
}

/// A tone that starts bright and mellows, by frequency modulation.
fn tone(semitones: i32, gain: f32, ratio: f32, brightness: f32) -> impl FnMut(f32) -> f32 {
    let hz = 220.0 * 2f32.powf(semitones as f32 / 12.0);
    move |time_s| {
        gain * (TAU * hz * time_s + brightness * (-6.0 * time_s).exp() * (TAU * ratio * hz * time_s).sin()).sin()
    }
}

/// Interleaved stereo.
pub fn music() -> Vec<f32> {
    let beat_frames = (BEAT_S * RATE_HZ as f32) as usize;
    let mut mix = vec![[0.0; 2]; BEATS * beat_frames + (RING_OUT_S * RATE_HZ as f32) as usize];
    let mut random = fastrand::Rng::with_seed(1);
    for beat in 0..BEATS {
        let (from_here, chord) = (&mut mix[beat * beat_frames..], CHORDS[beat / 8 % CHORDS.len()]);
        add_note(from_here, -0.7, 0.12, tone(chord[beat % 3], 0.14, 1.0, 5.0));
        match beat % 4 {
            0 => add_note(from_here, 0.0, 0.3, tone(chord[0] - 12, 0.2, 1.0, 2.0)),
            2 => add_note(from_here, 0.7, 0.3, tone(chord[beat / 4 % 3] + 24, 0.09, 3.5, 2.0)),
            _ => add_note(from_here, 0.0, 0.03, |_| 0.2 * (random.f32() - 0.5)),
        }
    }
    mix.into_flattened()
}
