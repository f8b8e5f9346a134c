//! Carries stereo from one clock to another: a resampler, a ring, and a control loop that holds
//! the ring's delay steady. Time is an argument, so an hour can be simulated in seconds.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::Result;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Adjustable, Async, FixedAsync, Resampler, SincInterpolationParameters, SincInterpolationType, WindowFunction,
};

use crate::audio::meters::{Gauge, Meters};

/// Rings hold whole frames, so that a full one can never swap the channels.
pub type Frame = [f32; 2];
/// What a host hands over or takes at once.
pub const MAX_BLOCK_FRAMES: usize = 8192;

const CHUNK_FRAMES: usize = 32;
const SINC_TAPS: usize = 64;
/// Spare delay against late threads. Each underrun adds a step, up to the limit.
const MARGIN_S: f64 = 0.002;
const MARGIN_STEP_S: f64 = 0.001;
const MAX_MARGIN_S: f64 = 0.02;
/// More delay than this over the target is dropped at once; less is resampled away.
const MAX_EXCESS_S: f64 = 0.02;
const ERROR_SMOOTHING_S: f64 = 0.5;
const CONTROL_S: f64 = 4.0;
/// 3.5 cents at the most.
const MAX_CORRECTION: f64 = 0.002;
const FADE_FRAMES: usize = 64;

/// How far the sending side has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// In output frames, counting what still waits for a whole chunk.
    frames: f64,
    at_s: f64,
    block_s: f64,
}

pub fn bridge(input_rate_hz: u32, output_rate_hz: u32, meters: Arc<Meters>) -> Result<(Sending, Receiving)> {
    let ratio = f64::from(output_rate_hz) / f64::from(input_rate_hz);
    let sinc =
        SincInterpolationParameters::new(SINC_TAPS * (1.0 / ratio).round().max(1.0) as usize, WindowFunction::Blackman);
    let sinc = sinc.interpolation(SincInterpolationType::Linear).oversampling_factor(256);
    let resampler = Async::new_sinc(ratio, 1.0 + 2.0 * MAX_CORRECTION, &sinc, CHUNK_FRAMES, 2, FixedAsync::Input)?;
    let (producer, consumer) = HeapRb::new(output_rate_hz as usize).split();
    let (progress_in, progress_out) = triple_buffer::triple_buffer(&Progress::default());
    let correction = Arc::new(Gauge::default());
    let receiving = Receiving {
        ring: consumer,
        progress: progress_out,
        correction: Arc::clone(&correction),
        meters,
        rate_hz: f64::from(output_rate_hz),
        chunk_s: CHUNK_FRAMES as f64 / f64::from(input_rate_hz),
        filter_delay_s: resampler.output_delay() as f64 / f64::from(output_rate_hz),
        taken_frames: 0.0,
        blocks_s: [0.0; 2],
        margin_s: MARGIN_S,
        error_s: 0.0,
        drift: 0.0,
        is_running: false,
    };
    let sending = Sending {
        resampled: vec![[0.0; 2]; resampler.output_frames_max()],
        resampler,
        chunk: [[0.0; 2]; CHUNK_FRAMES],
        filled: 0,
        ring: producer,
        pushed_frames: 0.0,
        progress: progress_in,
        correction,
        ratio,
    };
    Ok((sending, receiving))
}

/// The render thread's end.
pub struct Sending {
    resampler: Async<f32>,
    chunk: [Frame; CHUNK_FRAMES],
    filled: usize,
    resampled: Vec<Frame>,
    ring: HeapProd<Frame>,
    pushed_frames: f64,
    progress: triple_buffer::Input<Progress>,
    correction: Arc<Gauge>,
    ratio: f64,
}

impl Sending {
    pub fn push(&mut self, frames: &[Frame]) {
        // The correction is clamped well inside the range that the resampler was built for.
        let _ = self.resampler.set_resample_ratio_relative(1.0 - self.correction.get(), false);
        for &frame in frames {
            self.chunk[self.filled] = frame;
            self.filled = (self.filled + 1) % CHUNK_FRAMES;
            if self.filled == 0 {
                let count = self.resample_chunk().unwrap_or(0);
                self.pushed_frames += self.ring.push_slice(&self.resampled[..count]) as f64;
            }
        }
    }

