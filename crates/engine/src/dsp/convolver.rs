//! Long fixed filters from any number of inputs to two ears, with no delay and even work in every hop.
//!
//! Later parts of a response are taken in longer blocks, by overlap-save. fft-convolver does the same
//! for one path, but repeats the transforms for each, and does a whole long block in one call.

use std::ops::Range;

use super::block::Block;
use super::delay::DelayLine;
use super::frames::Timing;
use super::pair_fft::{PairFft, join_parts, split_parts};
use super::peak;
use super::simd::*;

/// Each block length in hops, and how many more hops its transforms are spread over.
const SIZES: [(usize, usize); 3] = [(1, 0), (8, 0), (64, 8)];

/// A left and a right ear's response.
pub type Responses = [Vec<f32>; 2];

/// What a filter's two ears listen to, of a pair of inputs.
type Sides = [usize; 2];

#[derive(Clone)]
struct Spectrum {
    bins: Vec<BinPair>,
    nyquist: [f32; 2],
    is_silent: bool,
}

/// One pair of inputs in one segment.
struct Paths {
    /// By partition. Parts of a response that are zero have none.
    filters: Vec<Vec<(Sides, Spectrum)>>,
    /// One block for each partition, as a ring.
    history: Vec<Spectrum>,
    newest: usize,
}

#[derive(Clone, Copy)]
enum Task {
    /// Adds a partition that needs only earlier blocks.
    AddEarlier {
        pair: usize,
        partition: usize,
    },
    /// Transforms the newest block, and adds the first partition.
    AddNewest {
        pair: usize,
    },
    Finish,
}

/// The part of the responses that has one block length.
struct Segment {
    /// By hop of the block.
    schedule: Vec<Vec<Task>>,
    phase: usize,
    paths: Vec<Paths>,
    fft: PairFft,
    sum: Spectrum,
    /// One block, interleaved, and how much of it has been played.
    output: Vec<f32>,
    played: usize,
}

/// A pair of inputs, interleaved.
struct Input {
    line: DelayLine,
    silent_hops: usize,
}

pub struct Convolver {
    inputs: Vec<Input>,
    segments: Vec<Segment>,
    interleaved: Vec<f32>,
    level: Level,
}

impl Convolver {
    /// Each input reaches both ears.
    pub fn new(responses: &[Responses], timing: Timing) -> Self {
        let pairs = responses.chunks(2).map(|pair| [[0, 0], [1, 1]].into_iter().zip(pair).collect());
        Self::with_pairs(&pairs.collect::<Vec<_>>(), timing)
    }

    /// The left input reaches only the left ear, and the right only the right.
    pub fn per_ear(responses: &Responses, timing: Timing) -> Self {
        Self::with_pairs(&[vec![([0, 1], responses)]], timing)
    }

    fn with_pairs(pairs: &[Vec<(Sides, &Responses)>], timing: Timing) -> Self {
        let taps = pairs.iter().flatten().flat_map(|(_, ears)| ears.iter().map(Vec::len)).max().unwrap_or(0);
        let first_tap = |(hops, slack_hops): (usize, usize)| (hops - 1 + slack_hops) * timing.hop;
        let (mut segments, mut history_hops) = (Vec::new(), 0);
        for (index, size) in SIZES.into_iter().enumerate() {
            // A longer block pays only if it has a good part of the response to itself.
            let next = SIZES.get(index + 1).map(|&next| first_tap(next)).filter(|&next| taps > 2 * next);
            let segment = Segment::new(pairs, first_tap(size)..next.unwrap_or(taps), size, timing);
            if segment.paths.iter().flat_map(|paths| &paths.filters).any(|filters| !filters.is_empty()) {
                segments.push(segment);
                history_hops = 2 * size.0 + size.1;
            }
            if next.is_none() {
                break;
            }
        }
        let input =
            |_| Input { line: DelayLine::new(2 * history_hops * timing.hop, 2 * timing.hop), silent_hops: usize::MAX };
        Self {
            inputs: pairs.iter().map(input).collect(),
            segments,
            interleaved: vec![0.0; 2 * timing.hop],
            level: best_level(),
        }
    }

