//! Whole transforms of one real signal, for designs. Not for the audio thread.

use std::cell::RefCell;

use realfft::RealFftPlanner;
use rustfft::num_complex::Complex32;

thread_local! {
    static PLANNER: RefCell<RealFftPlanner<f32>> = RefCell::new(RealFftPlanner::new());
}

/// The bins from 0 to half of `size`, of the samples padded or cut to that.
pub fn spectrum(samples: &[f32], size: usize) -> Vec<Complex32> {
    let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size));
    let (mut input, mut bins) = (samples.to_vec(), fft.make_output_vec());
    input.resize(size, 0.0);
    // The lengths come from the plan, which is all that it checks.
    let _ = fft.process(&mut input, &mut bins);
    bins
}

/// The inverse of [`spectrum`], for an even size.
pub fn waveform(mut bins: Vec<Complex32>) -> Vec<f32> {
    let last = bins.len() - 1;
    let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(2 * last));
    (bins[0].im, bins[last].im) = (0.0, 0.0);
    let mut samples = fft.make_output_vec();
    // It checks only the lengths, and that the end bins are real.
    let _ = fft.process(&mut bins, &mut samples);
    samples.iter_mut().for_each(|sample| *sample /= fft.len() as f32);
    samples
}
