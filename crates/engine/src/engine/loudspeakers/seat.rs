//! Delays and lowers the nearer loudspeaker, so that both reach the listener together and equally loud.

use super::Loudspeakers;
use crate::dsp::block::Block;
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::Timing;
use crate::geometry::SPEED_OF_SOUND_M_S;

pub struct Seat {
    nearer: usize,
    line: DelayLine,
    delay_frames: usize,
    gain: f32,
}

impl Seat {
    /// Nothing in the middle.
    pub fn new(loudspeakers: &Loudspeakers, timing: Timing) -> Option<Self> {
        let distances_m = loudspeakers.positions().map(|position| position.length());
        let nearer = usize::from(loudspeakers.seat_m > 0.0);
        let (near_m, far_m) = (distances_m[nearer], distances_m[1 - nearer]);
        let delay_frames = timing.frames_in((far_m - near_m) / SPEED_OF_SOUND_M_S);
        let line = DelayLine::new(delay_frames, timing.hop);
        (loudspeakers.seat_m != 0.0).then_some(Self { nearer, line, delay_frames, gain: near_m / far_m })
    }

    pub fn process(&mut self, output: &mut Block) {
        let channel = output.channel_mut(self.nearer);
        self.line.push(channel);
        for (sample, delayed) in channel.iter_mut().zip(self.line.tap(self.delay_frames)) {
            *sample = self.gain * delayed;
        }
    }

    pub fn reset(&mut self) {
        self.line.reset();
    }
}
