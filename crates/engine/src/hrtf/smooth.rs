//! A head without its fine detail, for turning another head's responses by the ratio of two of its filters.

use std::sync::Arc;

use glam::Vec3A;

use super::grid::Grid;
use super::table::Table;
use super::{HeadFilters, Place};
use crate::dsp::minimum_phase::MinimumPhase;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::dsp::{gain_of_db, mean};
use crate::geometry::even_directions;

const DIRECTION_COUNT: usize = 700;
/// Against the diffuse field. They bound what a turn can do to a response that is unlike this head.
const LEAST_DB: f32 = -12.0;
const MOST_DB: f32 = 6.0;
const FLAT_ABOVE_HZ: f32 = 15_000.0;
/// Narrower features would ring for longer than a frame's padding has room for, which buzzes.
const BLUR_BINS: f32 = 3.0;

/// By a Gaussian, mirrored at both ends.
fn blurred(values: &[f32]) -> Vec<f32> {
    let (reach, last) = ((4.0 * BLUR_BINS) as isize, values.len() as isize - 1);
    let weights: Vec<f32> = (-reach..=reach).map(|offset| (-0.5 * (offset as f32 / BLUR_BINS).powi(2)).exp()).collect();
    let total: f32 = weights.iter().sum();
    let around = |bin: isize| (bin - reach..).map(|at| values[(last - (last - at.abs()).abs()) as usize]);
    (0..=last)
        .map(|bin| weights.iter().zip(around(bin)).map(|(weight, value)| weight * value).sum::<f32>() / total)
        .collect()
}

/// Third octaves at minimum phase, with the head's own time differences. It has no common onset.
pub fn smoothed(head: &HeadFilters) -> HeadFilters {
    let timing = head.timing;
    let directions: Vec<Vec3A> = even_directions(DIRECTION_COUNT).collect();
    let grid = Arc::new(Grid::new(&directions).expect("even directions can be joined into triangles"));
    let top_bin = (FLAT_ABOVE_HZ / timing.bin_hz()).min(0.75 * timing.bin_count() as f32);
    let (mut design, mut fft) = (MinimumPhase::new(timing.fft_size()), PairFft::new(timing.fft_size()));
    let (mut spectra, mut spectrum, mut place) =
        (Table::new(DIRECTION_COUNT, timing.group_count()), timing.new_spectrum(), Place::default());
    let mut left_lags = Vec::new();
    for &direction in &directions {
        let filters = head.filters_towards(direction, &mut place);
        let [left, right] = [0, 1].map(|ear| {
            let powers: Vec<f32> = (0..timing.bin_count()).map(|bin| pair_at(&filters, bin)[ear].norm_sqr()).collect();
            let log_magnitude = |bin: usize| {
                let [first, last] = [0.89, 1.12].map(|edge| (edge * top_bin.min(bin as f32)).round() as usize);
                mean(powers[first..=last].iter().copied()).sqrt().clamp(gain_of_db(LEAST_DB), gain_of_db(MOST_DB)).ln()
            };
            blurred(&(0..timing.bin_count()).map(log_magnitude).collect::<Vec<f32>>())
        });
        dispatch!(best_level(), simd => {
            fft.input().copy_from_slice(design.responses(simd, [&left, &right]));
            fft.forward(simd, &mut spectrum);
        });
        spectra.push(&spectrum);
        left_lags.push(place.left_lag);
    }
    let mut smooth = HeadFilters { timing, grid, spectra: Arc::new(spectra), left_lags };
    // Smoothing has changed the part of the time difference that lies in the filters' phases.
    let missing_s: Vec<f32> = directions
        .iter()
        .map(|&towards| head.interaural_delay_s(towards) - smooth.interaural_delay_s(towards))
        .collect();
    for (lag, missing_s) in smooth.left_lags.iter_mut().zip(missing_s) {
        *lag += missing_s * timing.rate_hz as f32;
    }
    smooth
}
