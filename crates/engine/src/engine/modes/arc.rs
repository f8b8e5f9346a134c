//! The stage as an arc of points, each with the head's filters towards it.
//!
//! A point is located, and a group of its bins is worked out, only when a source needs it. Both last until the head moves.

use std::sync::Arc;

use fearless_simd::i32x8;
use glam::{Mat3A, Vec3A};

use crate::dsp::simd::*;
use crate::geometry::direction;
use crate::hrtf::{HeadFilters, Place};

/// Points are this far apart at most; sources between two are blended.
const SPACING_DEG: f32 = 5.0;

pub struct StageArc {
    /// From the left end. There are fewer than 64, so that each has a bit.
    points: Vec<(Vec3A, Place)>,
    located: u64,
    /// By group of bins, then point. They lack the interaural delay.
    filters: Vec<BinPair>,
    /// By group, the points whose filters are up to date.
    fresh: Vec<u64>,
    world_to_head: Mat3A,
    head: Arc<HeadFilters>,
}

impl StageArc {
    pub fn new(half_angle_deg: f32, head: &Arc<HeadFilters>) -> Self {
        let half_count = (half_angle_deg / SPACING_DEG).ceil().clamp(1.0, 31.0) as i32;
        let point = |index: i32| (direction(half_angle_deg * index as f32 / half_count as f32, 0.0), Place::default());
        let points: Vec<(Vec3A, Place)> = (-half_count..=half_count).map(point).collect();
        Self {
            filters: vec![BinPair::default(); points.len() * head.timing.group_count()],
            points,
            located: 0,
            fresh: vec![0; head.timing.group_count()],
            world_to_head: Mat3A::IDENTITY,
            head: Arc::clone(head),
        }
    }

    /// How many points lie on either side of the middle one.
    pub fn half_count(&self) -> f32 {
        (self.points.len() / 2) as f32
    }

    #[inline(always)]
    pub fn aim(&mut self, world_to_head: &Mat3A) {
        if self.world_to_head != *world_to_head {
            (self.world_to_head, self.located) = (*world_to_head, 0);
            self.fresh.fill(0);
        }
    }

    /// Each bin's filters and interaural delay. `position` is counted in points from the left end.
    #[inline(always)]
    pub fn filters_at<S: Simd>(&mut self, group: usize, position: Wide<S>) -> ([WideComplex<S>; 2], Wide<S>) {
        let (simd, count) = (position.simd, self.points.len());
        let below: i32x8<S> = position.max(0.0).min((count as i32 - 2) as f32).to_int();
        let (first, last) = (below.reduce_min() as usize, below.reduce_max() as usize + 1);
        let wanted = (2u64 << (last & 63)) - (1 << (first & 63));
        if wanted & !self.fresh[group] != 0 {
            self.refresh(simd, group, wanted);
        }
        let (mut sums, mut left_lag) = ([WideComplex::zero(simd); 2], splat(simd, 0.0));
        let mut offset = position - first as i32 as f32;
        for (ears, (_, place)) in self.filters[group * count + first..].iter().zip(&self.points[first..last + 1]) {
            let weight = (splat(simd, 1.0) - offset.abs()).max(0.0);
            sums = [sums[0].add_scaled(ears[0].load(simd), weight), sums[1].add_scaled(ears[1].load(simd), weight)];
            left_lag = weight.mul_add(place.left_lag, left_lag);
            offset -= 1.0;
        }
        (sums, left_lag)
    }

    #[inline(always)]
    fn refresh<S: Simd>(&mut self, simd: S, group: usize, wanted: u64) {
        let (mut stale, count) = (wanted & !self.fresh[group], self.points.len());
        while stale != 0 {
            let point = stale.trailing_zeros() as usize;
            stale &= stale - 1;
            let (in_world, place) = &mut self.points[point];
            if self.located >> point & 1 == 0 {
                self.head.locate(self.world_to_head * *in_world, place);
            }
            self.head.write_group(simd, place, group, &mut self.filters[group * count + point]);
        }
        self.located |= wanted;
        self.fresh[group] |= wanted;
    }
}
