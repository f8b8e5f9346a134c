//! Cuts a loudspeaker's responses into parts that add up to the whole again while the head is straight.

use super::mismatch::LagMismatch;
use crate::brir::{Loudspeaker, MIXING_TIME_S, Response};
use crate::dsp::convolver::Responses;
use crate::dsp::frames::Timing;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::dsp::{add_scaled, ease};
use crate::geometry::azimuth_deg;
use crate::hrtf::sides::onsets;
use crate::hrtf::{HeadFilters, Place};

/// The direct sound lasts this long, and fades out over the last. A hop to a filter leaves room to shift it.
const DIRECT_HOPS: usize = 3;
/// Reflections are never shifted, so their filters can be as long as a frame.
pub const REFLECTION_HOPS: usize = 2;
const LATE_FADE_S: f32 = 0.01;

/// The early sound for one turn of the head, as filters for the newest frame and those before it.
pub struct Turn {
    /// Of the loudspeaker, from the head.
    pub azimuth_deg: f32,
    /// One a hop, divided by the smooth head's filters for that direction.
    pub direct: Vec<Vec<BinPair>>,
    /// One every [`REFLECTION_HOPS`].
    pub reflections: Vec<Vec<BinPair>>,
}

pub struct Parts {
    /// By rising azimuth.
    pub turns: Vec<Turn>,
    /// How much later than the room's first loudspeaker this one is heard. The turns lack that delay.
    pub delay_frames: usize,
    /// None is needed between measured turns.
    pub mismatch: LagMismatch,
    pub late: Responses,
}

/// A stretch of both ears for one frame's filter.
struct Piece {
    /// For each ear, the filter's first tap that is used.
    starts: [usize; 2],
    hops_ago: usize,
    ears: Responses,
}

struct Cutter {
    timing: Timing,
    /// The tap of the responses that is tap zero of a filter for the newest frame.
    origin: usize,
    gain: f32,
    reflection_count: usize,
}

/// With no `head` the direct sound is left out.
pub fn split(loudspeaker: &Loudspeaker, gain: f32, head: Option<&HeadFilters>, timing: Timing) -> Parts {
    let responses = || [&loudspeaker.whole].into_iter().chain(&loudspeaker.turned);
    let first_onset = onsets(loudspeaker.whole.slices(), timing.rate_hz).into_iter().min().unwrap_or(0);
    let delay_frames = first_onset.saturating_sub(timing.delay_frames());
    let early_frames = if loudspeaker.turned.is_empty() { 0 } else { timing.frames_in(MIXING_TIME_S) };
    let reflection_count = early_frames.div_ceil(REFLECTION_HOPS * timing.hop);
    let cutter = Cutter { timing, origin: timing.hop + delay_frames, gain, reflection_count };

    let mut late = cutter.whole(&loudspeaker.whole, head.is_some());
    let mut fft = PairFft::new(timing.fft_size());
    let (mut turns, mut mismatch) = (Vec::new(), LagMismatch::default());
    for response in responses() {
        let direct = if head.is_some() { cutter.direct(response) } else { Vec::new() };
        let reflections = cutter.reflections(response);
        if turns.is_empty() {
            direct.iter().chain(&reflections).for_each(|piece| cutter.subtract(piece, &mut late));
        }
        let mut spectra = |pieces: Vec<Piece>| pieces.iter().map(|piece| piece.spectrum(&mut fft)).collect();
        let mut turn = Turn {
            azimuth_deg: azimuth_deg(response.direction),
            direct: spectra(direct),
            reflections: spectra(reflections),
        };
        if let Some(head) = head {
            let mut place = Place::default();
            let own = head.filters_towards(response.direction, &mut place);
            turn.direct.iter_mut().for_each(|filters| divide(filters, &own));
            if loudspeaker.turned.is_empty() {
                mismatch = LagMismatch::of(&turn.direct, place.left_lag, timing);
            }
        }
        turns.push(turn);
    }
    turns.sort_by(|a, b| a.azimuth_deg.total_cmp(&b.azimuth_deg));
    Parts { turns, delay_frames, mismatch, late }
}

fn divide(filters: &mut [BinPair], divisor: &[BinPair]) {
    dispatch!(best_level(), simd => for (bins, by) in filters.as_flattened_mut().iter_mut().zip(divisor.as_flattened()) {
        let by = by.load(simd);
        bins.store((bins.load(simd) * by.conj()).scale(splat(simd, 1.0) / by.dot(by)));
    });
}

impl Cutter {
    /// Later pieces begin abruptly, so they need more room than the first to be shifted forwards without wrapping.
    fn lead_frames(&self) -> usize {
        self.timing.onset_frames() / 2
    }

