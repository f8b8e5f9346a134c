//! Turns a sound field by the pose, and decodes it with filters fitted to the head.

use std::f32::consts::TAU;

use glam::Mat3A;
use rustfft::num_complex::Complex32;

use super::layout::Layout;
use super::stage::{Mix, Stage};
use crate::dsp::block::{Block, Channels};
use crate::dsp::frames::{PairFrame, Timing, add_filtered};
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::dsp::{add_scaled, ease};
use crate::geometry::even_directions;
use crate::geometry::harmonics::{self, FieldRotator, MAX_CHANNELS, Matrix};
use crate::hrtf::{HeadFilters, Place};

const FIT_DIRECTIONS: usize = 300;
const REGULARISATION: f32 = 1e-3;
/// A field of order n holds a head's phases up to about n times this; above, only magnitudes are fitted.
const PHASE_LIMIT_HZ_PER_ORDER: f32 = 667.0;
/// Below this the time difference decides the direction, so the phase is fitted at any order.
const LOWEST_PHASE_LIMIT_HZ: f32 = 1200.0;

pub struct Ambisonics {
    sources: Vec<(usize, f32)>,
    rotator: FieldRotator,
    /// The pose of the last hop, and its matrix.
    turned_for: Option<(Mat3A, Matrix)>,
    ramp: Vec<f32>,
    turned: Block,
    frames: Vec<PairFrame>,
    decoder: Vec<Vec<BinPair>>,
    level: Level,
}

impl Ambisonics {
    pub fn new(layout: Layout, head: &HeadFilters) -> Self {
        let (timing, count) = (head.timing, layout.channel_count());
        Self {
            sources: layout.ambix_sources(),
            rotator: FieldRotator::default(),
            turned_for: None,
            ramp: (1..=timing.hop).map(|step| step as f32 / timing.hop as f32).collect(),
            turned: Block::new(count, timing.hop),
            frames: (0..count.div_ceil(2)).map(|_| PairFrame::new(timing)).collect(),
            decoder: fit_decoder(head, count).into_iter().map(|filters| shorten(&filters, timing)).collect(),
            level: best_level(),
        }
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        let matrix = match self.turned_for {
            Some((pose, matrix)) if pose == *world_to_head => matrix,
            _ => self.rotator.matrix(world_to_head),
        };
        let earlier = self.turned_for.replace((*world_to_head, matrix)).map_or(matrix, |(_, earlier)| earlier);
        self.turned.clear();
        for (to, turned) in self.turned.channels_mut().enumerate() {
            for from in harmonics::same_degree(to) {
                let (channel, gain) = self.sources[from];
                let (start, change) = (gain * earlier[to][from], gain * (matrix[to][from] - earlier[to][from]));
                for ((turned, sample), ramp) in turned.iter_mut().zip(input.get(channel)).zip(&self.ramp) {
                    *turned += (start + change * ramp) * sample;
                }
            }
        }
        for (pair, (frame, filters)) in self.frames.iter_mut().zip(self.decoder.chunks(2)).enumerate() {
            let turned = self.turned.all();
            mix.frames.analyze(frame, [turned.get(2 * pair), turned.get(2 * pair + filters.len() - 1)]);
            for (side, filters) in filters.iter().enumerate().take(2) {
                add_filtered(simd, &frame.spectrum, side, 1.0, filters, mix.frames.mix());
            }
        }
    }
}

impl Stage for Ambisonics {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        dispatch!(self.level, simd => self.process_with(simd, input, world_to_head, mix));
    }

    fn reset(&mut self) {
        self.turned_for = None;
        self.frames.iter_mut().for_each(PairFrame::reset);
    }
}

/// Least squares over evenly spread directions, where it comes down to a projection.
fn fit_decoder(head: &HeadFilters, count: usize) -> Vec<Vec<BinPair>> {
    let timing = head.timing;
    let mut place = Place::default();
    let targets: Vec<([f32; MAX_CHANNELS], Vec<BinPair>)> = even_directions(FIT_DIRECTIONS)
        .map(|direction| (harmonics::encode(direction), head.filters_towards(direction, &mut place)))
        .collect();
    let phase_limit_hz = (PHASE_LIMIT_HZ_PER_ORDER * (count.isqrt() - 1) as f32).max(LOWEST_PHASE_LIMIT_HZ);
    let onset_step = Complex32::cis(-TAU * timing.onset_frames() as f32 / timing.fft_size() as f32);
    let mut decoder = vec![timing.new_spectrum(); count];
    for ear in 0..2 {
        let mut below = [[0.0; MAX_CHANNELS]; 2];
        for bin in 0..timing.bin_count() {
            let (group, lane) = (bin / LANES, bin % LANES);
            let mut fitted = [[0.0; MAX_CHANNELS]; 2];
            for (gains, filters) in &targets {
                let mut target = pair_at(filters, bin)[ear];
                if bin as f32 * timing.bin_hz() > phase_limit_hz {
                    // The phase that the bin below achieved is carried on, so only the magnitude is asked for.
                    let [re, im] =
                        below.map(|part| part.iter().zip(gains).take(count).map(|(a, b)| a * b).sum::<f32>());
                    target =
                        Complex32::new(re, im) * onset_step * (target.norm_sqr() / (re * re + im * im + 1e-20)).sqrt();
                }
                add_scaled(&mut fitted[0], gains, target.re);
                add_scaled(&mut fitted[1], gains, target.im);
            }
            for (channel, filters) in decoder.iter_mut().enumerate() {
                let scale =
                    harmonics::same_degree(channel).len() as f32 / FIT_DIRECTIONS as f32 / (1.0 + REGULARISATION);
                (below[0][channel], below[1][channel]) = (fitted[0][channel] * scale, fitted[1][channel] * scale);
                (filters[group][ear].re[lane], filters[group][ear].im[lane]) = (below[0][channel], below[1][channel]);
            }
        }
    }
    decoder
}

/// Keeps what fits into a frame's zero padding.
fn shorten(filters: &[BinPair], timing: Timing) -> Vec<BinPair> {
    let (mut fft, mut shortened) = (PairFft::new(timing.fft_size()), timing.new_spectrum());
    let taps = timing.bin_count() as f32;
    dispatch!(best_level(), simd => {
        let responses = fft.inverse(simd, filters, [0.0; 2]).to_vec();
        for (index, (kept, sample)) in fft.input().iter_mut().zip(responses).enumerate() {
            *kept = sample * ease(4.0 * (taps - (index / 2) as f32) / taps) / timing.fft_size() as f32;
        }
        fft.forward(simd, &mut shortened);
    });
    shortened
}
