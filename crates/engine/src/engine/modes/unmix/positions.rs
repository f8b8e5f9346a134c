//! The mix's few pan positions: the histogram's clearest peaks, followed over time.

use super::votes::{CELLS, Histogram, Votes, balance_of_cell};
use crate::dsp::{add_scaled, smoothing_step};

pub const MAX_SOURCES: usize = 6;
/// The last of them is whatever sounds alone now, where that is not one of the learnt ones: a source that moves.
const LEARNT_SOURCES: usize = MAX_SOURCES - 1;
/// It needs this share of the latest votes, and this distance in balance from every learnt position.
const LONE_SHARE: f32 = 0.5;
const LONE_DISTANCE: f32 = 0.012;
const LONE_FADE_S: f32 = 0.01;
/// A mix whose channels are this alike is given a centre, if it is too dense for tiles to show one.
const CENTRED_LIKENESS: f32 = 0.25;
const CENTRE_VOTE: f32 = 0.03;
/// The share of whole votes from which a mix is no longer that dense.
const SPARSE_SHARE: f32 = 0.03;
const MEMORY_S: f32 = 3.0;
/// The latest votes count again, so that a new or moving source is found at once.
const LATEST_S: f32 = 0.005;
const LATEST_WEIGHT: f32 = 0.1;
const FINE_WEIGHT: f32 = 1.0;
/// A peak is the highest cell within this many, and is measured against the lowest within twice as many.
const PEAK_CELLS: usize = 5;
const BACKGROUND_FACTOR: f32 = 2.0;
const LEAST_PROMINENCE: f32 = 0.005;
/// The prominence at which a position is half trusted.
const HALF_TRUST: f32 = 0.018;
/// A peak this near to a known position is that position.
const SAME_BALANCE: f32 = 0.024;
const GLIDE_S: f32 = 0.025;
const FADE_S: f32 = 0.4;
const FORGOTTEN_PROMINENCE: f32 = 1e-5;

#[derive(Clone, Copy, Default)]
pub struct Position {
    pub balance: f32,
    /// Zero where there is no source.
    prominence: f32,
}

impl Position {
    pub fn trust(&self) -> f32 {
        self.prominence / (self.prominence + HALF_TRUST)
    }
}

#[derive(Clone, Default)]
pub struct Positions {
    pub sources: [Position; MAX_SOURCES],
    /// Short frames part sources in time, and long ones part the notes of a chord.
    short: Votes,
    latest: Votes,
    fine: Votes,
}

impl Positions {
    #[inline(always)]
    pub fn take_short_votes(&mut self, votes: &Votes, interval_s: f32) {
        self.short.blend_in(votes, smoothing_step(interval_s, MEMORY_S));
        self.latest.blend_in(votes, smoothing_step(interval_s, LATEST_S));
    }

    #[inline(always)]
    pub fn take_fine_votes(&mut self, votes: &Votes, interval_s: f32) {
        self.fine.blend_in(votes, smoothing_step(interval_s, MEMORY_S));
    }

    #[inline(always)]
    fn histogram(&self) -> Histogram {
        let mut sum = [0.0; CELLS];
        add_scaled(&mut sum, &self.short.cells, 1.0 / (self.short.total + 1e-9));
        add_scaled(&mut sum, &self.latest.cells, LATEST_WEIGHT / (self.latest.total.max(self.short.total) + 1e-9));
        add_scaled(&mut sum, &self.fine.cells, FINE_WEIGHT / (self.fine.total + 1e-9));
        let likeness = self.short.likeness / (self.short.total + 1e-9);
        let density = 1.0 - sum.iter().sum::<f32>() / SPARSE_SHARE;
        sum[CELLS / 2 - 1] += CENTRE_VOTE * (likeness - CENTRED_LIKENESS).max(0.0) * density.max(0.0);
        sum
    }

