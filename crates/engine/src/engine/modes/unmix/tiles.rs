//! The two channels' covariance in small tiles of time and frequency. It looks only back, so it adds no delay.

use std::f32::consts::PI;

use crate::dsp::delay::DelayLine;
use crate::dsp::frames::Timing;
use crate::dsp::pair_fft::{PairFft, join_parts};
use crate::dsp::simd::*;

/// Left power, right power and the real part of their product.
pub type Covariance<S> = [Wide<S>; 3];

pub struct Tiles {
    window: Vec<f32>,
    fft: PairFft,
    spectrum: Vec<BinPair>,
    /// By entry of the covariance, then bin. One bin of zeros lies at either end.
    smoothed: [Vec<f32>; 3],
    step: f32,
    pub group_count: usize,
    pub bin_hz: f32,
}

impl Tiles {
    /// `step` is the share of each new frame in the covariance. `peak` is where in a frame its window is highest.
    pub fn new(frames: usize, top_hz: f32, step: f32, peak: f32, timing: Timing) -> Self {
        let bin_hz = timing.rate_hz as f32 / frames as f32;
        let group_count = ((top_hz / bin_hz) as usize).min(frames / 2).div_ceil(LANES);
        let window = |index: usize| {
            let place = (index as f32 + 0.5) / frames as f32;
            let rise = if place < peak { place / peak } else { (1.0 - place) / (1.0 - peak) };
            (0.5 * PI * rise).sin().powi(2) / frames as f32
        };
        Self {
            window: (0..frames).map(window).collect(),
            fft: PairFft::new(frames),
            spectrum: vec![BinPair::default(); group_count],
            smoothed: [0, 1, 2].map(|_| vec![0.0; group_count * LANES + 2]),
            step,
            group_count,
            bin_hz,
        }
    }

    /// Takes the newest frame of the two channels.
    #[inline(always)]
    pub fn analyze<S: Simd>(&mut self, simd: S, history: &[DelayLine; 2], hop: usize) {
        let earlier_frames = self.window.len() - hop;
        let (left, right) = (lanes(history[0].history(earlier_frames)), lanes(history[1].history(earlier_frames)));
        let frames = self.fft.input().as_chunks_mut().0.iter_mut().zip(lanes(&self.window));
        for ((both, window), (left, right)) in frames.zip(left.iter().zip(right)) {
            let window = load(simd, window);
            join_parts(load(simd, left) * window, load(simd, right) * window, both);
        }
        self.fft.forward(simd, &mut self.spectrum);
        for (group, bins) in self.spectrum.iter().enumerate() {
            let (left, right) = (bins[0].load(simd), bins[1].load(simd));
            for (entry, fresh) in self.smoothed.iter_mut().zip([left.dot(left), right.dot(right), left.dot(right)]) {
                let state = &mut lanes_mut(&mut entry[1..])[group];
                (fresh - load(simd, state)).mul_add(self.step, load(simd, state)).store_array(state);
            }
        }
    }

    /// Each bin with its two neighbours, which count by `neighbours`.
    #[inline(always)]
    pub fn covariance<S: Simd>(&self, simd: S, group: usize, neighbours: f32) -> Covariance<S> {
        let mut covariance = [splat(simd, 0.0); 3];
        for (sum, entry) in covariance.iter_mut().zip(&self.smoothed) {
            let bins = &entry[group * LANES..][..LANES + 2];
            let sides = Wide::from_slice(simd, &bins[..LANES]) + Wide::from_slice(simd, &bins[2..]);
            *sum = sides.mul_add(neighbours, Wide::from_slice(simd, &bins[1..=LANES]));
        }
        covariance
    }

    pub fn reset(&mut self) {
        self.smoothed.iter_mut().for_each(|entry| entry.fill(0.0));
    }
}
