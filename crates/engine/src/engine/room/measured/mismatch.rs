//! The head that measured a room is not the one that turns it.

use std::f32::consts::TAU;

use rustfft::num_complex::Complex32;

use crate::dsp::frames::Timing;
use crate::dsp::simd::*;
use crate::hearing::direction::ITD_LIMIT_HZ;

/// A loudspeaker nearer to the middle than this tells nothing of the head's size.
const LEAST_LAG_S: f32 = 150e-6;
/// As a share of the head's own delay. A file that differs by more was not measured on a head.
const MOST_EXCESS: f32 = 0.5;

/// How the time difference of a loudspeaker's direct sound departs from the smooth head's, in frames.
#[derive(Clone, Copy, Default)]
pub struct LagMismatch {
    /// The head's plain delay towards the loudspeaker.
    head_lag: f32,
    /// How much more the left ear lags in the file.
    excess_lag: f32,
}

impl LagMismatch {
    /// `quotient` is the direct sound divided by the head's filters.
    pub fn of(quotient: &[Vec<BinPair>], head_lag: f32, timing: Timing) -> Self {
        if head_lag.abs() < LEAST_LAG_S * timing.rate_hz as f32 {
            return Self::default();
        }
        // The slope of the phase between the ears, by weighted least squares.
        let (mut moment, mut weight) = (0.0, f32::MIN_POSITIVE);
        for bin in 1..=(ITD_LIMIT_HZ / timing.bin_hz()) as usize {
            let rad_a_frame = TAU * bin as f32 / timing.fft_size() as f32;
            let mut ears = [Complex32::ZERO; 2];
            for (hops_ago, filters) in quotient.iter().enumerate() {
                let delay = Complex32::cis(-rad_a_frame * (hops_ago * timing.hop) as f32);
                ears.iter_mut().zip(pair_at(filters, bin)).for_each(|(ear, part)| *ear += part * delay);
            }
            let (size, phase) = (ears[1] * ears[0].conj()).to_polar();
            moment += size * rad_a_frame * phase;
            weight += size * rad_a_frame * rad_a_frame;
        }
        let excess_lag = moment / weight;
        if excess_lag.abs() < MOST_EXCESS * head_lag.abs() { Self { head_lag, excess_lag } } else { Self::default() }
    }

    /// The delay to play where the head's own is `head_lag`. The mismatch is kept at the loudspeaker, and fades
    /// out towards straight ahead and behind, where no head has a time difference.
    pub fn corrected(self, head_lag: f32) -> f32 {
        if self.excess_lag == 0.0 {
            return head_lag;
        }
        head_lag + self.excess_lag * ((head_lag / self.head_lag).clamp(0.0, 1.0) - 1.0)
    }
}
