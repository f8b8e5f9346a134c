//! The head as `classic` knows it: per band and direction, two magnitudes and one phase difference.

use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use glam::Vec3A;
use rustfft::num_complex::Complex32;

use crate::dsp::bands::centre_bin;
use crate::dsp::simd::pair_at;
use crate::hrtf::{HeadFilters, Place};

pub struct ParametricHead {
    /// By vertex, then band: the ears' RMS magnitudes, and the unwrapped phase of right over left
    /// without the interaural delay.
    parameters: Vec<Vec3A>,
    /// By band: the phase that one sample of interaural delay adds.
    rad_per_lag: Vec<f32>,
    head: Arc<HeadFilters>,
}

impl ParametricHead {
    /// `bands` count in bins that are `finer` times narrower than the head's.
    pub fn new(head: &Arc<HeadFilters>, bands: &[Range<usize>], finer: usize) -> Self {
        let timing = head.timing;
        let head_bin = |bin: usize| ((bin + finer / 2) / finer).min(timing.bin_count() - 1);
        let mut parameters = Vec::with_capacity(head.vertex_count() * bands.len());
        for vertex in 0..head.vertex_count() {
            let spectrum = &head.spectrum(vertex);
            let mut phase = 0f32;
            for band in bands {
                let bins = head_bin(band.start)..head_bin(band.end - 1) + 1;
                let (mut powers, mut cross) = ([0.0; 2], Complex32::ZERO);
                for bin in bins.clone() {
                    let [left, right] = pair_at(spectrum, bin);
                    powers = [powers[0] + left.norm_sqr(), powers[1] + right.norm_sqr()];
                    cross += right * left.conj();
                }
                let wrapped = cross.arg();
                phase = wrapped + TAU * ((phase - wrapped) / TAU).round();
                let [left, right] = powers.map(|power| (power / bins.len() as f32).sqrt());
                parameters.push(Vec3A::new(left, right, phase));
            }
        }
        let rad_per_lag =
            |band| TAU * centre_bin(band, timing.bin_hz() / finer as f32) / (finer * timing.fft_size()) as f32;
        Self { parameters, rad_per_lag: bands.iter().map(rad_per_lag).collect(), head: Arc::clone(head) }
    }

    pub fn locate(&self, direction: Vec3A, place: &mut Place) {
        self.head.locate(direction, place);
    }

    /// The left and the right ear's gain. The three parameters are interpolated linearly.
    pub fn ears(&self, place: &Place, band: usize) -> [Complex32; 2] {
        let corner =
            |n: usize| self.parameters[place.vertices[n] as usize * self.rad_per_lag.len() + band] * place.weights[n];
        let [left, right, phase] = (corner(0) + corner(1) + corner(2)).to_array();
        let lead = Complex32::cis(0.5 * (phase + place.left_lag * self.rad_per_lag[band]));
        [lead.conj() * left, lead * right]
    }
}
