//! The low-frequency effects channel: low-passed, to both ears alike.

use std::f64::consts::{SQRT_2, TAU};

use glam::Mat3A;

use super::stage::{Mix, Stage};
use crate::dsp::biquad::{Design, Section, Shape};
use crate::dsp::block::Channels;
use crate::dsp::frames::Timing;

/// About where the channel's content ends.
const LOWEST_CUTOFF_HZ: f64 = 100.0;

pub struct Lfe {
    channel: usize,
    low_pass: Section,
}

impl Lfe {
    pub fn new(channel: usize, timing: Timing) -> Self {
        // The filter's own delay stands in for the frames' delay, which keeps the channel in time.
        // That puts the cutoff at 123 Hz.
        let delay_s = timing.delay_frames() as f64 / f64::from(timing.rate_hz);
        let cutoff_hz = (SQRT_2 / (TAU * delay_s)).max(LOWEST_CUTOFF_HZ);
        Self { channel, low_pass: Section::new(Design::butterworth(Shape::LowPass, cutoff_hz).at_rate(timing.rate_hz)) }
    }
}

impl Stage for Lfe {
    fn process(&mut self, input: Channels<'_>, _world_to_head: &Mat3A, mix: &mut Mix) {
        let [left, right] = mix.ears.pair_mut();
        let mut low_pass = self.low_pass.clone();
        for ((left, right), &sample) in left.iter_mut().zip(right).zip(input.get(self.channel)) {
            let bass = low_pass.step(sample.into()) as f32;
            *left += bass;
            *right += bass;
        }
        self.low_pass = low_pass;
    }

    fn reset(&mut self) {
        self.low_pass.reset();
    }
}
