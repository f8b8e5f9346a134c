//! Transforms two real signals in one complex FFT, one as the real part and one as the imaginary.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::simd::*;

thread_local! {
    // A planner keeps its tables, which makes every later engine quicker to build.
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// Spectra hold bins 0 to size/2 − 1. The Nyquist bin is left out so that they fill whole groups.
pub struct PairFft {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    input: Aligned,
    /// One longer than the transform: the last entry repeats bin 0 as its own mirror image.
    packed: Aligned,
    output: Aligned,
    scratch: Aligned,
    size: usize,
}

/// Complex numbers that start on a cache line, so that no vector load straddles two.
struct Aligned(Vec<Bins>);

impl Aligned {
    fn new(count: usize) -> Self {
        Self(vec![Bins::default(); count.div_ceil(LANES)])
    }

    #[inline(always)]
    fn floats(&mut self) -> &mut [f32] {
        // SAFETY: `Bins` is `repr(C)` and is exactly 16 floats with no padding.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * 2 * LANES) }
    }

    #[inline(always)]
    fn complex(&mut self) -> &mut [Complex32] {
        // SAFETY: as above, and `Complex32` is a `repr(C)` pair of floats.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * LANES) }
    }
}

impl PairFft {
    /// `size` is a multiple of 16.
    pub fn new(size: usize) -> Self {
        let (forward, inverse) =
            PLANNER.with_borrow_mut(|planner| (planner.plan_fft_forward(size), planner.plan_fft_inverse(size)));
        let scratch_len = forward.get_immutable_scratch_len().max(inverse.get_outofplace_scratch_len());
        Self {
            forward,
            inverse,
            input: Aligned::new(size),
            packed: Aligned::new(size + 1),
            output: Aligned::new(size),
            scratch: Aligned::new(scratch_len),
            size,
        }
    }

    pub fn new_spectrum(&self) -> Vec<BinPair> {
        vec![BinPair::default(); self.size / 2 / LANES]
    }

    /// The two signals to transform, interleaved. They start as zeros and `forward` leaves them be.
    #[inline(always)]
    pub fn input(&mut self) -> &mut [f32] {
        self.input.floats()
    }

    #[inline(always)]
    pub fn forward<S: Simd>(&mut self, simd: S, spectrum: &mut [BinPair]) {
        let (size, packed) = (self.size, self.packed.complex());
        self.forward.process_immutable_with_scratch(self.input.complex(), &mut packed[..size], self.scratch.complex());
        packed[size] = packed[0];
        let packed = self.packed.floats();
        let (rising, falling) = (packed[..size].as_chunks().0, packed[size + 2..2 * size + 2].as_chunks().0);
        for ((pair, bins), mirror) in spectrum.iter_mut().zip(rising).zip(falling.iter().rev()) {
            let (z, mirror) = (split_parts(simd, bins), split_parts(simd, mirror));
            let (mirror_re, mirror_im) = (mirror.re.reverse(), mirror.im.reverse());
            pair[0].store(WideComplex { re: (z.re + mirror_re) * 0.5, im: (z.im - mirror_im) * 0.5 });
            pair[1].store(WideComplex { re: (z.im + mirror_im) * 0.5, im: (mirror_re - z.re) * 0.5 });
        }
    }

    /// Of two signals, padded with zeros. Not for the audio thread.
    pub fn spectrum_of(&mut self, signals: [&[f32]; 2]) -> Vec<BinPair> {
        self.input().fill(0.0);
        for (side, signal) in signals.into_iter().enumerate() {
            self.input()[side..].iter_mut().step_by(2).zip(signal).for_each(|(input, sample)| *input = *sample);
        }
        let mut spectrum = self.new_spectrum();
        dispatch!(best_level(), simd => self.forward(simd, &mut spectrum));
        spectrum
    }

    /// The bin that the last `forward` has left out.
    #[inline(always)]
    pub fn nyquist(&mut self) -> [f32; 2] {
        let both = self.packed.complex()[self.size / 2];
        [both.re, both.im]
    }

    /// Returns the two signals, interleaved and multiplied by the transform's size.
    #[inline(always)]
    pub fn inverse<S: Simd>(&mut self, simd: S, spectrum: &[BinPair], nyquist: [f32; 2]) -> &[f32] {
        let size = self.size;
        let (rising, rest) = self.packed.floats().split_at_mut(size);
        let (rising, falling) = (rising.as_chunks_mut().0, rest[2..size + 2].as_chunks_mut().0);
        for ((pair, bins), mirror) in spectrum.iter().zip(rising).zip(falling.iter_mut().rev()) {
            let (a, b) = (pair[0].load(simd), pair[1].load(simd));
            join_parts(a.re - b.im, a.im + b.re, bins);
            join_parts((a.re + b.im).reverse(), (b.re - a.im).reverse(), mirror);
        }
        let packed = self.packed.complex();
        packed[0] = Complex32::new(spectrum[0][0].re[0], spectrum[0][1].re[0]);
        packed[size / 2] = Complex32::new(nyquist[0], nyquist[1]);
        self.inverse.process_outofplace_with_scratch(
            &mut packed[..size],
            self.output.complex(),
            self.scratch.complex(),
        );
        self.output.floats()
    }
}

/// Takes eight interleaved pairs apart.
#[inline(always)]
pub fn split_parts<S: Simd>(simd: S, interleaved: &[f32; 2 * LANES]) -> WideComplex<S> {
    let halves = lanes(interleaved);
    let (re, im) = load(simd, &halves[0]).deinterleave(load(simd, &halves[1]));
    WideComplex { re, im }
}

/// The inverse of [`split_parts`].
#[inline(always)]
pub fn join_parts<S: Simd>(re: Wide<S>, im: Wide<S>, interleaved: &mut [f32; 2 * LANES]) {
    let (low, high) = re.interleave(im);
    let halves = lanes_mut(interleaved);
    low.store_array(&mut halves[0]);
    high.store_array(&mut halves[1]);
}
