//! Phantom materialization as Breebaart and Schuijers published it (2008).

use std::f32::consts::{FRAC_PI_2, FRAC_PI_4, PI};
use std::ops::Range;
use std::sync::Arc;

use glam::Mat3A;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex32;

use super::parametric_head::ParametricHead;
use crate::dsp::add_scaled;
use crate::dsp::bands::exact_erb_bands;
use crate::dsp::block::Channels;
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::Timing;
use crate::engine::layout::STEREO_HALF_ANGLE_DEG;
use crate::engine::pan_law;
use crate::engine::sound::{PanLaw, Sound};
use crate::engine::stage::{Mix, SourceMap, Stage};
use crate::geometry::direction;
use crate::hrtf::{HeadFilters, Place};

const BAND_COUNT: usize = 28;
/// 1024 samples at 44.1 and 48 kHz.
const HOPS_PER_FRAME: usize = 16;

pub fn delay_frames(timing: Timing) -> usize {
    (HOPS_PER_FRAME - 1) * timing.hop
}

/// The pan angle γ, where 90° is fully left.
///
/// This closed form equals the paper's chain through ρ, v and β, once the swapped tan and arctan
/// in its equation 10 are put right.
fn pan_angle_rad(left_power: f32, right_power: f32, cross: f32) -> f32 {
    let (left, right) = ((left_power + cross).max(0.0), (right_power + cross).max(0.0));
    // Silence and L = −R leave only rounding errors.
    if left + right <= 1e-6 * (left_power + right_power) { FRAC_PI_4 } else { left.atan2(right).clamp(0.0, FRAC_PI_2) }
}

/// The source S and the residual D, with L = sin γ·S + D and R = cos γ·S − D.
fn split(left: Complex32, right: Complex32, (sin, cos): (f32, f32)) -> (Complex32, Complex32) {
    let source = (left + right) / (sin + cos);
    (source, left - source * sin)
}

struct Band {
    bins: Range<usize>,
    place: Place,
    azimuth_deg: f32,
    power: f32,
}

pub struct Classic {
    inputs: [DelayLine; 2],
    outputs: [Vec<f32>; 2],
    hops_since_frame: usize,
    window: Vec<f32>,
    samples: Vec<f32>,
    spectra: [Vec<Complex32>; 2],
    scratch: Vec<Complex32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    bands: Vec<Band>,
    speakers: [Place; 2],
    head: ParametricHead,
    half_angle_deg: f32,
    law: PanLaw,
    hop: usize,
}

impl Classic {
    pub fn new(sound: &Sound, head: &Arc<HeadFilters>) -> Self {
        let timing = head.timing;
        let size = HOPS_PER_FRAME * timing.hop;
        let bins = exact_erb_bands(BAND_COUNT, size / 2 + 1, timing.rate_hz as f32 / size as f32);
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        Self {
            inputs: [0, 1].map(|_| DelayLine::new(size, timing.hop)),
            outputs: [vec![0.0; size], vec![0.0; size]],
            hops_since_frame: 0,
            window: (0..size).map(|index| (PI * index as f32 / size as f32).sin()).collect(),
            samples: vec![0.0; size],
            spectra: [forward.make_output_vec(), forward.make_output_vec()],
            scratch: vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward,
            inverse,
            head: ParametricHead::new(head, &bins, size / timing.fft_size()),
            bands: bins
                .into_iter()
                .map(|bins| Band { bins, place: Place::default(), azimuth_deg: 0.0, power: 0.0 })
                .collect(),
            speakers: [Place::default(); 2],
            half_angle_deg: STEREO_HALF_ANGLE_DEG * sound.aperture,
            law: sound.pan_law,
            hop: timing.hop,
        }
    }

    // The transforms report only wrong lengths, which come from their own plans, and imaginary
    // parts at 0 Hz and Nyquist, which they rightly ignore.
    fn process_frame(&mut self, world_to_head: &Mat3A) {
        let size = self.window.len();
        for (input, spectrum) in self.inputs.iter().zip(&mut self.spectra) {
            for ((sample, input), window) in
                self.samples.iter_mut().zip(input.history(size - self.hop)).zip(&self.window)
            {
                *sample = input * window;
            }
            let _ = self.forward.process_with_scratch(&mut self.samples, spectrum, &mut self.scratch);
        }
        self.render_bands(world_to_head);
        for (output, spectrum) in self.outputs.iter_mut().zip(&mut self.spectra) {
            let _ = self.inverse.process_with_scratch(spectrum, &mut self.samples, &mut self.scratch);
            output.copy_within(size / 2.., 0);
            output[size / 2..].fill(0.0);
            for ((output, sample), window) in output.iter_mut().zip(&self.samples).zip(&self.window) {
                *output += sample * window / size as f32;
            }
        }
    }

