//! A crosstalk canceller: two ear signals in, two loudspeaker signals out, for the head as it is turned.
//!
//! It is designed for every degree of yaw, and each design is cut into pieces that a frame can hold.

use glam::Mat3A;

use super::Loudspeakers;
use super::inverse::{Designer, LEAD_HOPS, LENGTH_HOPS};
use crate::dsp::block::{Block, Channels};
use crate::dsp::ease;
use crate::dsp::frames::{FrameHistory, Frames, PairFrame, Timing, add_filtered};
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::engine::sound::Recipe;
use crate::geometry::{azimuth_deg, turn};

const PIECE_HOPS: usize = 2;
/// Once the head has turned this far past a loudspeaker, both are on one side, and it fades to plain sound.
const FADE_DEG: (f32, f32) = (5.0, 25.0);

pub fn delay_frames(timing: Timing) -> usize {
    (1 + LEAD_HOPS) * timing.hop
}

/// By piece, then by ear signal, the filters to both loudspeakers.
type Design = Vec<[Vec<BinPair>; 2]>;

fn in_pieces([left, right]: [[Vec<f32>; 2]; 2], timing: Timing) -> Design {
    let (mut fft, taps) = (PairFft::new(timing.fft_size()), PIECE_HOPS * timing.hop);
    let mut piece = |index: usize, input: usize| {
        fft.spectrum_of([&left[input], &right[input]].map(|all| &all[index * taps..][..taps]))
    };
    (0..LENGTH_HOPS / PIECE_HOPS).map(|index| [piece(index, 0), piece(index, 1)]).collect()
}

pub struct Canceller {
    /// From the farthest turn to the left, a degree apart.
    designs: Vec<Design>,
    /// The yaw that faces the middle between the loudspeakers, and how far they are to either side of that.
    facing_deg: f32,
    half_angle_deg: f32,
    /// The plain sound's share at the end of the last hop.
    plain_share: Option<f32>,
    frames: Frames,
    frame: PairFrame,
    history: FrameHistory,
    level: Level,
}

impl Canceller {
    pub fn new(recipe: &Recipe, loudspeakers: &Loudspeakers, timing: Timing) -> Self {
        let (designer, positions) = (Designer::new(recipe, timing), loudspeakers.positions());
        let [left_deg, right_deg] = positions.map(azimuth_deg);
        let (facing_deg, half_angle_deg) = (0.5 * (left_deg + right_deg), 0.5 * (right_deg - left_deg));
        let design = |deg: i32| {
            let directions = positions.map(|position| turn(-facing_deg - deg as f32) * position.normalize());
            in_pieces(designer.responses(directions), timing)
        };
        let reach = (half_angle_deg + FADE_DEG.1).ceil() as i32;
        Self {
            designs: (-reach..=reach).map(design).collect(),
            facing_deg,
            half_angle_deg,
            plain_share: None,
            frames: Frames::new(timing),
            frame: PairFrame::new(timing),
            history: FrameHistory::new(LENGTH_HOPS, timing),
            level: best_level(),
        }
    }

    /// Replaces the ear signals in `output`. `plain` is the stereo mix, as late as they come out.
    pub fn process(&mut self, output: &mut Block, plain: Channels<'_>, world_to_head: &Mat3A) {
        // Only the line through the ears matters, so a nod changes nothing.
        let ear_axis = turn(-self.facing_deg) * world_to_head.row(0);
        let (yaw_deg, away_deg) =
            ((-ear_axis.y).atan2(ear_axis.x).to_degrees(), ear_axis.x.clamp(-1.0, 1.0).acos().to_degrees());
        self.frames.analyze(&mut self.frame, output.all().pair());
        self.history.push(&self.frame.spectrum);
        dispatch!(self.level, simd => self.filter(simd, yaw_deg));
        output.clear();
        self.frames.synthesize(output);

        let share = ease((away_deg - self.half_angle_deg - FADE_DEG.0) / (FADE_DEG.1 - FADE_DEG.0));
        let earlier = self.plain_share.replace(share).unwrap_or(share);
        for (channel, plain) in output.channels_mut().zip(plain.iter()) {
            let step = (share - earlier) / channel.len() as f32;
            for (index, (sample, plain)) in channel.iter_mut().zip(plain).enumerate() {
                *sample += (earlier + step * (index + 1) as f32) * (plain - *sample);
            }
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, yaw_deg: f32) {
        let last = self.designs.len() - 1;
        let place = (yaw_deg + (last / 2) as f32).clamp(0.0, last as f32);
        let below = (place as usize).min(last - 1);
        let above_share = place - below as f32;
        for (design, share) in self.designs[below..].iter().zip([1.0 - above_share, above_share]) {
            for (piece, by_input) in design.iter().enumerate() {
                for (side, filters) in by_input.iter().enumerate().take(2) {
                    add_filtered(simd, self.history.get(piece * PIECE_HOPS), side, share, filters, self.frames.mix());
                }
            }
        }
    }

    pub fn reset(&mut self) {
        self.frames.reset();
        self.frame.reset();
        self.history.reset();
        self.plain_share = None;
    }
}
