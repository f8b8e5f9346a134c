//! Head tracking for the modes with no head model: a plain time difference between the ears.

use glam::{Mat3A, Vec3A};

use crate::dsp::frames::Timing;
use crate::dsp::simd::*;

/// The longest time difference that a head gives.
pub const NATURAL_LAG_S: f32 = 700e-6;

/// How much the left ear lags for the middle of the stage, by the sine law.
pub fn stage_lag_s(world_to_head: &Mat3A) -> f32 {
    NATURAL_LAG_S * (*world_to_head * Vec3A::Y).x
}

/// The two ears' delays for one group of bins: the common onset, and half of `lag_turns` each way.
#[inline(always)]
pub fn ear_delays<S: Simd>(timing: Timing, group: usize, lag_turns: Wide<S>) -> [WideComplex<S>; 2] {
    let onset_turns = bin_numbers(lag_turns.simd, group) * -(timing.onset_frames() as f32 / timing.fft_size() as f32);
    [WideComplex::phasor(onset_turns - lag_turns * 0.5), WideComplex::phasor(onset_turns + lag_turns * 0.5)]
}
