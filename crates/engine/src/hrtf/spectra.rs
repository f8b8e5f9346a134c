//! The first step of preparing a head: what the measurements say per frequency.

use std::f32::consts::TAU;
use std::ops::Range;

use super::Measurements;
use crate::dsp::ease;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;

/// Below this, measurements show their loudspeaker more than the head, so magnitudes are held flat.
const FLAT_BELOW_HZ: f32 = 170.0;
const FLAT_ABOVE_HZ: f32 = 20_000.0;
/// Where the interaural time difference decides the heard direction.
const DELAY_FIT_HZ: Range<f32> = 200.0..1400.0;

/// Reads measurements at the bins of another sample rate, which resamples them with the level kept.
pub struct Spectra<'a> {
    measurements: &'a Measurements,
    fft: PairFft,
    spectrum: Vec<BinPair>,
    powers: Vec<f32>,
    fade_out: Vec<f32>,
    /// For each wanted bin: the measured bin below it, and how far it lies towards the next.
    sources: Vec<(usize, f32)>,
    measured_bin_hz: f32,
}

impl<'a> Spectra<'a> {
    pub fn new(measurements: &'a Measurements, bin_count: usize, bin_hz: f32) -> Self {
        let Measurements { rate_hz, taps, .. } = *measurements;
        let size = taps.max((rate_hz / 100.0) as usize).next_power_of_two();
        let measured_bin_hz = rate_hz / size as f32;
        let source = |bin| {
            let place = (bin as f32 * bin_hz).clamp(FLAT_BELOW_HZ, FLAT_ABOVE_HZ.min(0.45 * rate_hz)) / measured_bin_hz;
            (place as usize, place.fract())
        };
        let fft = PairFft::new(size);
        Self {
            measurements,
            spectrum: fft.new_spectrum(),
            fft,
            powers: vec![0.0; size / 2],
            fade_out: (0..taps).map(|tap| ease(8.0 * (taps - tap) as f32 / taps as f32)).collect(),
            sources: (0..bin_count).map(source).collect(),
            measured_bin_hz,
        }
    }

    /// Transforms one direction, and writes the left ear's powers and then the right's.
    #[inline(always)]
    pub fn read<S: Simd>(&mut self, simd: S, direction: usize, powers: &mut [f32]) {
        let [left, right] = [0, 1].map(|ear| self.measurements.response(direction, ear));
        let frames = self.fft.input().as_chunks_mut().0;
        for ((frame, fade), (left, right)) in frames.iter_mut().zip(&self.fade_out).zip(left.iter().zip(right)) {
            *frame = [left * fade, right * fade];
        }
        self.fft.forward(simd, &mut self.spectrum);
        for (ear, wanted) in powers.chunks_exact_mut(self.sources.len()).enumerate() {
            for (power, pair) in lanes_mut(&mut self.powers).iter_mut().zip(&self.spectrum) {
                let bins = pair[ear].load(simd);
                bins.dot(bins).store_array(power);
            }
            for (power, &(below, fraction)) in wanted.iter_mut().zip(&self.sources) {
                *power = self.powers[below] + (self.powers[below + 1] - self.powers[below]) * fraction;
            }
        }
    }

    fn fit_bins(&self) -> Range<usize> {
        (DELAY_FIT_HZ.start / self.measured_bin_hz).ceil() as usize
            ..(DELAY_FIT_HZ.end / self.measured_bin_hz) as usize + 1
    }

    /// The right ear's phase less the left's, for the direction read last, where the delay is fitted.
    pub fn phase_differences_rad(&self) -> Vec<f32> {
        let difference = |bin: usize| {
            let [left, right] = pair_at(&self.spectrum, bin);
            (right * left.conj()).arg()
        };
        self.fit_bins().map(difference).collect()
    }

    /// The time by which the left ear lags, fitted to what `explained_rad(hz)` leaves of the phases.
    pub fn fit_left_lag_s(&self, phase_differences_rad: &[f32], explained_rad: impl Fn(f32) -> f32) -> f32 {
        let (mut unwrapped, mut moment, mut weight) = (0.0, 0.0, 0.0);
        for (bin, measured) in self.fit_bins().zip(phase_differences_rad) {
            let hz = bin as f32 * self.measured_bin_hz;
            let excess = measured - explained_rad(hz);
            unwrapped = excess + TAU * ((unwrapped - excess) / TAU).round();
            // Each frequency's delay counts alike: the ear weighs time, not phase.
            moment += unwrapped / (TAU * hz);
            weight += 1.0;
        }
        moment / weight
    }
}
