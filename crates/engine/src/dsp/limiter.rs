//! A stereo-linked look-ahead limiter on the true peak. Below its ceiling it is a plain delay.

use std::f32::consts::PI;

use super::block::Block;
use super::delay::DelayLine;
use super::frames::Timing;
use super::simd::*;
use super::{peak, smoothing_step};

/// −1 dBTP.
pub const CEILING: f32 = 0.891_250_9;
/// A deep cut is made this much deeper, since the interpolators read clipped sound up to 0.2 dB low.
const MARGIN: f32 = 0.03;
const INTERPOLATOR_TAPS: usize = 32;
const LOOK_AHEAD_S: f32 = 0.001;
/// The gain is held for between one and two of these, so that it does not ride on bass waves.
const HOLD_S: f32 = 0.012;
const RELEASE_S: f32 = 0.08;

pub fn delay_frames(timing: Timing) -> usize {
    INTERPOLATOR_TAPS / 2 + timing.frames_in(LOOK_AHEAD_S)
}

pub struct Limiter {
    delay_frames: usize,
    lines: [DelayLine; 2],
    /// Filters that give the signal a quarter, a half and three quarters of a sample later.
    interpolators: [[f32; INTERPOLATOR_TAPS]; 3],
    /// No true peak can reach the ceiling from samples below this.
    surely_safe_peak: f32,
    /// This hop's true peaks, and then its gains.
    scratch: Vec<f32>,
    envelope: Envelope,
    lowest_gain: f32,
    level: Level,
}

/// Turns the cut that each sample needs (1 − gain) into a smooth one that is never smaller.
struct Envelope {
    /// The deepest cut of the running hold period and of the one before.
    held: [f32; 2],
    hold_frames: usize,
    hold_left: usize,
    released: f32,
    release_step: f32,
    /// A moving average as long as the look-ahead makes the attack.
    recent: Vec<f32>,
    recent_sum: f64,
    oldest: usize,
    /// Counts down to when every cut has left the average.
    busy_frames: usize,
}

impl Envelope {
    #[inline(always)]
    fn gain_for(&mut self, true_peak: f32) -> f32 {
        if self.hold_left == 0 {
            (self.held, self.hold_left) = ([0.0, self.held[0]], self.hold_frames);
        }
        self.hold_left -= 1;
        let cut = 1.0 - CEILING / true_peak.max(CEILING);
        self.held[0] = self.held[0].max(cut + cut.min(MARGIN) * (1.0 - cut));
        let needed = self.held[0].max(self.held[1]);
        let relaxed = self.released - self.release_step * (self.released - needed + 1e-4);
        self.released = needed.max(relaxed);
        self.busy_frames = if self.released > 0.0 { self.recent.len() } else { self.busy_frames.saturating_sub(1) };

        self.recent_sum += f64::from(self.released) - f64::from(self.recent[self.oldest]);
        self.recent[self.oldest] = self.released;
        self.oldest = if self.oldest + 1 == self.recent.len() { 0 } else { self.oldest + 1 };
        (1.0 - self.recent_sum / self.recent.len() as f64) as f32
    }

    fn reset(&mut self) {
        self.recent.fill(0.0);
        (self.held, self.hold_left, self.released) = ([0.0; 2], 0, 0.0);
        (self.recent_sum, self.busy_frames) = (0.0, 0);
    }
}

fn interpolator(fraction: f32) -> [f32; INTERPOLATOR_TAPS] {
    let half = (INTERPOLATOR_TAPS / 2) as f32;
    std::array::from_fn(|tap| {
        let angle = PI * (tap as f32 - (half - 1.0) - fraction);
        angle.sin() / angle * (0.5 + 0.5 * (angle / half).cos())
    })
}

impl Limiter {
    pub fn new(timing: Timing) -> Self {
        let interpolators = [0.25, 0.5, 0.75].map(interpolator);
        let worst_gain: f32 = interpolators[1].iter().map(|tap| tap.abs()).sum();
        let look_ahead = timing.frames_in(LOOK_AHEAD_S);
        Self {
            delay_frames: delay_frames(timing),
            lines: [0, 1].map(|_| DelayLine::new(look_ahead + INTERPOLATOR_TAPS, timing.hop)),
            interpolators,
            surely_safe_peak: CEILING / worst_gain,
            scratch: vec![0.0; timing.hop],
            envelope: Envelope {
                held: [0.0; 2],
                hold_frames: timing.frames_in(HOLD_S),
                hold_left: 0,
                released: 0.0,
                release_step: smoothing_step(1.0 / timing.rate_hz as f32, RELEASE_S),
                recent: vec![0.0; look_ahead],
                recent_sum: 0.0,
                oldest: 0,
                busy_frames: 0,
            },
            lowest_gain: 1.0,
            level: best_level(),
        }
    }

    /// The lowest gain since the last call.
    pub fn take_lowest_gain(&mut self) -> f32 {
        std::mem::replace(&mut self.lowest_gain, 1.0)
    }

    pub fn process(&mut self, ears: &mut Block) {
        dispatch!(self.level, simd => self.process_with(simd, ears));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, ears: &mut Block) {
        let mut loudest = 0f32;
        for (line, ear) in self.lines.iter_mut().zip(ears.channels_mut()) {
            line.push(ear);
            ear.copy_from_slice(line.tap(self.delay_frames));
            loudest = loudest.max(peak(line.history(INTERPOLATOR_TAPS)));
        }
        self.scratch.fill(0.0);
        if loudest > self.surely_safe_peak {
            self.find_true_peaks(simd);
        }
        if self.envelope.busy_frames == 0 && peak(&self.scratch) <= CEILING {
            return;
        }
        for value in &mut self.scratch {
            *value = self.envelope.gain_for(*value);
            self.lowest_gain = self.lowest_gain.min(*value);
        }
        if self.envelope.busy_frames == 0 {
            self.envelope.reset();
        }
        for ear in ears.channels_mut() {
            for (sample, gain) in ear.iter_mut().zip(&self.scratch) {
                // The clamp only catches rounding, when the input is many times too loud.
                *sample = (*sample * gain).clamp(-CEILING, CEILING);
            }
        }
    }

    #[inline(always)]
    fn find_true_peaks<S: Simd>(&mut self, simd: S) {
        const SPAN: usize = INTERPOLATOR_TAPS + LANES - 1;
        let [left, right] = [0, 1].map(|ear| self.lines[ear].history(INTERPOLATOR_TAPS - 1));
        let spans = left.windows(SPAN).zip(right.windows(SPAN)).step_by(LANES);
        for (peaks, (left, right)) in lanes_mut(&mut self.scratch).iter_mut().zip(spans) {
            let mut sums = [[splat(simd, 0.0); 3]; 2];
            for tap in 0..INTERPOLATOR_TAPS {
                for (sums, span) in sums.iter_mut().zip([left, right]) {
                    let samples = Wide::from_slice(simd, &span[tap..tap + LANES]);
                    for (sum, interpolator) in sums.iter_mut().zip(&self.interpolators) {
                        *sum = samples.mul_add(interpolator[tap], *sum);
                    }
                }
            }
            let mut highest = splat(simd, 0.0);
            for (sums, span) in sums.iter().zip([left, right]) {
                let own = Wide::from_slice(simd, &span[INTERPOLATOR_TAPS / 2 - 1..][..LANES]);
                highest = highest.max(own.abs()).max(sums[0].abs()).max(sums[1].abs()).max(sums[2].abs());
            }
            highest.store_array(peaks);
        }
    }

    pub fn reset(&mut self) {
        self.lines.iter_mut().for_each(DelayLine::reset);
        self.envelope.reset();
    }
}