    /// Takes one hop of two neighbouring inputs. Call it for every pair, then [`Self::add_to`].
    pub fn push(&mut self, pair: usize, [first, second]: [&[f32]; 2]) {
        dispatch!(self.level, simd => {
            let input = &mut self.inputs[pair];
            let is_silent = peak(first) == 0.0 && peak(second) == 0.0;
            input.silent_hops = if is_silent { input.silent_hops.saturating_add(1) } else { 0 };
            let groups = lanes(first).iter().zip(lanes(second));
            for (both, (first, second)) in self.interleaved.as_chunks_mut().0.iter_mut().zip(groups) {
                join_parts(load(simd, first), load(simd, second), both);
            }
            input.line.push(&self.interleaved);
        });
    }

    pub fn add_to(&mut self, ears: &mut Block) {
        dispatch!(self.level, simd => for segment in &mut self.segments {
            segment.advance(simd, &self.inputs, self.interleaved.len());
            segment.play(simd, ears);
        });
    }

    pub fn reset(&mut self) {
        for input in &mut self.inputs {
            input.line.reset();
            input.silent_hops = usize::MAX;
        }
        for segment in &mut self.segments {
            for block in segment.paths.iter_mut().flat_map(|paths| &mut paths.history) {
                block.is_silent = true;
            }
            segment.sum.clear();
            (segment.phase, segment.played) = (0, segment.output.len());
        }
    }
}

impl Spectrum {
    fn clear(&mut self) {
        self.bins.fill(BinPair::default());
        (self.nyquist, self.is_silent) = ([0.0; 2], true);
    }

    #[inline(always)]
    fn transform<S: Simd>(&mut self, simd: S, fft: &mut PairFft) {
        fft.forward(simd, &mut self.bins);
        (self.nyquist, self.is_silent) = (fft.nyquist(), false);
    }

    #[inline(always)]
    fn add_filtered<S: Simd>(&mut self, simd: S, input: &Self, filters: &[(Sides, Self)]) {
        if input.is_silent {
            return;
        }
        for (sides, filter) in filters {
            let sides = sides.map(|side| side & 1);
            for ((sum, input), filter) in self.bins.iter_mut().zip(&input.bins).zip(&filter.bins) {
                for ear in 0..2 {
                    sum[ear]
                        .store(sum[ear].load(simd).add_product(filter[ear].load(simd), input[sides[ear]].load(simd)));
                }
            }
            for (ear, sum) in self.nyquist.iter_mut().enumerate() {
                *sum += filter.nyquist[ear] * input.nyquist[sides[ear]];
            }
            self.is_silent = false;
        }
    }
}

/// The newest block is transformed as soon as it is whole, and the hops after that share the rest.
fn schedule(pair_count: usize, partitions: usize, (hops, slack_hops): (usize, usize)) -> Vec<Vec<Task>> {
    let mut schedule = vec![Vec::new(); hops];
    let (earlier_count, spare_hops) = (pair_count * partitions.saturating_sub(1), hops - slack_hops - 1);
    for index in 0..earlier_count {
        let task = Task::AddEarlier { pair: index % pair_count, partition: 1 + index / pair_count };
        schedule[(slack_hops + 1 + index * spare_hops / earlier_count) % hops].push(task);
    }
    for pair in 0..pair_count {
        schedule[pair * slack_hops / pair_count].push(Task::AddNewest { pair });
    }
    schedule[slack_hops].push(Task::Finish);
    schedule
}

