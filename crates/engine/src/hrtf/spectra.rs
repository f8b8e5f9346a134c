//! The first step of preparing a head: what the measurements say per frequency.

use std::f32::consts::TAU;
use std::ops::Range;

use super::Measurements;
use super::sides::onsets;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::dsp::{ease, mean};

/// Below this, measurements show their loudspeaker more than the head, so magnitudes are held flat.
const FLAT_BELOW_HZ: f32 = 170.0;
const FLAT_ABOVE_HZ: f32 = 20_000.0;
/// Where the interaural time difference decides the heard direction.
const DELAY_FIT_HZ: Range<f32> = 200.0..1400.0;

/// A set whose power here is this far under that around 1 kHz was measured with no bass.
const BASS_HZ: Range<f32> = 200.0..400.0;
const WEAK_BASS_DB: f32 = -9.0;
/// It is then trusted from where it comes this near.
const USABLE_DB: f32 = -5.0;
const REFERENCE_HZ: Range<f32> = 700.0..1400.0;
/// So many directions show the loudspeaker well enough.
const SAMPLED_DIRECTIONS: usize = 100;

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
    /// Below this the measurements hold noise, if they were made with no bass.
    usable_from_hz: Option<f32>,
}

impl<'a> Spectra<'a> {
    pub fn new(measurements: &'a Measurements, bin_count: usize, bin_hz: f32) -> Self {
        let Measurements { rate_hz, taps, .. } = *measurements;
        let size = taps.max((rate_hz / 100.0) as usize).next_power_of_two();
        let measured_bin_hz = rate_hz / size as f32;
        let fft = PairFft::new(size);
        let mut spectra = Self {
            measurements,
            spectrum: fft.new_spectrum(),
            fft,
            powers: vec![0.0; size / 2],
            fade_out: (0..taps).map(|tap| ease(8.0 * (taps - tap) as f32 / taps as f32)).collect(),
            sources: Vec::new(),
            measured_bin_hz,
            usable_from_hz: None,
        };
        spectra.usable_from_hz = spectra.find_usable_hz();
        let lowest_hz = spectra.usable_from_hz.unwrap_or(FLAT_BELOW_HZ);
        let source = |bin| {
            let place = (bin as f32 * bin_hz).clamp(lowest_hz, FLAT_ABOVE_HZ.min(0.45 * rate_hz)) / measured_bin_hz;
            (place as usize, place.fract())
        };
        spectra.sources = (0..bin_count).map(source).collect();
        spectra
    }

    fn bins(&self, band_hz: Range<f32>) -> Range<usize> {
        (band_hz.start / self.measured_bin_hz).ceil() as usize..(band_hz.end / self.measured_bin_hz) as usize + 1
    }

    fn find_usable_hz(&mut self) -> Option<f32> {
        let count = self.measurements.directions.len();
        let sampled = (0..count).step_by(count.div_ceil(SAMPLED_DIRECTIONS));
        let mut levels_db = vec![0.0; self.bins(REFERENCE_HZ).end];
        for direction in sampled.clone() {
            dispatch!(best_level(), simd => self.transform(simd, direction));
            for (bin, level_db) in levels_db.iter_mut().enumerate() {
                let [left, right] = pair_at(&self.spectrum, bin);
                *level_db += 10.0 * (left.norm() * right.norm() + 1e-20).log10() / sampled.len() as f32;
            }
        }
        let level_db = |band_hz: Range<f32>| mean(levels_db[self.bins(band_hz)].iter().copied());
        if level_db(BASS_HZ) - level_db(REFERENCE_HZ) > WEAK_BASS_DB {
            return None;
        }
        let last_weak =
            self.bins(BASS_HZ.start..1000.0).rfind(|&bin| levels_db[bin] - level_db(REFERENCE_HZ) < USABLE_DB)?;
        Some((last_weak + 1) as f32 * self.measured_bin_hz)
    }

    #[inline(always)]
    fn transform<S: Simd>(&mut self, simd: S, direction: usize) {
        let [left, right] = [0, 1].map(|ear| self.measurements.response(direction, ear));
        let frames = self.fft.input().as_chunks_mut().0;
        for ((frame, fade), (left, right)) in frames.iter_mut().zip(&self.fade_out).zip(left.iter().zip(right)) {
            *frame = [left * fade, right * fade];
        }
        self.fft.forward(simd, &mut self.spectrum);
    }

    /// Transforms one direction, and writes the left ear's powers and then the right's.
    #[inline(always)]
    pub fn read<S: Simd>(&mut self, simd: S, direction: usize, powers: &mut [f32]) {
        self.transform(simd, direction);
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
        self.bins(self.usable_from_hz.map_or(DELAY_FIT_HZ, |hz| hz..DELAY_FIT_HZ.end.max(3.0 * hz)))
    }

    /// The right ear's phase less the left's, for the direction read last, where the delay is fitted.
    fn phase_differences_rad(&self) -> Vec<f32> {
        let difference = |bin: usize| {
            let [left, right] = pair_at(&self.spectrum, bin);
            (right * left.conj()).arg()
        };
        self.fit_bins().map(difference).collect()
    }

    /// The time by which the left ear lags, fitted to what `explained_rad(hz)` leaves of the phases of
    /// `direction`, which was read last.
    pub fn fit_left_lag_s(&self, direction: usize, explained_rad: impl Fn(f32) -> f32) -> f32 {
        let (mut unwrapped, mut moment, mut weight) = (0.0, 0.0, 0.0);
        // So high up the phase alone may be a turn out.
        if let Some(hz) = self.usable_from_hz {
            let Measurements { rate_hz, .. } = *self.measurements;
            let [left, right] = onsets([0, 1].map(|ear| self.measurements.response(direction, ear)), rate_hz as u32);
            unwrapped = TAU * hz * (left as f32 - right as f32) / rate_hz;
        }
        for (bin, measured) in self.fit_bins().zip(self.phase_differences_rad()) {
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
