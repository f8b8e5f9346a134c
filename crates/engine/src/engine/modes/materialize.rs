//! Renders each band's panned source from its own direction, and the rest from the loudspeakers.

use std::sync::Arc;

use glam::Mat3A;

use super::arc::StageArc;
use crate::dsp::block::Channels;
use crate::dsp::simd::*;
use crate::engine::layout::Speaker;
use crate::engine::pan_law::{self, BalanceTable};
use crate::engine::panning::{MAX_BANDS, Panning, PerBand};
use crate::engine::sound::PanLaw;
use crate::engine::speakers::SpeakerPair;
use crate::engine::stage::{Mix, SourceMap, Stage};
use crate::hrtf::HeadFilters;
use crate::hrtf::filters::half_lag_turns;

/// `N` channels: left, right, and perhaps centre.
pub struct Materialize<const N: usize> {
    pairs: Vec<SpeakerPair>,
    panning: Panning<N>,
    law: BalanceTable,
    /// Per band: where the source is, counted in points from the left end.
    positions: PerBand,
    arc: StageArc,
    half_angle_deg: f32,
    head: Arc<HeadFilters>,
    level: Level,
}

impl<const N: usize> Materialize<N> {
    pub fn new(speakers: &[Speaker], law: PanLaw, head: &Arc<HeadFilters>) -> Self {
        let half_angle_deg = speakers[1].azimuth_deg;
        Self {
            pairs: SpeakerPair::group(speakers, head),
            panning: Panning::new(head.timing),
            law: BalanceTable::new(|balance| pan_law::position(law, balance)),
            positions: [0.0; MAX_BANDS],
            arc: StageArc::new(half_angle_deg, head),
            half_angle_deg,
            head: Arc::clone(head),
            level: best_level(),
        }
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        for pair in &mut self.pairs {
            pair.analyze(input, mix);
        }
        for group in 0..self.head.timing.group_count() {
            let channels = self.channels(simd, group);
            self.panning.observe(group, &channels);
        }
        self.panning.update(simd);
        if !self.pairs.iter().any(|pair| pair.frame.sounding) {
            return;
        }
        self.place_sources();
        for pair in &mut self.pairs {
            pair.aim(simd, &self.head, world_to_head);
        }
        self.arc.aim(world_to_head);
        for (group, ears) in mix.frames.mix().iter_mut().enumerate() {
            self.render_group(simd, group, ears);
        }
    }

    #[inline(always)]
    fn channels<S: Simd>(&self, simd: S, group: usize) -> [WideComplex<S>; N] {
        let mut channels = [WideComplex::zero(simd); N];
        for (index, channel) in channels.iter_mut().enumerate() {
            *channel = self.pairs[index / 2].frame.spectrum[group][index % 2].load(simd);
        }
        channels
    }

    #[inline(always)]
    fn place_sources(&mut self) {
        let half_count = self.arc.half_count();
        for (band, position) in self.positions.iter_mut().enumerate().take(self.panning.band_count) {
            let (left, right) = (self.panning.gains[0][band], self.panning.gains[1][band]);
            let mut across = self.law.at(left, right);
            if N == 3 {
                // Each pair of loudspeakers places the source; the pair that carries most of it decides.
                let centre = self.panning.gains[N - 1][band];
                let weight = |a: f32, b: f32| (a + 1e-6 * b) * (b + 1e-6 * a) + 1e-20;
                let (outer, on_left, on_right) = (weight(left, right), weight(left, centre), weight(centre, right));
                let inner = on_left * (self.law.at(left, centre) - 1.0) + on_right * (self.law.at(centre, right) + 1.0);
                across = (outer * across + 0.5 * inner) / (outer + on_left + on_right);
            }
            *position = (across + 1.0) * half_count;
        }
    }

    #[inline(always)]
    fn render_group<S: Simd>(&mut self, simd: S, group: usize, ears: &mut BinPair) {
        let channels = self.channels(simd, group);
        let (weights, position) = self.panning.spread(simd, group, &self.positions);
        let (mut source, mut share) = (WideComplex::zero(simd), splat(simd, 0.0));
        for (channel, weight) in channels.iter().zip(weights) {
            source = source.add_scaled(*channel, weight);
            share = weight.mul_add(weight, share);
        }

        let [mut left, mut right] = [ears[0].load(simd), ears[1].load(simd)];
        for (index, (channel, weight)) in channels.iter().zip(weights).enumerate() {
            let residual = channel.add_scaled(source, -weight);
            let filters = &self.pairs[index / 2].members[index % 2].filters[group];
            left = left.add_product(filters[0].load(simd), residual);
            right = right.add_product(filters[1].load(simd), residual);
        }

        let (filters, left_lag) = self.arc.filters_at(group, position);
        let lead = WideComplex::phasor(left_lag * bin_numbers(simd, group) * half_lag_turns(self.head.timing));
        let source = source.scale(share.sqrt());
        ears[0].store(left.add_product(filters[0], source * lead.conj()));
        ears[1].store(right.add_product(filters[1], source * lead));
    }
}

impl<const N: usize> Stage for Materialize<N> {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        dispatch!(self.level, simd => self.process_with(simd, input, world_to_head, mix));
    }

    fn reset(&mut self) {
        self.pairs.iter_mut().for_each(|pair| pair.frame.reset());
        self.panning.reset();
    }

    fn map_sources(&self, map: &mut SourceMap) {
        for (band, position) in self.positions.iter().enumerate().take(self.panning.band_count) {
            let across = position / self.arc.half_count() - 1.0;
            map.add(across * self.half_angle_deg, self.panning.source_power(band));
        }
    }
}
