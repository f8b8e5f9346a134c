//! Measured ear responses, reduced to one distance and a workable number of directions.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use glam::{IVec3, Vec3A};

use super::sides::SideCount;
use crate::dsp::{energy, peak};

const MIN_DIRECTIONS: usize = 8;
/// More add memory and start-up time, and nothing that interpolation does not give.
const MAX_KEPT_DIRECTIONS: usize = 3000;
/// How much of each response is kept. A head has long stopped ringing by then.
const KEPT_S: f32 = 0.0106;
const KEPT_BEFORE_ONSET_S: f32 = 0.0005;
/// A response with more of its energy after the kept part is a room's.
const MAX_LATE_SHARE: f64 = 0.05;

/// The error for responses that are no head's alone.
#[derive(Debug)]
pub struct HoldsRoom {
    late_share: f64,
}

impl std::fmt::Display for HoldsRoom {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "Data.IR holds room responses: {:.0} % of their energy comes more than 10 ms late; set it as the room, or use a free-field set (HRIR)",
            100.0 * self.late_share
        )
    }
}

impl std::error::Error for HoldsRoom {}

#[derive(Clone)]
pub struct Measurements {
    pub rate_hz: f32,
    pub taps: usize,
    pub directions: Vec<Vec3A>,
    /// By direction, then ear (left first), then tap.
    pub samples: Vec<f32>,
    /// How much later the left ear hears than its response shows, against the right, in samples.
    pub left_lags: Vec<f32>,
    /// By direction, the taps that [`Self::select`] has cut from the start. Empty before that.
    pub skipped_taps: Vec<usize>,
}

impl Measurements {
    pub fn response(&self, direction: usize, ear: usize) -> &[f32] {
        &self.samples[(2 * direction + ear) * self.taps..][..self.taps]
    }

    /// Whether a direction has the responses of the one before it, with the ears exchanged.
    pub(super) fn mirrors_previous(&self, direction: usize) -> bool {
        let Some(previous) = direction.checked_sub(1) else { return false };
        self.left_lags[direction] == -self.left_lags[previous]
            && [0, 1].iter().all(|&ear| self.response(direction, ear) == self.response(previous, 1 - ear))
    }

    /// The measured direction that lies closest.
    pub fn nearest(&self, direction: Vec3A) -> usize {
        let closeness = |&index: &usize| self.directions[index].dot(direction);
        (0..self.directions.len()).max_by(|a, b| closeness(a).total_cmp(&closeness(b))).unwrap_or(0)
    }

    pub fn is_mirrored(&self) -> bool {
        const SAMPLED_DIRECTIONS: usize = 200;
        let (count, longest_lag) = (self.directions.len(), 0.001 * self.rate_hz);
        let delayed = |direction: usize| {
            let lags = [self.left_lags[direction], -self.left_lags[direction]].map(|lag| lag.clamp(0.0, longest_lag));
            (
                self.directions[direction].x,
                [0, 1].map(|ear| [&vec![0.0; lags[ear] as usize], self.response(direction, ear)].concat()),
            )
        };
        let sampled: Vec<_> = (0..count).step_by(count.div_ceil(SAMPLED_DIRECTIONS)).map(delayed).collect();
        SideCount::of(sampled.iter().map(|(x, [left, right])| (*x, [&left[..], right])), self.rate_hz as u32)
            .is_mirrored()
    }

