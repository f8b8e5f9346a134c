//! Learns the few pan positions of a mix, and renders all of its sources at once through one matrix a bin.
//!
//! The sound takes the same path as in `materialize`. Only the analysis is longer, and it looks only back.

mod matrix;
mod positions;
mod powers;
mod tiles;
mod votes;

use std::sync::Arc;

use glam::{Mat3A, Vec3A};

use crate::dsp::block::Channels;
use crate::dsp::delay::DelayLine;
use crate::dsp::frames::PairFrame;
use crate::dsp::simd::*;
use crate::dsp::smoothing_step;
use crate::engine::layout::Speaker;
use crate::engine::pan_law::{self, BalanceTable};
use crate::engine::sound::PanLaw;
use crate::engine::stage::{Mix, SourceMap, Stage};
use crate::geometry::direction;
use crate::hrtf::{HeadFilters, Place};
use matrix::Sums;
use positions::{MAX_SOURCES, Positions};
use powers::{Candidate, DIRECTIONS, Powers};
use tiles::Tiles;
use votes::Votes;

/// Frames of 11 ms at every other hop, and of 85 ms at every sixteenth.
const SHORT_FRAME_HOPS: usize = 8;
const SHORT_INTERVAL_HOPS: usize = 2;
const FINE_FRAME_HOPS: usize = 64;
const FINE_INTERVAL_HOPS: usize = 16;
const SHORT_SMOOTHING_S: f32 = 0.002;
const FINE_SMOOTHING_S: f32 = 0.18;
/// A window that peaks late follows onsets sooner, and leaks more.
const SHORT_WINDOW_PEAK: f32 = 0.86;
const FINE_WINDOW_PEAK: f32 = 0.5;
const SHORT_TOP_HZ: f32 = 16_000.0;
const FINE_TOP_HZ: f32 = 6000.0;
const SHORT_LOWEST_VOTE_HZ: f32 = 270.0;
const FINE_LOWEST_VOTE_HZ: f32 = 40.0;
/// The first frames after a silence hold too little to tell one source from two.
const SHORT_WARM_UP_HOPS: f32 = 2.0;
const FINE_WARM_UP_HOPS: f32 = 12.0;
/// The loudspeakers always have this share, which bounds the filter's gain.
const LEAST_LOUDSPEAKER_SHARE: f32 = 3e-5;
/// The tiles' powers are scaled to those of the engine's own frames, for the display.
const DISPLAY_SCALE: f32 = 3.0;

/// The head's filters towards one direction.
struct Aim {
    azimuth_deg: f32,
    /// What `filters` were written for.
    from_head: Vec3A,
    in_world: Vec3A,
    place: Place,
    filters: Vec<BinPair>,
}

pub struct Unmix {
    channels: [usize; 2],
    half_angle_deg: f32,
    law: BalanceTable,
    history: [DelayLine; 2],
    /// Since the last pause.
    hops: u64,
    short: Tiles,
    fine: Tiles,
    positions: Positions,
    powers: Powers,
    candidates: [Candidate; DIRECTIONS],
    candidate_count: usize,
    aims: [Aim; DIRECTIONS],
    /// By group of bins, then ear, then channel.
    matrices: Vec<[BinPair; 2]>,
    frame: PairFrame,
    head: Arc<HeadFilters>,
    level: Level,
}

impl Unmix {
    /// `speakers` are the left and the right one.
    pub fn new(speakers: &[Speaker], law: PanLaw, head: &Arc<HeadFilters>) -> Self {
        let timing = head.timing;
        let interval_s = |hops: usize| hops as f32 * timing.hop_s();
        let short_step = smoothing_step(interval_s(SHORT_INTERVAL_HOPS), SHORT_SMOOTHING_S);
        let fine_step = smoothing_step(interval_s(FINE_INTERVAL_HOPS), FINE_SMOOTHING_S);
        let short = Tiles::new(SHORT_FRAME_HOPS * timing.hop, SHORT_TOP_HZ, short_step, SHORT_WINDOW_PEAK, timing);
        let half_angle_deg = speakers[1].azimuth_deg;
        let aim = |index: usize| {
            let azimuth_deg = if index == MAX_SOURCES { -half_angle_deg } else { half_angle_deg };
            let in_world = direction(azimuth_deg, 0.0);
            Aim {
                azimuth_deg,
                from_head: Vec3A::ZERO,
                in_world,
                place: Place::default(),
                filters: timing.new_spectrum(),
            }
        };
        Self {
            channels: [speakers[0].channel, speakers[1].channel],
            half_angle_deg,
            law: BalanceTable::new(|balance| pan_law::position(law, balance)),
            history: [0, 1].map(|_| DelayLine::new(FINE_FRAME_HOPS * timing.hop, timing.hop)),
            hops: 0,
            powers: Powers::new(&short, interval_s(SHORT_INTERVAL_HOPS), timing),
            short,
            fine: Tiles::new(FINE_FRAME_HOPS * timing.hop, FINE_TOP_HZ, fine_step, FINE_WINDOW_PEAK, timing),
            positions: Positions::default(),
            candidates: [0, 1, 0, 0, 0, 0, 0, 0].map(Candidate::loudspeaker),
            candidate_count: 2,
            aims: std::array::from_fn(aim),
            matrices: vec![Default::default(); timing.group_count()],
            frame: PairFrame::new(timing),
            head: Arc::clone(head),
            level: best_level(),
        }
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        let pair = [input.get(self.channels[0]), input.get(self.channels[1])];
        mix.frames.analyze(&mut self.frame, pair);
        if !self.frame.sounding {
            return;
        }
        for (history, samples) in self.history.iter_mut().zip(pair) {
            history.push(samples);
        }
        let has_new_powers = self.analyze(simd);
        if self.aim(simd, world_to_head) || has_new_powers {
            self.solve(simd);
        }
        for ((ears, channels), matrix) in mix.frames.mix().iter_mut().zip(&self.frame.spectrum).zip(&self.matrices) {
            let (left, right) = (channels[0].load(simd), channels[1].load(simd));
            for (ear, row) in ears.iter_mut().zip(matrix) {
                ear.store(ear.load(simd).add_product(row[0].load(simd), left).add_product(row[1].load(simd), right));
            }
        }
    }

