//! Turns level differences in the bass and low midrange into time differences
//! (Baumgarte and Faller, 2002).

use std::f32::consts::FRAC_1_SQRT_2;

use glam::Mat3A;

use super::steering::{NATURAL_LAG_S, ear_delays, stage_lag_s};
use crate::dsp::block::Channels;
use crate::dsp::ease;
use crate::dsp::frames::{PairFrame, Timing};
use crate::dsp::simd::*;
use crate::engine::pan_law::BalanceTable;
use crate::engine::panning::{MAX_BANDS, Panning};
use crate::engine::stage::{Mix, Stage};

const LAG_S_PER_DB: f32 = 80e-6;
/// The effect is whole up to here. It then fades, because an edge would ring for longer than a frame.
const FULL_BELOW_HZ: f32 = 1500.0;
const NONE_ABOVE_HZ: f32 = 2800.0;

pub struct Lateral {
    frame: PairFrame,
    panning: Panning<2>,
    lag_s: BalanceTable,
    /// Per bin, how much of the effect applies.
    depths: Vec<f32>,
    timing: Timing,
    level: Level,
}

impl Lateral {
    pub fn new(timing: Timing) -> Self {
        let depth = |bin| ease((NONE_ABOVE_HZ - bin as f32 * timing.bin_hz()) / (NONE_ABOVE_HZ - FULL_BELOW_HZ));
        let lag_s = |balance: f32| LAG_S_PER_DB * 20.0 * ((1.0 + balance) / (1.0 - balance)).log10();
        Self {
            frame: PairFrame::new(timing),
            panning: Panning::new(timing),
            lag_s: BalanceTable::new(|balance| lag_s(balance).clamp(-NATURAL_LAG_S, NATURAL_LAG_S)),
            depths: (0..timing.bin_count()).map(depth).collect(),
            timing,
            level: best_level(),
        }
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, stage_lag_s: f32, mix: &mut [BinPair]) {
        for (group, [left, right]) in self.frame.spectrum.iter().enumerate() {
            self.panning.observe(group, &[left.load(simd), right.load(simd)]);
        }
        self.panning.update(simd);
        let mut lags_s = [0.0; MAX_BANDS];
        for (band, lag_s) in lags_s.iter_mut().enumerate() {
            let own_s = self.lag_s.at(self.panning.gains[0][band], self.panning.gains[1][band]);
            *lag_s = (own_s + stage_lag_s).clamp(-NATURAL_LAG_S, NATURAL_LAG_S);
        }

        for (group, ((ears, input), depth)) in
            mix.iter_mut().zip(&self.frame.spectrum).zip(lanes(&self.depths)).enumerate()
        {
            let (weights, lag_s) = self.panning.spread(simd, group, &lags_s);
            let source = input[0].load(simd).scale(weights[0]).add_scaled(input[1].load(simd), weights[1]);
            let depth = load(simd, depth);
            let turns_per_s = bin_numbers(simd, group) * self.timing.bin_hz() * depth;
            let source_delays = ear_delays(self.timing, group, turns_per_s * lag_s);
            let residual_delays = ear_delays(self.timing, group, turns_per_s * stage_lag_s);
            let even_power = (weights[0] * weights[0] + weights[1] * weights[1]) * (FRAC_1_SQRT_2 * FRAC_1_SQRT_2);
            for ear in 0..2 {
                // Blending the powers keeps their sum.
                let own_power = weights[ear] * weights[ear];
                let gain = (even_power - own_power).mul_add(depth, own_power).max(0.0).sqrt();
                let residual = input[ear].load(simd).add_scaled(source, -weights[ear]);
                let sum = ears[ear].load(simd).add_product(residual, residual_delays[ear]);
                ears[ear].store(sum.add_product(source.scale(gain), source_delays[ear]));
            }
        }
    }
}

impl Stage for Lateral {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        mix.frames.analyze(&mut self.frame, input.pair());
        dispatch!(self.level, simd => self.process_with(simd, stage_lag_s(world_to_head), mix.frames.mix()));
    }

    fn reset(&mut self) {
        self.frame.reset();
        self.panning.reset();
    }
}
