//! Spatial equalisation, after Baumgarte and Faller (2002), section 4.
//!
//! A panned source's bass is heard nearer to the middle than its treble. So the level difference is widened there,
//! ΔL′ = g(f)·ΔL, with the power kept. The stage adds only the change, so the rest passes as it is.

use std::f32::consts::TAU;

use glam::Mat3A;
use rustfft::num_complex::Complex32;

use crate::dsp::block::Channels;
use crate::dsp::frames::PairFrame;
use crate::dsp::simd::{LANES, pair_at};
use crate::dsp::{gain_of_db, smoothing_step};
use crate::engine::pan_law;
use crate::engine::sound::PanLaw;
use crate::engine::stage::{Mix, Stage};
use crate::geometry::direction;
use crate::hrtf::{HeadFilters, Place};

/// Between these g falls on a straight line, to 1.
const SLOPE_HZ: (f32, f32) = (200.0, 1250.0);
const SMOOTHING_S: f32 = 0.03;
/// Beyond these the source is at the loudspeaker anyway.
const FITTED_DIFFERENCES_DB: [f32; 6] = [2.0, 4.0, 6.0, 8.0, 10.0, 12.0];

fn gain_at(hz: f32, bass_gain: f32) -> f32 {
    1.0 + (bass_gain - 1.0) * ((SLOPE_HZ.1 - hz) / (SLOPE_HZ.1 - SLOPE_HZ.0)).clamp(0.0, 1.0)
}

/// The g in the bass that gives panned sources the time differences of real ones, where equation 1 has their treble.
fn fit_bass_gain(head: &HeadFilters, angle_deg: f32) -> f32 {
    let filters = |azimuth_deg: f32| head.filters_towards(direction(azimuth_deg, 0.0), &mut Place::default());
    let ([left, right], bin_hz) = ([-angle_deg, angle_deg].map(filters), head.timing.bin_hz());
    let mut cases = Vec::new();
    for difference_db in FITTED_DIFFERENCES_DB.into_iter().flat_map(|db| [db, -db]) {
        let ratio = gain_of_db(difference_db);
        // Equation 1 is for ±30°. The same share of another angle is taken.
        let heard_deg = angle_deg * pan_law::position(PanLaw::Perceptual, (ratio - 1.0) / (ratio + 1.0));
        let real = filters(heard_deg);
        cases.extend((1..=(SLOPE_HZ.1 / bin_hz) as usize).map(|bin| (difference_db, bin, pair_at(&real, bin))));
    }
    let squared_error_s = |bass_gain: f32| -> f32 {
        let error_s = |&(difference_db, bin, real): &(f32, usize, [Complex32; 2])| {
            let hz = bin as f32 * bin_hz;
            let ratio = gain_of_db(gain_at(hz, bass_gain) * difference_db);
            let phantom = [0, 1].map(|ear| pair_at(&left, bin)[ear] + ratio * pair_at(&right, bin)[ear]);
            (phantom[1] * phantom[0].conj() * real[0] * real[1].conj()).arg() / (TAU * hz)
        };
        cases.iter().map(|case| error_s(case).powi(2)).sum()
    };
    let candidates = (100..=300).map(|percent| percent as f32 / 100.0).map(|gain| (squared_error_s(gain), gain));
    candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |(_, gain)| gain)
}

struct Bin {
    g: f32,
    /// What the plain sound is delayed by, beyond the frames.
    delay: Complex32,
    powers: [f32; 2],
}

pub struct Equalize {
    frame: PairFrame,
    bins: Vec<Bin>,
    step: f32,
}

impl Equalize {
    pub fn new(head: &HeadFilters, angle_deg: f32) -> Self {
        let (timing, bass_gain) = (head.timing, fit_bass_gain(head, angle_deg));
        let bin = |bin: usize| Bin {
            g: gain_at(bin as f32 * timing.bin_hz(), bass_gain),
            delay: Complex32::cis(-TAU * (bin * timing.onset_frames()) as f32 / timing.fft_size() as f32),
            powers: [0.0; 2],
        };
        Self {
            frame: PairFrame::new(timing),
            bins: (0..=(SLOPE_HZ.1 / timing.bin_hz()) as usize).map(bin).collect(),
            step: smoothing_step(timing.hop_s(), SMOOTHING_S),
        }
    }
}

/// The two channels' gains that multiply their level difference by `g`, and keep the sum of their powers.
fn gains([left, right]: [f32; 2], g: f32) -> [f32; 2] {
    let ratio = ((left.min(right) + 1e-20) / (left.max(right) + 1e-20)).max(1e-10);
    let widened = ratio.powf(g);
    let stronger = ((1.0 + ratio) / (1.0 + widened)).sqrt();
    let weaker = stronger * (widened / ratio).sqrt();
    if left > right { [stronger, weaker] } else { [weaker, stronger] }
}

impl Stage for Equalize {
    fn process(&mut self, input: Channels<'_>, _world_to_head: &Mat3A, mix: &mut Mix) {
        mix.frames.analyze(&mut self.frame, input.pair());
        let output = mix.frames.mix();
        for (index, bin) in self.bins.iter_mut().enumerate() {
            let channels = pair_at(&self.frame.spectrum, index);
            for (power, channel) in bin.powers.iter_mut().zip(channels) {
                *power += self.step * (channel.norm_sqr() - *power);
            }
            for (side, gain) in gains(bin.powers, bin.g).into_iter().enumerate() {
                let (change, bins) = ((gain - 1.0) * channels[side] * bin.delay, &mut output[index / LANES][side]);
                bins.re[index % LANES] += change.re;
                bins.im[index % LANES] += change.im;
            }
        }
    }

    fn reset(&mut self) {
        self.frame.reset();
        self.bins.iter_mut().for_each(|bin| bin.powers = [0.0; 2]);
    }
}
