//! Short, half-overlapping Hann frames, zero-padded to twice their length and added up plainly.
//!
//! The padding holds a filter as long as the frame, so a fixed filter is an exact convolution.
//! A changing one is crossfaded by the overlap.

use std::f32::consts::PI;

use super::block::Block;
use super::pair_fft::{PairFft, join_parts, split_parts};
use super::peak;
use super::simd::*;

/// The sizes that follow from a sample rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    pub rate_hz: u32,
    /// Samples from one frame to the next: half a frame, and the unit of all processing.
    pub hop: usize,
}

impl Timing {
    pub fn new(rate_hz: u32) -> Self {
        const SHORTEST_HOP_S: f32 = 0.0013;
        let fits = |&hop: &usize| hop as f32 >= SHORTEST_HOP_S * rate_hz as f32;
        Self { rate_hz, hop: [16, 24, 32, 48, 64, 96, 128, 192].into_iter().find(fits).unwrap_or(256) }
    }

    pub fn fft_size(self) -> usize {
        4 * self.hop
    }

    pub fn bin_count(self) -> usize {
        2 * self.hop
    }

    pub fn group_count(self) -> usize {
        self.bin_count() / LANES
    }

    pub fn bin_hz(self) -> f32 {
        self.rate_hz as f32 / self.fft_size() as f32
    }

    pub fn hop_s(self) -> f32 {
        self.hop as f32 / self.rate_hz as f32
    }

    pub fn frames_in(self, seconds: f32) -> usize {
        (seconds * self.rate_hz as f32).round() as usize
    }

    /// The delay that every filter starts from, so that the nearer ear can be early.
    pub fn onset_frames(self) -> usize {
        self.rate_hz.div_ceil(2000) as usize
    }

    /// How much later than its input a filtered hop comes out.
    pub fn delay_frames(self) -> usize {
        self.hop + self.onset_frames()
    }

    pub fn new_spectrum(self) -> Vec<BinPair> {
        vec![BinPair::default(); self.group_count()]
    }
}

/// The current frame of two channels.
pub struct PairFrame {
    pub spectrum: Vec<BinPair>,
    /// False while the whole frame is silent; the spectrum is then zero.
    pub sounding: bool,
    /// The last hop, interleaved and already weighted as the first half of the next frame.
    first_half: Vec<f32>,
    first_half_sounding: bool,
}

impl PairFrame {
    pub fn new(timing: Timing) -> Self {
        let first_half = vec![0.0; 2 * timing.hop];
        Self { spectrum: timing.new_spectrum(), sounding: false, first_half, first_half_sounding: false }
    }

    /// Of one of the two channels.
    pub fn power(&self, side: usize) -> f32 {
        self.spectrum.iter().flat_map(|bins| [bins[side].re, bins[side].im]).flatten().map(|part| part * part).sum()
    }

    pub fn reset(&mut self) {
        self.spectrum.fill(BinPair::default());
        self.first_half.fill(0.0);
        (self.sounding, self.first_half_sounding) = (false, false);
    }
}

/// The last frames' spectra, as a ring. Filters longer than a frame take a piece from each.
pub struct FrameHistory {
    spectra: Vec<Vec<BinPair>>,
    newest: usize,
}

impl FrameHistory {
    pub fn new(hops: usize, timing: Timing) -> Self {
        Self { spectra: vec![timing.new_spectrum(); hops], newest: 0 }
    }

    pub fn hops(&self) -> usize {
        self.spectra.len()
    }

    #[inline(always)]
    pub fn push(&mut self, spectrum: &[BinPair]) {
        self.newest = (self.newest + 1) % self.hops();
        self.spectra[self.newest].copy_from_slice(spectrum);
    }

    #[inline(always)]
    pub fn get(&self, hops_ago: usize) -> &[BinPair] {
        &self.spectra[if hops_ago > self.newest { self.newest + self.hops() } else { self.newest } - hops_ago]
    }

    pub fn reset(&mut self) {
        self.spectra.iter_mut().for_each(|spectrum| spectrum.fill(BinPair::default()));
    }
}

/// `mix += gain * filters * spectrum[side]`.
#[inline(always)]
pub fn add_filtered<S: Simd>(
    simd: S,
    spectrum: &[BinPair],
    side: usize,
    gain: f32,
    filters: &[BinPair],
    mix: &mut [BinPair],
) {
    for ((ears, input), filters) in mix.iter_mut().zip(spectrum).zip(filters) {
        let input = input[side].load(simd).scale(splat(simd, gain));
        for (ear, filter) in ears.iter_mut().zip(filters) {
            ear.store(ear.load(simd).add_product(filter.load(simd), input));
        }
    }
}