    /// The long frames have the hops between the short ones. Returns whether the powers have changed.
    #[inline(always)]
    fn analyze<S: Simd>(&mut self, simd: S) -> bool {
        let timing = self.head.timing;
        let (hops, turn) = (self.hops as f32, self.hops as usize % FINE_INTERVAL_HOPS);
        self.hops += 1;
        if turn == 1 {
            self.fine.analyze(simd, &self.history, timing.hop);
        } else if turn == 3 && hops > FINE_WARM_UP_HOPS {
            let votes = Votes::count(simd, &self.fine, FINE_LOWEST_VOTE_HZ);
            self.positions.take_fine_votes(&votes, FINE_INTERVAL_HOPS as f32 * timing.hop_s());
        }
        if !turn.is_multiple_of(SHORT_INTERVAL_HOPS) {
            return false;
        }
        let interval_s = SHORT_INTERVAL_HOPS as f32 * timing.hop_s();
        self.short.analyze(simd, &self.history, timing.hop);
        if hops > SHORT_WARM_UP_HOPS {
            self.positions.take_short_votes(&Votes::count(simd, &self.short, SHORT_LOWEST_VOTE_HZ), interval_s);
            self.positions.update(interval_s);
        }
        self.list_candidates();
        self.powers.update(simd, &self.short, &self.candidates[..self.candidate_count]);
        true
    }

    fn list_candidates(&mut self) {
        self.candidate_count = 2;
        for (index, source) in self.positions.sources.iter().enumerate() {
            if source.trust() == 0.0 {
                continue;
            }
            let (left, right) = (1.0 - source.balance, 1.0 + source.balance);
            let length = (left * left + right * right).sqrt();
            let gains = [left / length, right / length];
            self.candidates[self.candidate_count] = Candidate { direction: index, gains, trust: source.trust() };
            self.candidate_count += 1;
            let azimuth_deg = self.half_angle_deg * self.law.at(left, right);
            if self.aims[index].azimuth_deg != azimuth_deg {
                (self.aims[index].azimuth_deg, self.aims[index].in_world) = (azimuth_deg, direction(azimuth_deg, 0.0));
            }
        }
    }

    /// Returns whether any direction has moved against the head.
    #[inline(always)]
    fn aim<S: Simd>(&mut self, simd: S, world_to_head: &Mat3A) -> bool {
        let mut has_moved = false;
        for candidate in &self.candidates[..self.candidate_count] {
            let aim = &mut self.aims[candidate.direction];
            let from_head = *world_to_head * aim.in_world;
            if aim.from_head != from_head {
                aim.from_head = from_head;
                self.head.locate(from_head, &mut aim.place);
                self.head.write_filters(simd, &aim.place, &mut aim.filters);
                has_moved = true;
            }
        }
        has_moved
    }

    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S) {
        for (group, (matrix, shares)) in self.matrices.iter_mut().zip(&self.powers.shares).enumerate() {
            let mut sums = Sums::new(simd);
            for candidate in &self.candidates[..self.candidate_count] {
                let least = if candidate.direction < MAX_SOURCES { 0.0 } else { LEAST_LOUDSPEAKER_SHARE };
                let ears = &self.aims[candidate.direction].filters[group];
                sums.add(
                    load(simd, &shares[candidate.direction]) + least,
                    candidate.gains,
                    [ears[0].load(simd), ears[1].load(simd)],
                );
            }
            for (stored, row) in matrix.iter_mut().zip(sums.solve()) {
                stored[0].store(row[0]);
                stored[1].store(row[1]);
            }
        }
    }
}

impl Stage for Unmix {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        dispatch!(self.level, simd => self.process_with(simd, input, world_to_head, mix));
    }

    fn reset(&mut self) {
        self.pause();
        self.positions = Positions::default();
    }

    fn pause(&mut self) {
        self.frame.reset();
        self.history.iter_mut().for_each(DelayLine::reset);
        self.short.reset();
        self.fine.reset();
        self.powers.reset();
        self.hops = 0;
    }

    fn map_sources(&self, map: &mut SourceMap) {
        if !self.frame.sounding {
            return;
        }
        let scale = DISPLAY_SCALE * (self.head.timing.hop as f32).powi(2);
        for candidate in &self.candidates[..self.candidate_count] {
            map.add(self.aims[candidate.direction].azimuth_deg, scale * self.powers.power(candidate.direction));
        }
    }
}