impl Segment {
    fn new(pairs: &[Vec<(Sides, &Responses)>], taps: Range<usize>, size: (usize, usize), timing: Timing) -> Self {
        let block = size.0 * timing.hop;
        let mut fft = PairFft::new(2 * block);
        let silence = Spectrum { bins: fft.new_spectrum(), nyquist: [0.0; 2], is_silent: true };
        let partitions = taps.len().div_ceil(block).max(1);
        let mut paths = Vec::new();
        for pair in pairs {
            let mut filters = vec![Vec::new(); partitions];
            for (filters, start) in filters.iter_mut().zip(taps.clone().step_by(block)) {
                for (sides, ears) in pair {
                    let [left, right]: [Vec<f32>; 2] = ears.each_ref().map(|response| {
                        let part = response.iter().take(taps.end.min(start + block)).skip(start);
                        part.map(|tap| tap / (2 * block) as f32).collect()
                    });
                    if peak(&left) > 0.0 || peak(&right) > 0.0 {
                        let bins = fft.spectrum_of([&left, &right]);
                        filters.push((*sides, Spectrum { bins, nyquist: fft.nyquist(), is_silent: false }));
                    }
                }
            }
            paths.push(Paths { filters, history: vec![silence.clone(); partitions], newest: 0 });
        }
        let schedule = schedule(pairs.len(), partitions, size);
        Self { schedule, phase: 0, paths, fft, sum: silence, output: vec![0.0; 2 * block], played: 2 * block }
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, inputs: &[Input], hop_len: usize) {
        let (hops, block_len) = (self.schedule.len(), self.output.len());
        for &task in &self.schedule[self.phase] {
            match task {
                Task::AddEarlier { pair, partition } => {
                    let Paths { filters, history, newest } = &self.paths[pair];
                    let block = &history[(newest + history.len() + 1 - partition) % history.len()];
                    self.sum.add_filtered(simd, block, &filters[partition]);
                }
                Task::AddNewest { pair } => {
                    let (Paths { filters, history, newest }, input) = (&mut self.paths[pair], &inputs[pair]);
                    *newest = (*newest + 1) % history.len();
                    history[*newest].is_silent = true;
                    if input.silent_hops < 2 * hops + self.phase {
                        let two_blocks = input.line.history(2 * block_len + self.phase * hop_len - hop_len);
                        self.fft.input().copy_from_slice(&two_blocks[..2 * block_len]);
                        history[*newest].transform(simd, &mut self.fft);
                        self.sum.add_filtered(simd, &history[*newest], &filters[0]);
                    }
                }
                Task::Finish if self.sum.is_silent => {}
                Task::Finish => {
                    self.output.copy_from_slice(&self.fft.inverse(simd, &self.sum.bins, self.sum.nyquist)[block_len..]);
                    self.sum.clear();
                    self.played = 0;
                }
            }
        }
        self.phase = (self.phase + 1) % hops;
    }

    #[inline(always)]
    fn play<S: Simd>(&mut self, simd: S, ears: &mut Block) {
        let [left, right] = ears.pair_mut();
        let rest = self.output[self.played..].as_chunks().0;
        self.played = self.output.len().min(self.played + 2 * left.len());
        for ((both, left), right) in rest.iter().zip(lanes_mut(left)).zip(lanes_mut(right)) {
            let parts = split_parts(simd, both);
            (load(simd, left) + parts.re).store_array(left);
            (load(simd, right) + parts.im).store_array(right);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{add_scaled, convolve, energy};

    #[test]
    fn it_is_plain_convolution_at_every_length_and_across_silence() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut noise = |frames: usize| (0..frames).map(|_| random.f32() - 0.5).collect::<Vec<f32>>();
        for (rate_hz, taps, input_count) in [(48_000, 1, 1), (48_000, 700, 2), (16_000, 2000, 3), (48_000, 21_000, 7)] {
            let timing = Timing::new(rate_hz);
            let responses: Vec<Responses> = (0..input_count).map(|_| [noise(taps), noise(taps / 2 + 1)]).collect();
            let mut input = || [noise(3000), vec![0.0; 30_000], noise(100), vec![0.0; 24_500]].concat();
            let inputs: Vec<Vec<f32>> = (0..input_count).map(|_| input()).collect();
            let mut convolver = Convolver::new(&responses, timing);
            convolver.push(0, [&inputs[0][..timing.hop]; 2]);
            convolver.add_to(&mut Block::new(2, timing.hop));
            convolver.reset();

            let mut errors = [Vec::new(), Vec::new()];
            for start in (0..inputs[0].len()).step_by(timing.hop) {
                for (index, pair) in inputs.chunks(2).enumerate() {
                    convolver.push(index, [0, pair.len() - 1].map(|side| &pair[side][start..][..timing.hop]));
                }
                let mut ears = Block::new(2, timing.hop);
                convolver.add_to(&mut ears);
                errors.iter_mut().zip(ears.all().iter()).for_each(|(all, hop)| all.extend_from_slice(hop));
            }
            for (ear, error) in errors.iter_mut().enumerate() {
                let heard = energy(error);
                for (input, responses) in inputs.iter().zip(&responses) {
                    add_scaled(error, &convolve(input, &responses[ear]), -1.0);
                }
                assert!(energy(error) < 1e-10 * heard, "{taps} taps: {}", energy(error) / heard);
            }
        }
    }
}