/// Takes any number of channel pairs into the frequency domain, and their mix back out.
pub struct Frames {
    /// The two ears' spectrum for this hop. Stages add to it.
    mix: Vec<BinPair>,
    mix_used: bool,
    rising_window: Vec<f32>,
    /// Four hops of interleaved output, used as a ring.
    overlap: Vec<f32>,
    next_quarter: usize,
    fft: PairFft,
    timing: Timing,
    level: Level,
}

impl Frames {
    pub fn new(timing: Timing) -> Self {
        let hann = |index| (0.5 * PI * (index as f32 + 0.5) / timing.hop as f32).sin().powi(2);
        Self {
            mix: timing.new_spectrum(),
            mix_used: false,
            rising_window: (0..timing.hop).map(hann).collect(),
            overlap: vec![0.0; 2 * timing.fft_size()],
            next_quarter: 0,
            fft: PairFft::new(timing.fft_size()),
            timing,
            level: best_level(),
        }
    }

    #[inline(always)]
    pub fn mix(&mut self) -> &mut [BinPair] {
        self.mix_used = true;
        &mut self.mix
    }

    /// Moves `frame` on by one hop of both channels.
    pub fn analyze(&mut self, frame: &mut PairFrame, channels: [&[f32]; 2]) {
        dispatch!(self.level, simd => self.analyze_with(simd, frame, channels));
    }

    #[inline(always)]
    fn analyze_with<S: Simd>(&mut self, simd: S, frame: &mut PairFrame, [a, b]: [&[f32]; 2]) {
        let hop_sounding = peak(a) > 0.0 || peak(b) > 0.0;
        if !hop_sounding && !frame.first_half_sounding {
            if frame.sounding {
                frame.reset();
            }
            return;
        }
        (frame.sounding, frame.first_half_sounding) = (true, hop_sounding);
        let (first_half, rest) = self.fft.input().split_at_mut(frame.first_half.len());
        first_half.copy_from_slice(&frame.first_half);
        let halves = rest.as_chunks_mut().0.iter_mut().zip(frame.first_half.as_chunks_mut().0);
        for (((second, next_first), window), (a, b)) in
            halves.zip(lanes(&self.rising_window)).zip(lanes(a).iter().zip(lanes(b)))
        {
            let (a, b, window) = (load(simd, a), load(simd, b), load(simd, window));
            let (rising_a, rising_b) = (a * window, b * window);
            join_parts(a - rising_a, b - rising_b, second);
            join_parts(rising_a, rising_b, next_first);
        }
        self.fft.forward(simd, &mut frame.spectrum);
    }

    /// Adds the finished hop of the mix to `ears`, and clears the mix for the next.
    pub fn synthesize(&mut self, ears: &mut Block) {
        dispatch!(self.level, simd => self.synthesize_with(simd, ears));
    }

    #[inline(always)]
    fn synthesize_with<S: Simd>(&mut self, simd: S, ears: &mut Block) {
        let quarter_len = 2 * self.timing.hop;
        let start = self.next_quarter * quarter_len;
        self.next_quarter = (self.next_quarter + 1) % 4;
        if std::mem::take(&mut self.mix_used) {
            let scale = 1.0 / self.timing.fft_size() as f32;
            let (wrapped, ahead) = self.overlap.split_at_mut(start);
            let (early, late) = self.fft.inverse(simd, &self.mix, [0.0; 2]).split_at(ahead.len());
            super::add_scaled(ahead, early, scale);
            super::add_scaled(wrapped, late, scale);
            self.mix.fill(BinPair::default());
        }
        let [left, right] = ears.pair_mut();
        let finished = self.overlap[start..start + quarter_len].as_chunks_mut().0;
        for ((both, left), right) in finished.iter_mut().zip(lanes_mut(left)).zip(lanes_mut(right)) {
            let parts = split_parts(simd, both);
            (load(simd, left) + parts.re).store_array(left);
            (load(simd, right) + parts.im).store_array(right);
            *both = [0.0; 2 * LANES];
        }
    }

    pub fn reset(&mut self) {
        self.overlap.fill(0.0);
    }
}
