//! How each band's power is shared among the directions.
//!
//! Two channels cannot tell three sources apart in a whole band, but a small tile seldom holds more
//! than two. So each tile is shared by itself, starting from what its band has held of late.

use std::ops::Range;

use super::positions::MAX_SOURCES;
use super::tiles::{Covariance, Tiles};
use crate::dsp::bands::{centre_bin, merged_erb_bands};
use crate::dsp::frames::Timing;
use crate::dsp::simd::*;
use crate::dsp::smoothing_step;

/// The sources, and then the left and the right loudspeaker, which take what has no position.
pub const DIRECTIONS: usize = MAX_SOURCES + 2;
const MAX_BANDS: usize = 40;
const ROUNDS: usize = 4;
const NEIGHBOURS: f32 = 1.8;
/// How much a tile's share starts from that of its band's recent past, and from an even one.
const RECENT_S: f32 = 0.017;
const EVEN_SHARE: f32 = 0.03;
const LOUDSPEAKER_TRUST: f32 = 0.1;
/// The two loudspeakers' shares are drawn this far together, since reverberation is in both alike.
const DIFFUSENESS: f32 = 0.5;
/// Faster smoothing follows talkers better but makes chords rough. The bass gets the longest.
const SMOOTHING_S: f32 = 0.0013;
const BASS_SMOOTHING_S: f32 = 0.012;
const BASS_HZ: f32 = 600.0;
/// Against a division by zero, where one direction has it all.
const NOISE_SHARE: f32 = 1e-5;

type PerDirection = [f32; DIRECTIONS];

/// A direction that is in use.
#[derive(Clone, Copy, Default)]
pub struct Candidate {
    pub direction: usize,
    /// Into the left and the right channel. Their squares add up to 1.
    pub gains: [f32; 2],
    pub trust: f32,
}

impl Candidate {
    pub const fn loudspeaker(side: usize) -> Self {
        Self { direction: MAX_SOURCES + side, gains: [1.0 - side as f32, side as f32], trust: 0.0 }
    }
}

struct Band {
    tiles: Range<usize>,
    step: f32,
    recent: PerDirection,
    /// Two one-pole filters in a row.
    smoothed: [PerDirection; 2],
}

pub struct Powers {
    bands: Vec<Band>,
    recent_step: f32,
    /// By direction, then tile: first the shares to start from, then the powers.
    by_tile: [Vec<f32>; DIRECTIONS],
    /// For each of the engine's bins, the band below it and how far it lies towards the next.
    blends: Vec<(usize, f32)>,
    /// By group of the engine's bins, then direction. Each bin's add up to 1.
    pub shares: Vec<[Lanes; DIRECTIONS]>,
}

impl Powers {
    pub fn new(tiles: &Tiles, interval_s: f32, timing: Timing) -> Self {
        let tile_count = tiles.group_count * LANES;
        let tiles_per_bin = (timing.bin_hz() / tiles.bin_hz).round() as usize;
        let mut bands = Vec::new();
        let mut centres = Vec::new();
        for bins in merged_erb_bands(MAX_BANDS, timing.bin_count(), timing.bin_hz()) {
            let range = bins.start * tiles_per_bin..(bins.end * tiles_per_bin).min(tile_count);
            if range.is_empty() {
                break;
            }
            let centre = centre_bin(&bins, timing.bin_hz());
            let bass = BASS_HZ / (BASS_HZ + centre * timing.bin_hz());
            let step = smoothing_step(interval_s, SMOOTHING_S + bass * BASS_SMOOTHING_S);
            bands.push(Band { tiles: range, step, recent: [0.0; DIRECTIONS], smoothed: [[0.0; DIRECTIONS]; 2] });
            centres.push(centre);
        }
        let blend = |bin: usize| {
            let below = centres.partition_point(|&centre| centre <= bin as f32).clamp(1, centres.len() - 1) - 1;
            (below, ((bin as f32 - centres[below]) / (centres[below + 1] - centres[below])).clamp(0.0, 1.0))
        };
        Self {
            blends: (0..timing.bin_count()).map(blend).collect(),
            bands,
            recent_step: smoothing_step(interval_s, RECENT_S),
            by_tile: std::array::from_fn(|_| vec![0.0; tile_count]),
            shares: vec![[[0.0; LANES]; DIRECTIONS]; timing.group_count()],
        }
    }

