//! The part of a measured room that follows the head.
//!
//! The nearest measured turn is played, and its direct sound is moved the rest of the way by the change in a smooth head.

use glam::{Mat3A, Vec3A};

use super::mismatch::LagMismatch;
use super::split::{REFLECTION_HOPS, Turn};
use crate::dsp::block::Channels;
use crate::dsp::delay::DelayLine;
use crate::dsp::ease;
use crate::dsp::frames::{FrameHistory, PairFrame, Timing, add_filtered};
use crate::dsp::simd::*;
use crate::engine::stage::{Mix, SourceMap};
use crate::geometry::azimuth_deg;
use crate::hrtf::{HeadFilters, Place};

/// Two turns are blended only over this share of the way between them, because their sum combs.
const BLENDED_SHARE: f32 = 0.4;

/// One channel.
pub struct Source {
    channel: usize,
    line: DelayLine,
    delay_frames: usize,
    in_world: Vec3A,
    turns: Vec<Turn>,
    mismatch: LagMismatch,
    aimed_for: Option<Mat3A>,
    /// Two of the turns, each with its share.
    blend: [(usize, f32); 2],
    place: Place,
    head_filters: Vec<BinPair>,
}

/// One or two sources, whose channels share a transform.
struct Pair {
    sources: Vec<Source>,
    frame: PairFrame,
    history: FrameHistory,
    /// Counts down while the frames are silent.
    sounding_hops: usize,
}

pub struct Early {
    pairs: Vec<Pair>,
    /// Nothing if the direct sound is left out.
    head: Option<HeadFilters>,
    level: Level,
}

fn blend(turns: &[Turn], azimuth_deg: f32) -> [(usize, f32); 2] {
    let after = turns.partition_point(|turn| turn.azimuth_deg <= azimuth_deg) % turns.len();
    let before = (after + turns.len() - 1) % turns.len();
    let past_deg = |deg: f32| (deg - turns[before].azimuth_deg).rem_euclid(360.0);
    let progress = past_deg(azimuth_deg) / past_deg(turns[after].azimuth_deg).max(1e-3);
    let share = ease((progress - 0.5) / BLENDED_SHARE + 0.5);
    [(before, 1.0 - share), (after, share)]
}

impl Source {
    pub fn new(
        channel: usize,
        in_world: Vec3A,
        turns: Vec<Turn>,
        mismatch: LagMismatch,
        delay_frames: usize,
        timing: Timing,
    ) -> Self {
        Self {
            channel,
            line: DelayLine::new(delay_frames, timing.hop),
            delay_frames,
            in_world,
            turns,
            mismatch,
            aimed_for: None,
            blend: [(0, 1.0), (0, 0.0)],
            place: Place::default(),
            head_filters: timing.new_spectrum(),
        }
    }

    fn length_hops(&self) -> usize {
        self.turns[0].direct.len().max(self.turns[0].reflections.len() * REFLECTION_HOPS)
    }

    #[inline(always)]
    fn aim<S: Simd>(&mut self, simd: S, head: Option<&HeadFilters>, world_to_head: &Mat3A) {
        if self.aimed_for.replace(*world_to_head) == Some(*world_to_head) {
            return;
        }
        let from_head = *world_to_head * self.in_world;
        if self.turns.len() > 1 {
            self.blend = blend(&self.turns, azimuth_deg(from_head));
        }
        if let Some(head) = head {
            head.locate(from_head, &mut self.place);
            self.place.left_lag = self.mismatch.corrected(self.place.left_lag);
            head.write_filters(simd, &self.place, &mut self.head_filters);
        }
    }

    #[inline(always)]
    fn add_to<S: Simd>(&self, simd: S, history: &FrameHistory, side: usize, mix: &mut [BinPair]) {
        for (turn, share) in self.blend {
            if share == 0.0 {
                continue;
            }
            let turn = &self.turns[turn];
            if let [first, second, third] = &turn.direct[..] {
                let parts = [(first, history.get(0)), (second, history.get(1)), (third, history.get(2))];
                for (group, (ears, head)) in mix.iter_mut().zip(&self.head_filters).enumerate() {
                    let mut sums = [WideComplex::zero(simd); 2];
                    for (filters, frame) in parts {
                        let input = frame[group][side].load(simd);
                        for (sum, filter) in sums.iter_mut().zip(&filters[group]) {
                            *sum = sum.add_product(filter.load(simd), input);
                        }
                    }
                    for ((ear, head), sum) in ears.iter_mut().zip(head).zip(sums) {
                        ear.store(ear.load(simd).add_product(head.load(simd), sum.scale(splat(simd, share))));
                    }
                }
            }
            for (index, filters) in turn.reflections.iter().enumerate() {
                add_filtered(simd, history.get(index * REFLECTION_HOPS), side, share, filters, mix);
            }
        }
    }
}

impl Early {
    pub fn new(mut sources: Vec<Source>, head: Option<HeadFilters>, timing: Timing) -> Self {
        sources.retain(|source| source.length_hops() > 0);
        let mut pairs = Vec::new();
        while !sources.is_empty() {
            let sources: Vec<Source> = sources.drain(..sources.len().min(2)).collect();
            let hops = sources.iter().map(Source::length_hops).max().unwrap_or(1);
            let history = FrameHistory::new(hops, timing);
            pairs.push(Pair { sources, frame: PairFrame::new(timing), history, sounding_hops: 0 });
        }
        Self { pairs, head, level: best_level() }
    }

    pub fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        dispatch!(self.level, simd => self.process_with(simd, input, world_to_head, mix));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        for Pair { sources, frame, history, sounding_hops } in &mut self.pairs {
            for source in sources.iter_mut() {
                source.line.push(input.get(source.channel));
            }
            let [first, last] = [&sources[0], &sources[sources.len() - 1]];
            mix.frames.analyze(frame, [first.line.tap(first.delay_frames), last.line.tap(last.delay_frames)]);
            *sounding_hops = if frame.sounding { history.hops() + 1 } else { sounding_hops.saturating_sub(1) };
            if *sounding_hops == 0 {
                continue;
            }
            history.push(&frame.spectrum);
            for (side, source) in sources.iter_mut().enumerate().take(2) {
                source.aim(simd, self.head.as_ref(), world_to_head);
                source.add_to(simd, history, side, mix.frames.mix());
            }
        }
    }

    pub fn reset(&mut self) {
        for pair in &mut self.pairs {
            pair.frame.reset();
            pair.sources.iter_mut().for_each(|source| source.line.reset());
            pair.history.reset();
            pair.sounding_hops = 0;
        }
    }

    /// Where another mode plays the direct sound, that shows the sources.
    pub fn map_sources(&self, map: &mut SourceMap) {
        for pair in self.pairs.iter().filter(|_| self.head.is_some()) {
            for (side, source) in pair.sources.iter().enumerate() {
                map.add(azimuth_deg(source.in_world), pair.frame.power(side));
            }
        }
    }
}
