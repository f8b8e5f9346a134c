//! Biquads in a row on two channels. They run in doubles, since bass filters are noisy in floats.
//!
//! A vector holds both channels of two sections. The second runs a few frames behind the first, on what that has put out.

use fearless_simd::{f64x2, f64x4};

use super::biquad::Biquad;
use super::simd::*;

/// So many states fit in registers, and keep the processor busy while each waits for its last output.
const GROUP: usize = 4;
/// Long enough for a frame to have left the first sections when the second ones want it.
const LAG_FRAMES: usize = 4;

/// The first section's left and right channel, then the second's.
type Four = [f64; 4];
type Frame = [f64; 2];

#[derive(Clone, Copy)]
#[repr(align(32))]
struct TwoSections {
    b: [Four; 3],
    minus_a: [Four; 2],
    state: [Four; 2],
}

pub struct Cascade {
    sections: Vec<TwoSections>,
    /// One hop, with room for the lag at both ends.
    frames: Vec<Frame>,
    level: Level,
}

impl Cascade {
    /// Each pair is the left channel's and the right's.
    pub fn new(pairs: &[[Biquad; 2]], hop: usize) -> Self {
        let two_sections = |pairs: &[[Biquad; 2]]| {
            let four: [Biquad; 4] =
                std::array::from_fn(|lane| pairs.get(lane / 2).map_or(Biquad::WIRE, |pair| pair[lane % 2]));
            TwoSections {
                b: [0, 1, 2].map(|index| four.map(|biquad| biquad.b[index])),
                minus_a: [0, 1].map(|index| four.map(|biquad| -biquad.a[index])),
                state: [[0.0; 4]; 2],
            }
        };
        let frames = vec![[0.0; 2]; hop + 2 * LAG_FRAMES];
        Self { sections: pairs.chunks(2).map(two_sections).collect(), frames, level: best_level() }
    }

    /// The same filters for both channels.
    pub fn for_both(biquads: &[Biquad], hop: usize) -> Self {
        Self::new(&biquads.iter().map(|&biquad| [biquad; 2]).collect::<Vec<_>>(), hop)
    }

    /// Filters one hop in place.
    pub fn process(&mut self, [left, right]: [&mut [f32]; 2]) {
        if self.sections.is_empty() {
            return;
        }
        dispatch!(self.level, simd => {
            for (frame, (&left, &right)) in self.frames[LAG_FRAMES..].iter_mut().zip(left.iter().zip(&*right)) {
                *frame = [left.into(), right.into()];
            }
            for group in self.sections.chunks_mut(GROUP) {
                match group.len() {
                    1 => run::<_, 1>(simd, group, &mut self.frames),
                    2 => run::<_, 2>(simd, group, &mut self.frames),
                    3 => run::<_, 3>(simd, group, &mut self.frames),
                    _ => run::<_, GROUP>(simd, group, &mut self.frames),
                }
            }
            for (frame, (left, right)) in self.frames[LAG_FRAMES..].iter().zip(left.iter_mut().zip(right)) {
                (*left, *right) = (frame[0] as f32, frame[1] as f32);
            }
            self.frames[..LAG_FRAMES].fill([0.0; 2]);
            let hop_end = self.frames.len() - LAG_FRAMES;
            self.frames[hop_end..].fill([0.0; 2]);
        });
    }

    pub fn reset(&mut self) {
        for sections in &mut self.sections {
            sections.state = [[0.0; 4]; 2];
        }
    }
}

type States<S, const N: usize> = [[f64x4<S>; 2]; N];

/// The second sections idle before the hop and the first ones after it, so their states from those frames are not kept.
#[inline(always)]
fn run<S: Simd, const N: usize>(simd: S, sections: &mut [TwoSections], frames: &mut [Frame]) {
    let Some(sections) = sections.first_chunk_mut::<N>() else { return };
    let hop = frames.len() - 2 * LAG_FRAMES;
    let mut states = load_states(simd, sections);
    advance(simd, sections, &mut states, &mut frames[..2 * LAG_FRAMES]);
    store_states(&states, 0, sections);
    states = load_states(simd, sections);
    advance(simd, sections, &mut states, &mut frames[LAG_FRAMES..LAG_FRAMES + hop]);
    store_states(&states, 0, sections);
    advance(simd, sections, &mut states, &mut frames[hop..]);
    store_states(&states, 1, sections);
}

#[inline(always)]
fn load_states<S: Simd, const N: usize>(simd: S, sections: &[TwoSections; N]) -> States<S, N> {
    let mut states = [[f64x4::splat(simd, 0.0); 2]; N];
    for (states, TwoSections { state, .. }) in states.iter_mut().zip(sections) {
        *states = [f64x4::load_array_ref(simd, &state[0]), f64x4::load_array_ref(simd, &state[1])];
    }
    states
}

/// Of the first sections or the second.
#[inline(always)]
fn store_states<S: Simd, const N: usize>(states: &States<S, N>, half: usize, sections: &mut [TwoSections; N]) {
    for (states, sections) in states.iter().zip(sections) {
        for (state, stored) in states.iter().zip(&mut sections.state) {
            let (first, second) = state.split();
            [first, second][half].store_array(&mut stored.as_chunks_mut().0[half]);
        }
    }
}

/// The transposed direct form II. The first sections take all but the first frames, and the second all but the last.
#[inline(always)]
fn advance<S: Simd, const N: usize>(
    simd: S,
    sections: &[TwoSections; N],
    states: &mut States<S, N>,
    frames: &mut [Frame],
) {
    for ahead in LAG_FRAMES..frames.len() {
        let behind = ahead - LAG_FRAMES;
        let mut signal =
            f64x2::load_array_ref(simd, &frames[ahead]).combine(f64x2::load_array_ref(simd, &frames[behind]));
        for ([first, second], TwoSections { b, minus_a, .. }) in states.iter_mut().zip(sections) {
            let output = f64x4::load_array_ref(simd, &b[0]).mul_add(signal, *first);
            let fed = f64x4::load_array_ref(simd, &b[1]).mul_add(signal, *second);
            *first = f64x4::load_array_ref(simd, &minus_a[0]).mul_add(output, fed);
            *second =
                f64x4::load_array_ref(simd, &minus_a[1]).mul_add(output, f64x4::load_array_ref(simd, &b[2]) * signal);
            signal = output;
        }
        let (halfway, finished) = signal.split();
        halfway.store_array(&mut frames[ahead]);
        finished.store_array(&mut frames[behind]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::biquad::{Design, Shape, filtered};
    use crate::dsp::pink_noise;

    #[test]
    fn it_is_the_sections_one_by_one_for_any_count() {
        let noise = [1, 2].map(|seed| pink_noise(640, seed));
        let bell = |hz: usize| Design { gain_db: 3.0, ..Design::butterworth(Shape::Peak, hz as f64) }.at_rate(48_000);
        for count in 0..=17 {
            let pairs: Vec<[Biquad; 2]> = (1..=count).map(|step| [bell(50 * step), bell(900 * step)]).collect();
            let (mut cascade, [mut left, mut right]) = (Cascade::new(&pairs, 16), noise.clone());
            left.chunks_mut(16).zip(right.chunks_mut(16)).for_each(|hops| cascade.process(hops.into()));
            for (side, heard) in [left, right].iter().enumerate() {
                let expected = filtered(&pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>(), &noise[side]);
                assert!(heard.iter().zip(expected).all(|(heard, expected)| (heard - expected).abs() < 1e-5), "{count}");
            }
        }
    }
}
