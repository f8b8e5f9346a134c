//! Renders each band's panned source from its own direction, and the rest from the loudspeakers.

use std::sync::Arc;

use glam::{Mat3A, Vec3A};

use crate::dsp::block::Channels;
use crate::dsp::simd::*;
use crate::engine::layout::Speaker;
use crate::engine::pan_law::{self, BalanceTable};
use crate::engine::panning::{MAX_BANDS, Panning, PerBand};
use crate::engine::sound::PanLaw;
use crate::engine::speakers::SpeakerPair;
use crate::engine::stage::{Mix, SourceMap, Stage};
use crate::geometry::direction;
use crate::hrtf::filters::half_lag_turns;
use crate::hrtf::{HeadFilters, Place};

/// The stage is an arc of points this far apart at most; sources between two are blended.
const POINT_SPACING_DEG: f32 = 5.0;

/// `N` channels: left, right, and perhaps centre.
pub struct Materialize<const N: usize> {
    pairs: Vec<SpeakerPair>,
    panning: Panning<N>,
    law: BalanceTable,
    /// Per band: where the source is, counted in points from the left end.
    positions: PerBand,
    points: Vec<(Vec3A, Place)>,
    located_for: Option<Mat3A>,
    half_angle_deg: f32,
    head: Arc<HeadFilters>,
    level: Level,
}

impl<const N: usize> Materialize<N> {
    pub fn new(speakers: &[Speaker], law: PanLaw, head: &Arc<HeadFilters>) -> Self {
        let half_angle_deg = speakers[1].azimuth_deg;
        let half_count = (half_angle_deg / POINT_SPACING_DEG).ceil().max(1.0) as i32;
        let point = |index: i32| (direction(half_angle_deg * index as f32 / half_count as f32, 0.0), Place::default());
        Self {
            pairs: SpeakerPair::group(speakers, head),
            panning: Panning::new(head.timing),
            law: BalanceTable::new(|balance| pan_law::position(law, balance)),
            positions: [0.0; MAX_BANDS],
            points: (-half_count..=half_count).map(point).collect(),
            located_for: None,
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
        if self.located_for != Some(*world_to_head) {
            self.located_for = Some(*world_to_head);
            for pair in &mut self.pairs {
                pair.aim(simd, &self.head, world_to_head);
            }
            for (in_world, place) in &mut self.points {
                self.head.locate(*world_to_head * *in_world, place);
            }
        }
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
        let half_count = (self.points.len() / 2) as f32;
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
    fn render_group<S: Simd>(&self, simd: S, group: usize, ears: &mut BinPair) {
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

        let (filters, left_lag) = self.filters_at(group, position);
        let lead = WideComplex::phasor(left_lag * bin_numbers(simd, group) * half_lag_turns(self.head.timing));
        let source = source.scale(share.sqrt());
        ears[0].store(left.add_product(filters[0], source * lead.conj()));
        ears[1].store(right.add_product(filters[1], source * lead));
    }

    /// Each bin's filters and interaural delay, from the two points on either side of its position.
    #[inline(always)]
    fn filters_at<S: Simd>(&self, group: usize, position: Wide<S>) -> ([WideComplex<S>; 2], Wide<S>) {
        let simd = position.simd;
        let last = self.points.len() - 1;
        let mut wanted = 0u64;
        for below in position.max(0.0).min((last - 1) as f32).to_int::<fearless_simd::i32x8<S>>().to_array() {
            wanted |= 0b11 << (below & 63);
        }
        let (mut filters, mut left_lag) = ([WideComplex::zero(simd); 2], splat(simd, 0.0));
        while wanted != 0 {
            let point = wanted.trailing_zeros() as i32;
            wanted &= wanted - 1;
            let place = &self.points[(point as usize).min(last)].1;
            let weight = (splat(simd, 1.0) - (position - point as f32).abs()).max(0.0);
            self.head.add_group(place, group, weight, &mut filters);
            left_lag = weight.mul_add(place.left_lag, left_lag);
        }
        (filters, left_lag)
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
            let across = position / (self.points.len() / 2) as f32 - 1.0;
            map.add(across * self.half_angle_deg, self.panning.source_power(band));
        }
    }
}
