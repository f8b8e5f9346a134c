//! Replaces one chain with another without a click.
//!
//! The input is crossfaded, not the output: the new chain starts from silence and needs no
//! warming up, and the old one rings out as it would at the end of a track.

use glam::Mat3A;

use super::chain::Chain;
use crate::dsp::block::Block;
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, ease};

const FADE_S: f32 = 0.04;
/// A longer tail is faded out, so that the next change does not have to wait for it.
const LONGEST_RING_OUT_S: f32 = 0.2;

pub struct Crossfade {
    leaving: Option<Box<Chain>>,
    elapsed_hops: usize,
    end_hops: usize,
    /// From 0 to 1, a whole number of hops long.
    fade: Vec<f32>,
    leaving_input: Block,
    leaving_ears: Block,
    timing: Timing,
}

impl Crossfade {
    pub fn new(channel_count: usize, timing: Timing) -> Self {
        let frames = timing.frames_in(FADE_S).next_multiple_of(timing.hop);
        Self {
            leaving: None,
            elapsed_hops: 0,
            end_hops: 0,
            fade: (1..=frames).map(|frame| ease(frame as f32 / frames as f32)).collect(),
            leaving_input: Block::new(channel_count, timing.hop),
            leaving_ears: Block::new(2, timing.hop),
            timing,
        }
    }

    pub fn is_free(&self) -> bool {
        self.leaving.is_none()
    }

    /// Only while `is_free`, or the chain that it holds would be dropped here.
    pub fn begin(&mut self, leaving: Box<Chain>) {
        self.elapsed_hops = 0;
        self.end_hops = ((FADE_S + leaving.tail_s.min(LONGEST_RING_OUT_S)) / self.timing.hop_s()) as usize;
        self.leaving = Some(leaving);
    }

    pub fn used_channels(&self) -> u64 {
        self.leaving.as_ref().map_or(0, |chain| chain.used_channels)
    }

    pub fn finish_now(&mut self) {
        self.elapsed_hops = self.end_hops;
    }

    pub fn take_finished(&mut self) -> Option<Box<Chain>> {
        self.leaving.take_if(|_| self.elapsed_hops >= self.end_hops)
    }

    /// Runs `current`, and beside it the leaving chain while there is one.
    pub fn process(&mut self, current: &mut Chain, input: &mut Block, world_to_head: &Mat3A, ears: &mut Block) {
        let Some(leaving) = self.leaving.as_mut().filter(|_| self.elapsed_hops < self.end_hops) else {
            return current.process(input.all(), world_to_head, ears);
        };
        let fade_at = |hops: usize| self.fade.chunks(self.timing.hop).nth(hops);
        self.leaving_input.clear();
        if let Some(fade) = fade_at(self.elapsed_hops) {
            for (new, old) in input.channels_mut().zip(self.leaving_input.channels_mut()) {
                for ((new, old), share) in new.iter_mut().zip(old).zip(fade) {
                    (*new, *old) = (*new * share, *new * (1.0 - share));
                }
            }
        }
        current.process(input.all(), world_to_head, ears);
        leaving.process(self.leaving_input.all(), world_to_head, &mut self.leaving_ears);
        self.elapsed_hops += 1;
        if let Some(fade) = fade_at(self.end_hops - self.elapsed_hops) {
            for ear in self.leaving_ears.channels_mut() {
                ear.iter_mut().zip(fade.iter().rev()).for_each(|(sample, share)| *sample *= share);
            }
        }
        add_scaled(ears.samples_mut(), self.leaving_ears.all().samples, 1.0);
    }
}
