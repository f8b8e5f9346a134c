//! A histogram of pan positions. Each tile that holds just one source votes for its balance.

use super::tiles::Tiles;
use crate::dsp::simd::*;

pub const CELLS: usize = 176;
/// The balance is (gr − gl) / (gr + gl). Beyond ±1 the channels are in opposite phase.
const WIDEST_BALANCE: f32 = 1.25;
const CELLS_PER_BALANCE: f32 = 0.5 * (CELLS - 2) as f32 / WIDEST_BALANCE;
/// A tile with this share of a second source has half a vote.
const IMPURITY: f32 = 0.003;
/// Loud tiles count for more, but a quiet source must still be found.
const POWER_EXPONENT: f32 = 0.51;
const NEIGHBOURS: f32 = 1.8;

pub type Histogram = [f32; CELLS];

pub fn balance_of_cell(cell: f32) -> f32 {
    cell / CELLS_PER_BALANCE - WIDEST_BALANCE
}

#[derive(Clone)]
pub struct Votes {
    pub cells: Histogram,
    /// What the cells would add up to if every tile had a whole vote.
    pub total: f32,
    /// The same, with each tile counted by how alike its channels are, from −1 to 1.
    pub likeness: f32,
}

impl Default for Votes {
    fn default() -> Self {
        Self { cells: [0.0; CELLS], total: 0.0, likeness: 0.0 }
    }
}

impl Votes {
    #[inline(always)]
    pub fn count<S: Simd>(simd: S, tiles: &Tiles, lowest_hz: f32) -> Self {
        let mut votes = Self::default();
        let (mut total, mut likeness) = (splat(simd, 0.0), splat(simd, 0.0));
        for group in 0..tiles.group_count {
            let [left, right, cross] = tiles.covariance(simd, group, NEIGHBOURS);
            let power = left + right + 1e-30;
            let (tilt, twice_cross) = ((right - left) / power, (cross + cross) / power);
            let gap = tilt.mul_add(tilt, twice_cross * twice_cross).sqrt();
            let impurity = (splat(simd, 1.0) - gap) * (0.5 / IMPURITY);
            let is_counted = bin_numbers(simd, group).simd_gt(lowest_hz / tiles.bin_hz);
            let weight = is_counted.select(exp(ln(power) * POWER_EXPONENT), splat(simd, 0.0));
            total += weight;
            likeness = weight.mul_add(twice_cross, likeness);
            let places = (tilt / (gap + twice_cross + 1e-9) + WIDEST_BALANCE) * CELLS_PER_BALANCE;
            let weights = weight / impurity.mul_add(impurity, 1.0);
            for (place, weight) in places.to_array().into_iter().zip(weights.to_array()) {
                if place > 0.0 && place < (CELLS - 2) as f32 {
                    let above = weight * (place - place as i32 as f32);
                    votes.cells[place as usize] += weight - above;
                    votes.cells[place as usize + 1] += above;
                }
            }
        }
        (votes.total, votes.likeness) = (total.reduce_sum(), likeness.reduce_sum());
        votes
    }

    #[inline(always)]
    pub fn blend_in(&mut self, fresh: &Self, step: f32) {
        for (cell, fresh) in self.cells.iter_mut().zip(&fresh.cells) {
            *cell += step * (fresh - *cell);
        }
        self.total += step * (fresh.total - self.total);
        self.likeness += step * (fresh.likeness - self.likeness);
    }
}
