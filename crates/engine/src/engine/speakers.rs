//! Channels that play from fixed directions in the room: the `speakers` mode, surround beds and
//! reflections.

use std::sync::Arc;

use glam::{Mat3A, Vec3A};

use super::layout::Speaker;
use super::stage::{Mix, SourceMap, Stage};
use crate::dsp::block::Channels;
use crate::dsp::frames::{PairFrame, add_filtered};
use crate::dsp::simd::*;
use crate::geometry::direction;
use crate::hrtf::{HeadFilters, Place};

/// One or two loudspeakers, whose channels share a transform.
pub struct SpeakerPair {
    pub frame: PairFrame,
    pub members: Vec<PlacedSpeaker>,
}

pub struct PlacedSpeaker {
    /// The filters towards it for the pose in `aimed_for`.
    pub filters: Vec<BinPair>,
    speaker: Speaker,
    in_world: Vec3A,
    aimed_for: Option<Mat3A>,
    place: Place,
}

impl SpeakerPair {
    pub fn group(speakers: &[Speaker], head: &HeadFilters) -> Vec<Self> {
        let placed = |&speaker: &Speaker| PlacedSpeaker {
            filters: head.timing.new_spectrum(),
            speaker,
            in_world: direction(speaker.azimuth_deg, speaker.elevation_deg),
            aimed_for: None,
            place: Place::default(),
        };
        let pair = |members: &[Speaker]| Self {
            frame: PairFrame::new(head.timing),
            members: members.iter().map(placed).collect(),
        };
        speakers.chunks(2).map(pair).collect()
    }

    /// Moves the frame on by one hop.
    #[inline(always)]
    pub fn analyze(&mut self, input: Channels<'_>, mix: &mut Mix) {
        let [first, last] = [0, self.members.len() - 1].map(|member| input.get(self.members[member].speaker.channel));
        mix.frames.analyze(&mut self.frame, [first, last]);
    }

    #[inline(always)]
    fn add_to<S: Simd>(&self, simd: S, mix: &mut [BinPair]) {
        let [first, second] = &self.members[..] else {
            return add_filtered(simd, &self.frame.spectrum, 0, 1.0, &self.members[0].filters, mix);
        };
        let filters = first.filters.iter().zip(&second.filters);
        for ((ears, [a, b]), (first, second)) in mix.iter_mut().zip(&self.frame.spectrum).zip(filters) {
            let (a, b) = (a.load(simd), b.load(simd));
            for ((ear, first), second) in ears.iter_mut().zip(first).zip(second) {
                ear.store(ear.load(simd).add_product(first.load(simd), a).add_product(second.load(simd), b));
            }
        }
    }

    /// Brings the filters up to date. A still head costs nothing.
    #[inline(always)]
    pub fn aim<S: Simd>(&mut self, simd: S, head: &HeadFilters, world_to_head: &Mat3A) {
        for member in &mut self.members {
            if member.aimed_for != Some(*world_to_head) {
                member.aimed_for = Some(*world_to_head);
                head.locate(*world_to_head * member.in_world, &mut member.place);
                head.write_filters(simd, &member.place, &mut member.filters);
            }
        }
    }
}

pub struct Speakers {
    pairs: Vec<SpeakerPair>,
    /// Per pair, how many more hops its filters will do for.
    fresh_hops: Vec<u8>,
    hops_per_aim: u8,
    head: Arc<HeadFilters>,
    level: Level,
}

impl Speakers {
    pub fn new(speakers: &[Speaker], head: &Arc<HeadFilters>) -> Self {
        let pairs = SpeakerPair::group(speakers, head);
        Self { fresh_hops: vec![0; pairs.len()], hops_per_aim: 1, pairs, head: Arc::clone(head), level: best_level() }
    }

    /// Follows the head at every other hop, which is half the work. The steps are twice as
    /// large, so it suits only sources that are at least 6 dB below the direct sound.
    pub fn faint(speakers: &[Speaker], head: &Arc<HeadFilters>) -> Self {
        Self { hops_per_aim: 2, ..Self::new(speakers, head) }
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        for (pair, fresh_hops) in self.pairs.iter_mut().zip(&mut self.fresh_hops) {
            pair.analyze(input, mix);
            *fresh_hops = fresh_hops.saturating_sub(1);
            if pair.frame.sounding {
                if *fresh_hops == 0 {
                    pair.aim(simd, &self.head, world_to_head);
                    *fresh_hops = self.hops_per_aim;
                }
                pair.add_to(simd, mix.frames.mix());
            }
        }
    }
}

impl Stage for Speakers {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        dispatch!(self.level, simd => self.process_with(simd, input, world_to_head, mix));
    }

    fn reset(&mut self) {
        self.pairs.iter_mut().for_each(|pair| pair.frame.reset());
        self.fresh_hops.fill(0);
    }

    fn map_sources(&self, map: &mut SourceMap) {
        for pair in &self.pairs {
            for (side, member) in pair.members.iter().enumerate() {
                map.add(member.speaker.azimuth_deg, pair.frame.power(side));
            }
        }
    }
}