    /// The loudspeakers are the first two candidates.
    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S, tiles: &Tiles, candidates: &[Candidate]) {
        for band in &self.bands {
            let scale = 1.0 / (band.recent.iter().sum::<f32>() + 1e-30);
            for candidate in candidates {
                let trust = if candidate.direction < MAX_SOURCES { candidate.trust } else { LOUDSPEAKER_TRUST };
                let start = (band.recent[candidate.direction] * scale + EVEN_SHARE) * trust;
                self.by_tile[candidate.direction][band.tiles.clone()].fill(start);
            }
        }
        for group in 0..tiles.group_count {
            self.share_group(simd, group, tiles.covariance(simd, group, NEIGHBOURS), candidates);
        }
        let mut by_band = [[0.0; DIRECTIONS]; MAX_BANDS];
        for (band, shares) in self.bands.iter_mut().zip(&mut by_band) {
            let mut fresh = [0.0; DIRECTIONS];
            for candidate in candidates {
                fresh[candidate.direction] = self.by_tile[candidate.direction][band.tiles.clone()].iter().sum();
            }
            let mut power = load(simd, &fresh);
            (power - load(simd, &band.recent))
                .mul_add(self.recent_step, load(simd, &band.recent))
                .store_array(&mut band.recent);
            for state in &mut band.smoothed {
                power = (power - load(simd, state)).mul_add(band.step, load(simd, state));
                power.store_array(state);
            }
            (power * (1.0 / (power.reduce_sum() + 1e-30))).store_array(shares);
        }
        for (shares, blends) in self.shares.iter_mut().zip(self.blends.chunks(LANES)) {
            for (lane, &(below, part)) in blends.iter().enumerate().take(LANES) {
                let (low, high) = (load(simd, &by_band[below]), load(simd, &by_band[below + 1]));
                for (direction, share) in (high - low).mul_add(part, low).to_array().into_iter().enumerate() {
                    shares[direction][lane] = share;
                }
            }
        }
    }

    /// Rounds of a multiplicative rule make the directions' covariance likelier to have given the tile's.
    #[inline(always)]
    fn share_group<S: Simd>(&mut self, simd: S, group: usize, tile: Covariance<S>, candidates: &[Candidate]) {
        let power = tile[0] + tile[1];
        let scale = (power + 1e-30).recip();
        let (left, right, twice_cross) =
            (tile[0].mul_add(scale, NOISE_SHARE), tile[1].mul_add(scale, NOISE_SHARE), tile[2] * scale * 2.0);
        let mut shares = [splat(simd, 0.0); DIRECTIONS];
        let mut sum = splat(simd, 0.0);
        for (share, candidate) in shares.iter_mut().zip(candidates) {
            *share = load(simd, &lanes(&self.by_tile[candidate.direction])[group]);
            sum += *share;
        }
        for _ in 0..ROUNDS {
            let noise = sum * NOISE_SHARE;
            let (mut ll, mut rr, mut lr) = (noise, noise, splat(simd, 0.0));
            for (share, &Candidate { gains: [l, r], .. }) in shares.iter().zip(candidates) {
                (ll, rr, lr) = (share.mul_add(l * l, ll), share.mul_add(r * r, rr), share.mul_add(l * r, lr));
            }
            // Only ratios matter, so the inverse needs no determinant.
            let scale = (sum + 1e-30).recip();
            (ll, rr, lr) = (ll * scale, rr * scale, lr * scale);
            sum = splat(simd, 0.0);
            for (share, &Candidate { gains: [l, r], .. }) in shares.iter_mut().zip(candidates) {
                let (a, b) = (rr.mul_sub(l, lr * r), ll.mul_sub(r, lr * l));
                let heard = (a * a).mul_add(left, b * b.mul_add(right, a * twice_cross)).max(0.0);
                *share = *share * scale * heard / a.mul_add(l, b * r).max(0.5 * NOISE_SHARE);
                sum += *share;
            }
            let drawn = (shares[1] - shares[0]) * (0.5 * DIFFUSENESS);
            (shares[0], shares[1]) = (shares[0] + drawn, shares[1] - drawn);
        }
        let scale = power / (sum + 1e-30);
        for (share, candidate) in shares.iter().zip(candidates) {
            (*share * scale).store_array(&mut lanes_mut(&mut self.by_tile[candidate.direction])[group]);
        }
    }

    /// Of one direction, over all bands.
    pub fn power(&self, direction: usize) -> f32 {
        self.bands.iter().map(|band| band.smoothed[1][direction]).sum()
    }

    pub fn reset(&mut self) {
        for band in &mut self.bands {
            (band.recent, band.smoothed) = ([0.0; DIRECTIONS], [[0.0; DIRECTIONS]; 2]);
        }
    }
}
