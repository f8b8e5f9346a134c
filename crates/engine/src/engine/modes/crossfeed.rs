//! Widens a little, feeds each channel to the other ear, and adds a few dull reflections
//! (after Basha, Gupta and Sharma, 2007).

use std::f32::consts::TAU;

use glam::Mat3A;

use super::steering::{ear_delays, stage_lag_s};
use crate::dsp::block::{Block, Channels};
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::{PairFrame, Timing};
use crate::dsp::simd::*;
use crate::dsp::{add_scaled, smoothing_step};
use crate::engine::stage::{Mix, Stage};

const SIDE_GAIN: f32 = 1.2;
const LOW_PASS_HZ: f32 = 700.0;
/// Copies of each low-passed channel: delay in seconds, gain, and whether it goes to the other ear.
const COPIES: [(f32, f32, bool); 4] =
    [(0.000_25, 0.45, true), (0.007, 0.08, false), (0.011, -0.07, true), (0.017, 0.05, true)];

pub struct Crossfeed {
    low_pass_step: f32,
    low_passed: [f32; 2],
    lines: [DelayLine; 2],
    dull: Vec<f32>,
    ears: Block,
    frame: PairFrame,
    timing: Timing,
    level: Level,
}

impl Crossfeed {
    pub fn new(timing: Timing) -> Self {
        let longest_s = COPIES.iter().map(|copy| copy.0).fold(0.0, f32::max);
        Self {
            low_pass_step: smoothing_step(1.0 / timing.rate_hz as f32, 1.0 / (TAU * LOW_PASS_HZ)),
            low_passed: [0.0; 2],
            lines: [0, 1].map(|_| DelayLine::new(timing.frames_in(longest_s), timing.hop)),
            dull: vec![0.0; timing.hop],
            ears: Block::new(2, timing.hop),
            frame: PairFrame::new(timing),
            timing,
            level: best_level(),
        }
    }

    #[inline(always)]
    fn steer<S: Simd>(&self, simd: S, lag_s: f32, mix: &mut [BinPair]) {
        for (group, (ears, input)) in mix.iter_mut().zip(&self.frame.spectrum).enumerate() {
            let delays = ear_delays(self.timing, group, bin_numbers(simd, group) * (self.timing.bin_hz() * lag_s));
            for ((ear, input), delay) in ears.iter_mut().zip(input).zip(delays) {
                ear.store(ear.load(simd).add_product(input.load(simd), delay));
            }
        }
    }
}

impl Stage for Crossfeed {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        self.ears.clear();
        for (side, ear) in self.ears.channels_mut().enumerate() {
            add_scaled(ear, input.get(side), 0.5 * (1.0 + SIDE_GAIN));
            add_scaled(ear, input.get(1 - side), 0.5 * (1.0 - SIDE_GAIN));
            for (dull, sample) in self.dull.iter_mut().zip(&*ear) {
                self.low_passed[side] += self.low_pass_step * (sample - self.low_passed[side]);
                *dull = self.low_passed[side];
            }
            self.lines[side].push(&self.dull);
        }
        for (side, ear) in self.ears.channels_mut().enumerate() {
            for (delay_s, gain, crosses) in COPIES {
                add_scaled(ear, self.lines[side ^ usize::from(crosses)].tap(self.timing.frames_in(delay_s)), gain);
            }
        }
        mix.frames.analyze(&mut self.frame, self.ears.all().pair());
        dispatch!(self.level, simd => self.steer(simd, stage_lag_s(world_to_head), mix.frames.mix()));
    }

    fn reset(&mut self) {
        self.low_passed = [0.0; 2];
        self.lines.iter_mut().for_each(DelayLine::reset);
        self.frame.reset();
    }
}