    /// For each ear, the filter's tap where the direct sound begins.
    fn direct_starts(&self, response: &Response) -> [usize; 2] {
        let before_onset = self.origin + self.timing.onset_frames() * 2 / 3;
        let latest = self.timing.hop - self.lead_frames();
        onsets(response.slices(), self.timing.rate_hz).map(|at| at.saturating_sub(before_onset).min(latest))
    }

    /// The share that is not direct sound, this many frames after that has begun.
    fn after_direct(&self, frames: isize) -> f32 {
        ease(frames as f32 / self.timing.hop as f32 - (DIRECT_HOPS - 1) as f32)
    }

    fn whole(&self, response: &Response, has_direct: bool) -> Responses {
        let starts = self.direct_starts(response);
        let early_end = self.origin + (DIRECT_HOPS + 1).max(self.reflection_count * REFLECTION_HOPS) * self.timing.hop;
        [0, 1].map(|ear| {
            let mut taps: Vec<f32> = response.ears[ear].iter().map(|sample| self.gain * sample).collect();
            taps.resize(taps.len().max(early_end), 0.0);
            if !has_direct {
                for (tap, sample) in taps.iter_mut().enumerate().take(early_end) {
                    *sample *= self.after_direct(tap as isize - (self.origin + starts[ear]) as isize);
                }
            }
            taps
        })
    }

    fn direct(&self, response: &Response) -> Vec<Piece> {
        let starts = self.direct_starts(response);
        let share = |ear: usize, tap: usize| 1.0 - self.after_direct((tap - starts[ear]) as isize);
        let (hop, lead) = (self.timing.hop, self.lead_frames());
        let first = self.piece(response, starts, 0, hop + lead, share);
        let later = |hops_ago: usize| self.piece(response, starts.map(|start| start + lead), hops_ago, hop, share);
        [first].into_iter().chain((1..DIRECT_HOPS).map(later)).collect()
    }

    fn reflections(&self, response: &Response) -> Vec<Piece> {
        let (starts, frames) = (self.direct_starts(response), REFLECTION_HOPS * self.timing.hop);
        let share = |ear: usize, tap: usize| {
            let until_late = (self.reflection_count * frames - tap) as f32 / self.timing.frames_in(LATE_FADE_S) as f32;
            self.after_direct(tap as isize - starts[ear] as isize) * ease(until_late)
        };
        let piece = |index: usize| self.piece(response, [0; 2], index * REFLECTION_HOPS, frames, share);
        (0..self.reflection_count).map(piece).collect()
    }

    /// `share` takes an ear and a tap that is counted from the origin.
    fn piece(
        &self,
        response: &Response,
        starts: [usize; 2],
        hops_ago: usize,
        frames: usize,
        share: impl Fn(usize, usize) -> f32,
    ) -> Piece {
        let ears = [0, 1].map(|ear| {
            let first = hops_ago * self.timing.hop + starts[ear];
            let sample = |tap: usize| response.ears[ear].get(self.origin + tap).copied().unwrap_or(0.0);
            without_nyquist((first..first + frames).map(|tap| self.gain * share(ear, tap) * sample(tap)).collect())
        });
        Piece { starts, hops_ago, ears }
    }

    fn subtract(&self, piece: &Piece, from: &mut Responses) {
        for (ear, from) in from.iter_mut().enumerate() {
            let first = self.origin + piece.hops_ago * self.timing.hop + piece.starts[ear];
            add_scaled(&mut from[first..], &piece.ears[ear], -1.0);
        }
    }
}

/// Frames have no bin at half the rate, so what lies there is left to the late part.
fn without_nyquist(mut taps: Vec<f32>) -> Vec<f32> {
    let length = taps.len() as f32;
    let sign = |tap: usize| if tap.is_multiple_of(2) { 1.0 } else { -1.0 };
    let at_nyquist: f32 = taps.iter().enumerate().map(|(tap, sample)| sign(tap) * sample).sum();
    for (tap, sample) in taps.iter_mut().enumerate() {
        let triangle = 1.0 - ((2 * tap + 1) as f32 / length - 1.0).abs();
        *sample -= sign(tap) * triangle * at_nyquist * 2.0 / length;
    }
    taps
}

impl Piece {
    fn spectrum(&self, fft: &mut PairFft) -> Vec<BinPair> {
        let [left, right] = [0, 1].map(|ear| [&vec![0.0; self.starts[ear]], &self.ears[ear][..]].concat());
        fft.spectrum_of([&left, &right])
    }
}
