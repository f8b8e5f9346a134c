//! A prepared head: the two ears' filters for any direction, at one sample rate.

use std::sync::Arc;

use glam::Vec3A;
use rustfft::num_complex::Complex32;

use super::grid::Grid;
use super::table::{Row, Table};
use crate::dsp::frames::Timing;
use crate::dsp::simd::*;
use crate::dsp::spectrum::waveform;

pub struct HeadFilters {
    pub timing: Timing,
    pub(super) grid: Arc<Grid>,
    /// Minimum phase, delayed by the common onset.
    pub(super) spectra: Arc<Table>,
    /// By vertex: how many samples the left ear lags the right.
    pub(super) left_lags: Vec<f32>,
}

/// A direction as a blend of three vertices.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub vertices: [u32; 3],
    pub weights: [f32; 3],
    /// How many samples the left ear lags the right.
    pub left_lag: f32,
    rows: [Row; 3],
    triangle: u32,
}

impl HeadFilters {
    pub fn vertex_count(&self) -> usize {
        self.left_lags.len()
    }

    /// One vertex's filters, without the interaural delay. Not for the audio thread.
    pub fn spectrum(&self, vertex: usize) -> Vec<BinPair> {
        let row = self.spectra.row(vertex as u32);
        self.spectra.stored(row).iter().map(|stored| row.ears(stored).map(|ear| *ear)).collect()
    }

    /// Moves `place` to `direction`; the nearer it already is, the quicker.
    #[inline(always)]
    pub fn locate(&self, direction: Vec3A, place: &mut Place) {
        let (vertices, weights) = self.grid.locate(direction, &mut place.triangle);
        let [a, b, c] = vertices;
        let lags = Vec3A::new(self.left_lags[a as usize], self.left_lags[b as usize], self.left_lags[c as usize]);
        (place.vertices, place.weights, place.left_lag) = (vertices, weights.into(), weights.dot(lags));
        place.rows = [self.spectra.row(a), self.spectra.row(b), self.spectra.row(c)];
    }

    /// Writes one group of the filters at `place`, without the interaural delay.
    #[inline(always)]
    pub fn write_group<S: Simd>(&self, simd: S, place: &Place, group: usize, filters: &mut BinPair) {
        let mut sums = [WideComplex::zero(simd); 2];
        for corner in 0..3 {
            let ears = self.spectra.group(place.rows[corner], group);
            let weight = splat(simd, place.weights[corner]);
            sums = [sums[0].add_scaled(ears[0].load(simd), weight), sums[1].add_scaled(ears[1].load(simd), weight)];
        }
        filters[0].store(sums[0]);
        filters[1].store(sums[1]);
    }

    /// Writes the whole filters at `place`.
    #[inline(always)]
    pub fn write_filters<S: Simd>(&self, simd: S, place: &Place, filters: &mut [BinPair]) {
        let turns_per_bin = place.left_lag * half_lag_turns(self.timing);
        let mut lead = WideComplex::phasor(bin_numbers(simd, 0) * turns_per_bin);
        let step = WideComplex::phasor(splat(simd, LANES as f32 * turns_per_bin));
        let [row_a, row_b, row_c] = place.rows;
        let corners = self.spectra.stored(row_a).iter().zip(self.spectra.stored(row_b)).zip(self.spectra.stored(row_c));
        let [weight_a, weight_b, weight_c] = place.weights;
        let (weight_a, weight_b, weight_c) = (splat(simd, weight_a), splat(simd, weight_b), splat(simd, weight_c));
        for (ears, ((a, b), c)) in filters.iter_mut().zip(corners) {
            let (a, b, c) = (row_a.ears(a), row_b.ears(b), row_c.ears(c));
            for (ear, delay) in [lead.conj(), lead].into_iter().enumerate() {
                let two = a[ear].load(simd).scale(weight_a).add_scaled(b[ear].load(simd), weight_b);
                ears[ear].store(two.add_scaled(c[ear].load(simd), weight_c) * delay);
            }
            lead = lead * step;
        }
    }

    /// How much the left ear lags from 200 to 1400 Hz, the filters' own phases included.
    pub fn interaural_delay_s(&self, direction: Vec3A) -> f32 {
        let mut place = Place::default();
        let filters = self.filters_towards(direction, &mut place);
        let (lag_s, bin_hz) = (place.left_lag / self.timing.rate_hz as f32, self.timing.bin_hz());
        let bins = (200.0 / bin_hz).ceil() as usize..=(1400.0 / bin_hz) as usize;
        let rest_s = |bin: usize| {
            let ([left, right], rad_s) = (pair_at(&filters, bin), std::f32::consts::TAU * bin as f32 * bin_hz);
            (right * left.conj() * Complex32::cis(-rad_s * lag_s)).arg() / rad_s
        };
        lag_s + bins.clone().map(rest_s).sum::<f32>() / bins.count() as f32
    }

    /// The interaural delay of a source at the side: the mean of the two.
    pub fn side_delay_s(&self) -> f32 {
        0.5 * (self.interaural_delay_s(Vec3A::X) - self.interaural_delay_s(Vec3A::NEG_X))
    }

    /// The part of that which is a plain delay.
    pub(super) fn side_lag_frames(&self) -> f32 {
        let [right, left] = [Vec3A::X, Vec3A::NEG_X].map(|side| {
            let mut place = Place::default();
            self.locate(side, &mut place);
            place.left_lag
        });
        0.5 * (right - left)
    }

    /// The two ears' impulse responses. Not for the audio thread.
    pub fn responses_towards(&self, direction: Vec3A) -> [Vec<f32>; 2] {
        let filters = self.filters_towards(direction, &mut Place::default());
        let bins = |ear: usize| {
            (0..self.timing.bin_count()).map(|bin| pair_at(&filters, bin)[ear]).chain([Complex32::ZERO]).collect()
        };
        [0, 1].map(|ear| waveform(bins(ear)))
    }

    /// The whole filters for one direction. Not for the audio thread.
    pub fn filters_towards(&self, direction: Vec3A, place: &mut Place) -> Vec<BinPair> {
        let mut filters = self.timing.new_spectrum();
        self.locate(direction, place);
        dispatch!(best_level(), simd => self.write_filters(simd, place, &mut filters));
        filters
    }
}

/// Times a lag in samples and a bin's number, this is the right ear's phase lead in turns.
#[inline(always)]
pub fn half_lag_turns(timing: Timing) -> f32 {
    0.5 / timing.fft_size() as f32
}
