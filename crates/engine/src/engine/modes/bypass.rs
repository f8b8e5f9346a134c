//! No direction at all, only the delay that the other modes have.

use glam::Mat3A;

use crate::dsp::add_scaled;
use crate::dsp::block::Channels;
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::Timing;
use crate::engine::stage::{Mix, Stage};

pub struct Bypass {
    lines: [DelayLine; 2],
    delay_frames: usize,
}

impl Bypass {
    pub fn new(timing: Timing) -> Self {
        let delay_frames = timing.delay_frames();
        Self { lines: [0, 1].map(|_| DelayLine::new(delay_frames, timing.hop)), delay_frames }
    }
}

impl Stage for Bypass {
    fn process(&mut self, input: Channels<'_>, _world_to_head: &Mat3A, mix: &mut Mix) {
        for ((line, channel), ear) in self.lines.iter_mut().zip(input.iter()).zip(mix.ears.channels_mut()) {
            line.push(channel);
            add_scaled(ear, line.tap(self.delay_frames), 1.0);
        }
    }

    fn reset(&mut self) {
        self.lines.iter_mut().for_each(DelayLine::reset);
    }
}