    /// Picks from a file's measurements, whose `directions` are still positions in metres.
    pub fn select(self) -> Result<Self> {
        let taps = self.taps.min((KEPT_S * self.rate_hz) as usize);
        // Some databases fill the directions that they could not measure with zeros.
        let usable: Vec<usize> = (0..self.directions.len())
            .filter(|&index| self.directions[index].length() > 1e-6)
            .filter(|&index| [0, 1].iter().all(|&ear| peak(self.response(index, ear)) > 0.0))
            .collect();
        let kept = thin_out(&self.directions, main_distance(&self.directions, usable));

        let mut samples = Vec::with_capacity(kept.len() * 2 * taps);
        let mut late_energy = 0.0;
        let skipped_taps: Vec<usize> = kept.iter().map(|&index| self.onset(index).min(self.taps - taps)).collect();
        for (&index, &start) in kept.iter().zip(&skipped_taps) {
            for ear in 0..2 {
                let (early, late) = self.response(index, ear)[start..].split_at(taps);
                samples.extend_from_slice(early);
                late_energy += energy(late);
            }
        }
        let early_energy = energy(&samples);
        let late_share = late_energy / (late_energy + early_energy);
        if late_share > MAX_LATE_SHARE {
            return Err(HoldsRoom { late_share }.into());
        }
        ensure!(
            kept.len() >= MIN_DIRECTIONS,
            "only {} distinct directions have sound in both ears; a head needs at least {MIN_DIRECTIONS}",
            kept.len()
        );
        // Files come in any unit. At a known level, later squares neither overflow nor vanish.
        let scale = 1.0 / peak(&samples);
        samples.iter_mut().for_each(|sample| *sample *= scale);
        Ok(Self {
            rate_hz: self.rate_hz,
            taps,
            directions: kept.iter().map(|&index| self.directions[index].normalize()).collect(),
            samples,
            left_lags: kept.iter().map(|&index| self.left_lags[index]).collect(),
            skipped_taps,
        })
    }

    /// A little before the first ear starts to hear.
    fn onset(&self, direction: usize) -> usize {
        let ears = [0, 1].map(|ear| self.response(direction, ear));
        let threshold = 0.1 * peak(ears[0]).max(peak(ears[1]));
        let first = ears.iter().filter_map(|ear| ear.iter().position(|sample| sample.abs() >= threshold)).min();
        first.unwrap_or(0).saturating_sub((KEPT_BEFORE_ONSET_S * self.rate_hz) as usize)
    }
}

/// Keeps the distance with the most measurements; among near equals, the farthest.
fn main_distance(positions: &[Vec3A], mut candidates: Vec<usize>) -> Vec<usize> {
    const SAME_DISTANCE_RATIO: f32 = 1.2;
    let distance = |index: usize| positions[index].length();
    candidates.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    let shell_below = |end: usize| {
        candidates.partition_point(|&index| distance(index) * SAME_DISTANCE_RATIO < distance(candidates[end]))..end + 1
    };
    let largest = (0..candidates.len()).map(|end| shell_below(end).len()).max().unwrap_or(0);
    let shell = (0..candidates.len()).rev().map(shell_below).find(|shell| shell.len() * 10 >= largest * 9);
    let mut kept = candidates[shell.unwrap_or(0..0)].to_vec();
    kept.sort_unstable();
    kept
}

/// Drops repeated directions, and close ones until few enough are left. The horizon is served first.
fn thin_out(positions: &[Vec3A], mut candidates: Vec<usize>) -> Vec<usize> {
    candidates.sort_by_key(|&index| positions[index].normalize().z.abs() > 0.005);
    let mut spacing = 0.5f32.to_radians();
    loop {
        let mut cells: HashMap<IVec3, Vec<Vec3A>> = HashMap::new();
        let mut kept = candidates.clone();
        kept.retain(|&index| {
            let direction = positions[index].normalize();
            // Cells are two spacings wide, so only the eight around the nearest corner can matter.
            let place = direction / (2.0 * spacing);
            let corner = (place - 0.5).floor().as_ivec3();
            let is_crowded = (0..8)
                .filter_map(|bits| cells.get(&(corner + IVec3::new(bits & 1, bits >> 1 & 1, bits >> 2))))
                .flatten()
                .any(|other| other.distance(direction) < spacing);
            if !is_crowded {
                cells.entry(place.floor().as_ivec3()).or_default().push(direction);
            }
            !is_crowded
        });
        if kept.len() <= MAX_KEPT_DIRECTIONS {
            return kept;
        }
        spacing = (spacing * 1.2).max(2.4f32.to_radians());
    }
}