    /// Everything pushed so far had been captured at `at_s`, in blocks of `block_s`.
    pub fn mark(&mut self, at_s: f64, block_s: f64) {
        self.progress.write(Progress { frames: self.pushed_frames + self.filled as f64 * self.ratio, at_s, block_s });
    }

    fn resample_chunk(&mut self) -> Option<usize> {
        let room = self.resampled.len();
        let input = InterleavedSlice::new(self.chunk.as_flattened(), 2, CHUNK_FRAMES).ok()?;
        let mut output = InterleavedSlice::new_mut(self.resampled.as_flattened_mut(), 2, room).ok()?;
        self.resampler.process_into_buffer(&input, &mut output, None).ok().map(|(_, written)| written)
    }
}

/// The playback thread's end.
pub struct Receiving {
    ring: HeapCons<Frame>,
    progress: triple_buffer::Output<Progress>,
    correction: Arc<Gauge>,
    meters: Arc<Meters>,
    rate_hz: f64,
    chunk_s: f64,
    filter_delay_s: f64,
    taken_frames: f64,
    /// The longest recent blocks of capture and of playback.
    blocks_s: [f64; 2],
    margin_s: f64,
    error_s: f64,
    drift: f64,
    is_running: bool,
}

impl Receiving {
    pub fn pull(&mut self, output: &mut [Frame], now_s: f64) {
        let (progress, step_s) = (*self.progress.read(), output.len() as f64 / self.rate_hz);
        for (longest_s, block_s) in self.blocks_s.iter_mut().zip([progress.block_s, step_s]) {
            *longest_s = block_s.max(*longest_s * (1.0 - step_s / 20.0));
        }
        // Counting the sound that the capture device holds makes the delay steady, where the
        // ring's level alone would jump by a block as the two clocks slide past each other.
        let gathering_s = (now_s - progress.at_s).clamp(0.0, self.blocks_s[0] + self.margin_s);
        let delay_s = (progress.frames - self.taken_frames) / self.rate_hz + gathering_s;
        let target_s = self.blocks_s[0] + self.blocks_s[1] + self.chunk_s + self.margin_s;

        let starts = if self.is_running {
            delay_s > target_s + MAX_EXCESS_S
        } else {
            delay_s >= target_s && self.ring.occupied_len() >= output.len()
        };
        if starts {
            let spare = self.ring.occupied_len().saturating_sub(output.len());
            self.taken_frames += self.ring.skip((((delay_s - target_s) * self.rate_hz) as usize).min(spare)) as f64;
            self.is_running = true;
            self.error_s = 0.0;
        } else if self.is_running {
            self.steer(delay_s - target_s, step_s);
        }
        let count = if self.is_running { self.ring.pop_slice(output) } else { 0 };
        self.taken_frames += count as f64;
        output[count..].fill([0.0; 2]);
        if starts {
            fade(output[..count].iter_mut());
        }
        if self.is_running && count < output.len() {
            fade(output[..count].iter_mut().rev());
            self.meters.count_xrun();
            self.is_running = false;
            self.margin_s = (self.margin_s + MARGIN_STEP_S).min(MAX_MARGIN_S);
        }
        self.meters.buffering_s.set(target_s + self.error_s + self.filter_delay_s);
    }

    /// A critically damped proportional-integral loop. Its integral is the clocks' drift.
    fn steer(&mut self, error_s: f64, step_s: f64) {
        self.error_s += (error_s - self.error_s) * (step_s / ERROR_SMOOTHING_S).min(1.0);
        self.drift =
            (self.drift + self.error_s * step_s / (4.0 * CONTROL_S * CONTROL_S)).clamp(-MAX_CORRECTION, MAX_CORRECTION);
        self.correction.set((self.drift + self.error_s / CONTROL_S).clamp(-MAX_CORRECTION, MAX_CORRECTION));
    }
}

/// Softens the edge of a gap, starting from the silent side.
fn fade<'a>(frames: impl Iterator<Item = &'a mut Frame>) {
    for (index, frame) in frames.take(FADE_FRAMES).enumerate() {
        *frame = frame.map(|sample| sample * index as f32 / FADE_FRAMES as f32);
    }
}
