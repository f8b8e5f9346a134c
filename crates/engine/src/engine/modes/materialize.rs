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

/// The panned source in one group of bins, on its way from one pass to the next.
#[derive(Clone, Copy, Default)]
struct Source {
    signal: Bins,
    filters: BinPair,
    position: Lanes,
    left_lag: Lanes,
}

/// How much of a source two loudspeakers with these gains carry together. It is never zero.
#[inline(always)]
fn carried<S: Simd>(a: Wide<S>, b: Wide<S>) -> Wide<S> {
    (a + b * 1e-6) * (b + a * 1e-6) + 1e-20
}

/// `N` channels: left, right, and perhaps centre.
pub struct Materialize<const N: usize> {
    pairs: Vec<SpeakerPair>,
    panning: Panning<N>,
    law: BalanceTable,
    /// Per band: where the source is, counted in points from the left end.
    positions: PerBand,
    sources: Vec<Source>,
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
            sources: vec![Source::default(); head.timing.group_count()],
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
        self.place_sources(simd);
        for pair in &mut self.pairs {
            pair.aim(simd, &self.head, world_to_head);
        }
        self.arc.aim(world_to_head);
        // In one loop each step would wait for the last. In three the processor overlaps the groups.
        for (group, ears) in mix.frames.mix().iter_mut().enumerate() {
            self.separate(simd, group, ears);
        }
        for (group, source) in self.sources.iter_mut().enumerate() {
            let (filters, left_lag) = self.arc.filters_at(group, load(simd, &source.position));
            source.filters[0].store(filters[0]);
            source.filters[1].store(filters[1]);
            left_lag.store_array(&mut source.left_lag);
        }
        let turns = half_lag_turns(self.head.timing);
        for (group, (source, [left, right])) in self.sources.iter().zip(mix.frames.mix()).enumerate() {
            let lead = WideComplex::phasor(load(simd, &source.left_lag) * (bin_numbers(simd, group) * turns));
            let signal = source.signal.load(simd);
            left.store(left.load(simd).add_product(source.filters[0].load(simd), signal * lead.conj()));
            right.store(right.load(simd).add_product(source.filters[1].load(simd), signal * lead));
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
    fn place_sources<S: Simd>(&mut self, simd: S) {
        let (law, half_count) = (&self.law, self.arc.half_count());
        let parts = lanes_mut(&mut self.positions).iter_mut().enumerate();
        for (part, positions) in parts.take(self.panning.band_count.div_ceil(LANES)) {
            let gains = &self.panning.gains;
            let (left, right) = (load(simd, &lanes(&gains[0])[part]), load(simd, &lanes(&gains[1])[part]));
            let mut across = law.at_each(left, right);
            if N == 3 {
                // Each pair of loudspeakers places the source; the pair that carries most of it decides.
                let centre = load(simd, &lanes(&gains[N - 1])[part]);
                let (outer, on_left, on_right) = (carried(left, right), carried(left, centre), carried(centre, right));
                let inner = on_left * (law.at_each(left, centre) - 1.0) + on_right * (law.at_each(centre, right) + 1.0);
                across = (outer * across + inner * 0.5) / (outer + on_left + on_right);
            }
            ((across + 1.0) * half_count).store_array(positions);
        }
    }

    /// Sets the source aside, and plays the rest from the loudspeakers.
    #[inline(always)]
    fn separate<S: Simd>(&mut self, simd: S, group: usize, ears: &mut BinPair) {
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
        ears[0].store(left);
        ears[1].store(right);
        self.sources[group].signal.store(source.scale(share.sqrt()));
        position.store_array(&mut self.sources[group].position);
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
