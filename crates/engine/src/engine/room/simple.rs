//! The published room: the mono sum, band-passed, delayed, smeared by all-passes and decorrelated.

use glam::Mat3A;

use crate::dsp::add_scaled;
use crate::dsp::biquad::{Section, band_pass};
use crate::dsp::block::Channels;
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::Timing;
use crate::engine::stage::{Mix, Stage};

const BAND_HZ: (f64, f64) = (250.0, 6000.0);
const DELAY_S: f32 = 0.012;
const ALL_PASS_CORNERS_HZ: [f32; 6] = [300.0, 500.0, 800.0, 1200.0, 1900.0, 3000.0];
const DECORRELATOR_DELAY_S: f32 = 0.010;
/// −6 dB against a centred source. The mono sum raises that by 3 dB, and so does the decorrelator.
const GAIN: f32 = 0.5 * 0.5 * std::f32::consts::FRAC_1_SQRT_2;

pub struct Simple {
    band: [Section; 2],
    /// Each first-order all-pass's coefficient and state.
    all_passes: [(f32, f32); ALL_PASS_CORNERS_HZ.len()],
    smeared: Vec<f32>,
    line: DelayLine,
    delays_frames: [usize; 2],
}

impl Simple {
    pub fn new(direct_delay_frames: usize, timing: Timing) -> Self {
        let all_pass = |hz: f32| {
            let tangent = (std::f32::consts::PI * hz / timing.rate_hz as f32).tan();
            ((tangent - 1.0) / (tangent + 1.0), 0.0)
        };
        let delays_frames =
            [DELAY_S, DELAY_S + DECORRELATOR_DELAY_S].map(|s| direct_delay_frames + timing.frames_in(s));
        Self {
            band: band_pass(BAND_HZ.0, BAND_HZ.1, timing.rate_hz).map(Section::new),
            all_passes: ALL_PASS_CORNERS_HZ.map(all_pass),
            smeared: vec![0.0; timing.hop],
            line: DelayLine::new(delays_frames[1], timing.hop),
            delays_frames,
        }
    }
}

impl Stage for Simple {
    fn process(&mut self, input: Channels<'_>, _world_to_head: &Mat3A, mix: &mut Mix) {
        for ((smeared, left), right) in self.smeared.iter_mut().zip(input.get(0)).zip(input.get(1)) {
            let banded = self.band.iter_mut().fold(f64::from(left + right), |signal, section| section.step(signal));
            *smeared = self.all_passes.iter_mut().fold(banded as f32, |signal, (coefficient, state)| {
                let output = *coefficient * signal + *state;
                *state = signal - *coefficient * output;
                output
            });
        }
        self.line.push(&self.smeared);
        // Lauridsen's decorrelator: a later copy is added for one ear and subtracted for the other.
        for (ear, sign) in mix.ears.channels_mut().zip([1.0, -1.0]) {
            add_scaled(ear, self.line.tap(self.delays_frames[0]), GAIN);
            add_scaled(ear, self.line.tap(self.delays_frames[1]), sign * GAIN);
        }
    }

    fn reset(&mut self) {
        self.band.iter_mut().for_each(Section::reset);
        self.all_passes.iter_mut().for_each(|all_pass| all_pass.1 = 0.0);
        self.line.reset();
    }
}
