//! Signal-processing parts that know nothing of heads or modes.
//!
//! Constructors may allocate. `process` and `reset` methods never do.

pub mod bands;
pub mod biquad;
pub mod block;
pub mod cascade;
pub mod convolver;
pub mod delay;
pub mod denormals;
pub mod equalizer;
pub mod frames;
pub mod least_squares;
pub mod limiter;
pub mod minimum_phase;
pub mod pair_fft;
pub mod resample;
pub mod simd;
pub mod spectrum;

use std::f32::consts::PI;

pub fn gain_of_db(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

pub fn db_of_gain(gain: f32) -> f32 {
    20.0 * gain.log10()
}

/// Rises from 0 to 1 along half a cosine as `progress` does, and holds outside that range.
pub fn ease(progress: f32) -> f32 {
    0.5 - 0.5 * (PI * progress.clamp(0.0, 1.0)).cos()
}

/// The share of the remaining distance that a one-pole filter covers in one step.
pub fn smoothing_step(step_s: f32, time_constant_s: f32) -> f32 {
    1.0 - (-step_s / time_constant_s).exp()
}

/// The value at a fractional index, on a line between its neighbours. The ends are held.
#[inline(always)]
pub fn interpolate(values: &[f32], index: f32) -> f32 {
    let last = values.len() - 1;
    let below = (index as usize).min(last);
    let (low, high) = (values[below], values[(below + 1).min(last)]);
    low + (high - low) * (index - below as f32).max(0.0)
}

/// Pink noise with an RMS of about 0.1, the same for the same seed.
pub fn pink_noise(frames: usize, seed: u64) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    periodic_noise(frames, |bin| (1.0 / (bin as f32 + frames as f32 / 4800.0)).sqrt(), &mut random)
}

/// One period of noise with an RMS of 0.1, the given magnitude per bin and random phases.
pub fn periodic_noise(frames: usize, magnitude: impl Fn(usize) -> f32, random: &mut fastrand::Rng) -> Vec<f32> {
    let fft = realfft::RealFftPlanner::<f32>::new().plan_fft_inverse(frames);
    let (mut spectrum, mut noise) = (fft.make_input_vec(), fft.make_output_vec());
    for (bin, value) in spectrum.iter_mut().enumerate().take(frames / 2).skip(1) {
        *value = rustfft::num_complex::Complex::from_polar(magnitude(bin), 2.0 * PI * random.f32());
    }
    // The lengths come from the plan and the end bins are zero, which is all that it checks.
    let _ = fft.process(&mut spectrum, &mut noise);
    let scale = 0.1 / (energy(&noise) / frames as f64).sqrt().max(1e-30) as f32;
    noise.iter_mut().for_each(|sample| *sample *= scale);
    noise
}

/// The whole convolution of two signals. Not for the audio thread.
pub fn convolve(signal: &[f32], response: &[f32]) -> Vec<f32> {
    let padded = [signal, &vec![0.0; response.len().saturating_sub(1)]].concat();
    let (mut convolver, mut output) = (fft_convolver::FFTConvolver::default(), vec![0.0; padded.len()]);
    // They fail only for a block size of zero, and for lengths that differ.
    let _ = convolver.init(4096, response);
    let _ = convolver.process(&padded, &mut output);
    output
}

pub fn mean(values: impl IntoIterator<Item = f32>) -> f32 {
    let (sum, count) = values.into_iter().fold((0.0, 0u32), |(sum, count), value| (sum + value, count + 1));
    sum / count.max(1) as f32
}

pub fn energy(samples: &[f32]) -> f64 {
    // In a single sum, each addition would wait for the one before.
    let (groups, rest) = samples.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for group in groups {
        for (sum, &sample) in sums.iter_mut().zip(group) {
            *sum += f64::from(sample * sample);
        }
    }
    sums.into_iter().chain(rest.iter().map(|&sample| f64::from(sample * sample))).sum()
}

/// `sum += gain * samples`.
#[inline(always)]
pub fn add_scaled(sum: &mut [f32], samples: &[f32], gain: f32) {
    for (sum, sample) in sum.iter_mut().zip(samples) {
        *sum += gain * sample;
    }
}

/// The largest magnitude. It compares bit patterns, which order like the numbers and vectorise.
#[inline(always)]
pub fn peak(samples: &[f32]) -> f32 {
    f32::from_bits(samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32)) as u32)
}