    /// Replaces the channels' spectra with the ears'.
    fn render_bands(&mut self, world_to_head: &Mat3A) {
        for (side, place) in [-1.0, 1.0].into_iter().zip(&mut self.speakers) {
            self.head.locate(*world_to_head * direction(side * self.half_angle_deg, 0.0), place);
        }
        let [left, right] = &mut self.spectra;
        for (index, band) in self.bands.iter_mut().enumerate() {
            let (left, right) = (&mut left[band.bins.clone()], &mut right[band.bins.clone()]);
            let dot = |a: &[Complex32], b: &[Complex32]| a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum::<f32>();
            let (left_power, right_power) = (dot(left, left), dot(right, right));
            let (sin, cos) = pan_angle_rad(left_power, right_power, dot(left, right)).sin_cos();
            let balance = ((cos - sin) / (cos + sin)).clamp(-1.0, 1.0);
            (band.azimuth_deg, band.power) =
                (self.half_angle_deg * pan_law::position(self.law, balance), left_power + right_power);
            self.head.locate(*world_to_head * direction(band.azimuth_deg, 0.0), &mut band.place);

            let for_source = self.head.ears(&band.place, index);
            let [from_left, from_right] = self.speakers.each_ref().map(|place| self.head.ears(place, index));
            for (left, right) in left.iter_mut().zip(right) {
                let (source, residual) = split(*left, *right, (sin, cos));
                [*left, *right] =
                    [0, 1].map(|ear| for_source[ear] * source + (from_left[ear] - from_right[ear]) * residual);
            }
        }
    }
}

impl Stage for Classic {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        self.inputs.iter_mut().zip(input.iter()).for_each(|(line, channel)| line.push(channel));
        self.hops_since_frame = (self.hops_since_frame + 1) % (HOPS_PER_FRAME / 2);
        if self.hops_since_frame == 0 {
            self.process_frame(world_to_head);
        }
        for (ear, output) in mix.ears.channels_mut().zip(&self.outputs) {
            add_scaled(ear, &output[self.hops_since_frame * self.hop..], 1.0);
        }
    }

    fn reset(&mut self) {
        self.inputs.iter_mut().for_each(DelayLine::reset);
        self.outputs.iter_mut().for_each(|output| output.fill(0.0));
        self.hops_since_frame = 0;
    }

    fn map_sources(&self, map: &mut SourceMap) {
        self.bands.iter().for_each(|band| map.add(band.azimuth_deg, band.power));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pan_angle_has_its_worked_value_and_its_limits() {
        assert!((pan_angle_rad(1.0, 10f32.powf(0.6), 0.0).to_degrees() - 14.1).abs() < 0.05);
        assert_eq!(pan_angle_rad(0.0, 0.0, 0.0), FRAC_PI_4);
        assert_eq!(pan_angle_rad(2.0, 2.0, -2.0), FRAC_PI_4);
        assert_eq!(pan_angle_rad(1.0, 4.0, -1.9), 0.0);
        assert_eq!(pan_angle_rad(4.0, 1.0, -1.9), FRAC_PI_2);
    }

    #[test]
    fn source_and_residual_are_uncorrelated_and_rebuild_the_channels() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut noise = || Complex32::new(random.f32() - 0.5, random.f32() - 0.5);
        let bins: Vec<_> =
            (0..200).map(|_| (noise(), noise())).map(|(a, b)| (a * 0.4 + b * 0.3, a * 0.9 - b * 0.1)).collect();
        let sum = |product: fn(Complex32, Complex32) -> f32| {
            bins.iter().map(|&(left, right)| product(left, right)).sum::<f32>()
        };
        let (sin, cos) =
            pan_angle_rad(sum(|l, _| l.norm_sqr()), sum(|_, r| r.norm_sqr()), sum(|l, r| (l * r.conj()).re)).sin_cos();
        let (mut correlation, mut residual_power) = (0.0, 0.0);
        for &(left, right) in &bins {
            let (source, residual) = split(left, right, (sin, cos));
            assert!((source * sin + residual - left).norm() < 1e-6 && (source * cos - residual - right).norm() < 1e-6);
            correlation += (source * residual.conj()).re;
            residual_power += residual.norm_sqr();
        }
        assert!(residual_power > 0.5 && correlation.abs() < 1e-4, "{correlation} of {residual_power}");
    }
}