    #[inline(always)]
    pub fn update(&mut self, interval_s: f32) {
        let histogram = self.histogram();
        let mut smooth = [0.0; CELLS];
        for (offset, weight) in [1.0, 2.0, 3.0, 2.0, 1.0].into_iter().enumerate() {
            add_scaled(&mut smooth[2..CELLS - 2], &histogram[offset..], weight);
        }
        let mut found = [0.0; LEARNT_SOURCES];
        let glide = smoothing_step(interval_s, GLIDE_S);
        for cell in 2 * PEAK_CELLS..CELLS - 2 * PEAK_CELLS {
            if let Some(peak) = peak_at(&smooth, &histogram, cell) {
                self.take_peak(peak, &mut found, glide);
            }
        }
        let kept = 1.0 - smoothing_step(interval_s, FADE_S);
        for (source, found) in self.sources.iter_mut().zip(found) {
            source.prominence = found.max(kept * source.prominence);
            if source.prominence < FORGOTTEN_PROMINENCE {
                source.prominence = 0.0;
            }
        }
        self.follow_lone_source(interval_s);
    }

    #[inline(always)]
    fn follow_lone_source(&mut self, interval_s: f32) {
        let (mut cell, mut most) = (1, 0.0);
        for (index, cells) in self.latest.cells.windows(3).enumerate() {
            let votes = cells[0] + cells[1] + cells[2];
            if votes > most {
                (cell, most) = (index + 1, votes);
            }
        }
        let balance = balance_around(&self.latest.cells, cell);
        let prominence = most / (self.latest.total + 1e-9) - LONE_SHARE;
        let [learnt @ .., lone] = &mut self.sources;
        let is_learnt =
            |source: &Position| source.prominence > HALF_TRUST && (source.balance - balance).abs() < LONE_DISTANCE;
        if prominence > 0.0 && !learnt.iter().any(is_learnt) {
            *lone = Position { balance, prominence };
        } else if lone.prominence > LEAST_PROMINENCE {
            lone.prominence *= 1.0 - smoothing_step(interval_s, LONE_FADE_S);
        } else {
            lone.prominence = 0.0;
        }
    }

    /// It moves the position that it is near, or replaces a much fainter one.
    fn take_peak(&mut self, peak: Position, found: &mut [f32; LEARNT_SOURCES], glide: f32) {
        let (mut nearest, mut distance, mut faintest) = (0, f32::MAX, 0);
        let strength = |index: usize| self.sources[index].prominence.max(found[index]);
        for (index, source) in self.sources[..LEARNT_SOURCES].iter().enumerate() {
            if strength(index) > 0.0 && (source.balance - peak.balance).abs() < distance {
                (nearest, distance) = (index, (source.balance - peak.balance).abs());
            }
            if strength(index) < strength(faintest) {
                faintest = index;
            }
        }
        if distance < SAME_BALANCE {
            let source = &mut self.sources[nearest];
            source.balance += glide * (peak.balance - source.balance) * (peak.prominence / source.prominence).min(1.0);
            found[nearest] = found[nearest].max(peak.prominence);
        } else if strength(faintest) < 0.5 * peak.prominence {
            self.sources[faintest] = peak;
            found[faintest] = peak.prominence;
        }
    }
}

#[inline(always)]
fn peak_at(smooth: &Histogram, histogram: &Histogram, cell: usize) -> Option<Position> {
    let height = smooth[cell];
    if height <= LEAST_PROMINENCE || height < smooth[cell - 1] || height <= smooth[cell + 1] {
        return None;
    }
    if smooth[cell - PEAK_CELLS..=cell + PEAK_CELLS].iter().any(|&other| other > height) {
        return None;
    }
    let lowest = |cells: &[f32]| cells.iter().copied().fold(f32::MAX, f32::min);
    let background =
        lowest(&smooth[cell - 2 * PEAK_CELLS..cell]).max(lowest(&smooth[cell + 1..=cell + 2 * PEAK_CELLS]));
    let prominence = height - BACKGROUND_FACTOR * background - LEAST_PROMINENCE;
    if prominence <= 0.0 {
        return None;
    }
    Some(Position { balance: balance_around(histogram, cell), prominence })
}

/// A vote is shared between two cells, so the middle of three is exact for a lone source.
#[inline(always)]
fn balance_around(histogram: &Histogram, cell: usize) -> f32 {
    let [below, middle, above] = [histogram[cell - 1], histogram[cell], histogram[cell + 1]];
    balance_of_cell(cell as f32 + (above - below) / (below + middle + above + 1e-30)).clamp(-1.0, 1.0)
}
