//! Late reverberation: a feedback delay network of eight lines, mixed by a Hadamard matrix.

use std::f32::consts::TAU;

use glam::Mat3A;

use crate::dsp::biquad::band_pass;
use crate::dsp::block::{Block, Channels};
use crate::dsp::cascade::Cascade;
use crate::dsp::delay::{DelayLine, StereoDelay};
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, smoothing_step};
use crate::engine::stage::{Mix, Stage};

/// The time in which the midrange falls by 60 dB.
pub const DECAY_S: f32 = 0.45;
const LINE_COUNT: usize = 8;
/// No two share a short common multiple, so their echoes do not pile up.
const LINE_DELAYS_S: [f32; LINE_COUNT] = [0.0197, 0.0229, 0.0263, 0.0293, 0.0337, 0.0379, 0.0419, 0.0467];
const BAND_HZ: (f64, f64) = (150.0, 7000.0);
const DAMPING_HZ: f32 = 9000.0;
/// Two orthogonal ways to sum the lines, so that the ears' tails are unrelated.
const EAR_SIGNS: [[f32; LINE_COUNT]; 2] =
    [[1.0, 1.0, -1.0, -1.0, 1.0, 1.0, -1.0, -1.0], [1.0, -1.0, 1.0, -1.0, -1.0, 1.0, -1.0, 1.0]];
/// At `reverb = 1` this puts the tail about 4 dB under the direct sound.
const FULL_GAIN: f32 = 0.27;

struct Line {
    delay: DelayLine,
    /// One hop short of the loop's length, because a line is read before it is written.
    tap_frames: usize,
    loop_gain: f32,
    damped: f32,
}

pub struct Reverb {
    band: Cascade,
    wait_for_direct: StereoDelay,
    feed: Block,
    lines: [Line; LINE_COUNT],
    returns: Block,
    damping_step: f32,
    gain: f32,
}

impl Reverb {
    pub fn new(amount: f32, direct_delay_frames: usize, timing: Timing) -> Self {
        let line = |delay_s: f32| Line {
            delay: DelayLine::new(timing.frames_in(delay_s), timing.hop),
            tap_frames: timing.frames_in(delay_s) - timing.hop,
            loop_gain: 1e-3f32.powf(delay_s / DECAY_S),
            damped: 0.0,
        };
        Self {
            band: Cascade::for_both(&band_pass(BAND_HZ.0, BAND_HZ.1, timing.rate_hz), timing.hop),
            wait_for_direct: StereoDelay::new(direct_delay_frames, timing.hop),
            feed: Block::new(2, timing.hop),
            lines: LINE_DELAYS_S.map(line),
            returns: Block::new(LINE_COUNT, timing.hop),
            damping_step: smoothing_step(1.0 / timing.rate_hz as f32, 1.0 / (TAU * DAMPING_HZ)),
            gain: amount * FULL_GAIN,
        }
    }
}

impl Stage for Reverb {
    fn process(&mut self, input: Channels<'_>, _world_to_head: &Mat3A, mix: &mut Mix) {
        self.feed.samples_mut().copy_from_slice(input.samples);
        self.band.process(self.feed.pair_mut());
        self.wait_for_direct.process(self.feed.pair_mut());

        for (line, returned) in self.lines.iter_mut().zip(self.returns.channels_mut()) {
            for (returned, sample) in returned.iter_mut().zip(line.delay.tap(line.tap_frames)) {
                line.damped = line.damped * (1.0 - self.damping_step) + sample * self.damping_step;
                *returned = line.damped * line.loop_gain;
            }
        }
        for (ear, signs) in mix.ears.channels_mut().zip(EAR_SIGNS) {
            self.returns
                .all()
                .iter()
                .zip(signs)
                .for_each(|(returned, sign)| add_scaled(ear, returned, sign * self.gain));
        }

        let hop = input.get(0).len();
        for stride in [hop, 2 * hop, 4 * hop] {
            for both in self.returns.samples_mut().chunks_exact_mut(2 * stride) {
                let (first, second) = both.split_at_mut(stride);
                for (a, b) in first.iter_mut().zip(second) {
                    (*a, *b) =
                        ((*a + *b) * std::f32::consts::FRAC_1_SQRT_2, (*a - *b) * std::f32::consts::FRAC_1_SQRT_2);
                }
            }
        }
        for (index, (line, mixed)) in self.lines.iter_mut().zip(self.returns.channels_mut()).enumerate() {
            add_scaled(mixed, self.feed.all().get(index % 2), 1.0);
            line.delay.push(mixed);
        }
    }

    fn reset(&mut self) {
        self.band.reset();
        self.wait_for_direct.reset();
        for line in &mut self.lines {
            line.delay.reset();
            line.damped = 0.0;
        }
    }
}
