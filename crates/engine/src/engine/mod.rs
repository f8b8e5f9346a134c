//! Samples and a pose in, two ears out.
//!
//! Building an [`Engine`] or a [`Chain`] allocates and takes milliseconds. Nothing else here
//! allocates, frees, locks, logs, reads a clock or fails.

mod ambisonics;
mod buffers;
mod calibration;
mod chain;
mod crossfade;
pub mod layout;
mod lfe;
pub mod loudspeakers;
mod modes;
pub mod pan_law;
mod panning;
mod pose_follower;
mod rest;
mod room;
mod scene;
pub mod sound;
mod speakers;
mod stage;
mod timbre;
mod trim;
pub mod updates;

use glam::Quat;

pub use buffers::{Buffers, Interleaved, Planar};
pub use chain::{Chain, Inputs};
pub use layout::Layout;
pub use sound::{Choice, Mode, PanLaw, Recipe, Room, Sound};
pub use stage::SourceMap;

use crate::dsp::block::Block;
use crate::dsp::denormals::FlushDenormals;
use crate::dsp::frames::Timing;
use crate::dsp::limiter::Limiter;
use crate::dsp::simd::{Level, best_level, dispatch};
use crossfade::Crossfade;
use pose_follower::PoseFollower;

/// Input is held within 60 dB over full scale, so that no power can overflow.
const LOUDEST_SAMPLE: f32 = 1000.0;

pub struct Engine {
    chain: Box<Chain>,
    crossfade: Crossfade,
    follower: PoseFollower,
    limiter: Limiter,
    /// The hop that is filling, and the finished one that is handed out meanwhile. Fixed hops are
    /// why the block length cannot change the output.
    input: Block,
    ears: Block,
    filled: usize,
    level: Level,
}

impl Engine {
    pub fn new(chain: Box<Chain>) -> Self {
        let timing = chain.timing;
        Self {
            crossfade: Crossfade::new(chain.channel_count, timing),
            follower: PoseFollower::new(timing),
            limiter: Limiter::new(timing),
            input: Block::new(chain.channel_count, timing.hop),
            ears: Block::new(2, timing.hop),
            filled: 0,
            level: best_level(),
            chain,
        }
    }

    pub fn timing(&self) -> Timing {
        self.chain.timing
    }

    pub fn channel_count(&self) -> usize {
        self.chain.channel_count
    }

    /// How much later than its input the output comes.
    pub fn latency_frames(&self) -> usize {
        self.chain.latency_frames()
    }

    /// A pose that is given with one input frame shapes the input this many frames before it.
    pub fn pose_reach_frames(&self) -> f32 {
        let hop = self.timing().hop as f32;
        0.5 * (self.chain.delay_frames as f32 + hop) - self.follower.lag_hops() * hop
    }

    /// Renders one block of any length. `pose_at` gives the head-to-world rotation at a frame of it.
    pub fn process(&mut self, buffers: &mut impl Buffers, mut pose_at: impl FnMut(usize) -> Quat) {
        let _flush = FlushDenormals::begin();
        let (frames, hop) = (buffers.frames(), self.timing().hop);
        let mut done = 0;
        while done < frames {
            // A full hop waits until its output is needed, by when the pose may be a block fresher.
            if self.filled == hop {
                self.process_hop(pose_at(done));
                self.filled = 0;
            }
            let count = (hop - self.filled).min(frames - done);
            let part = self.filled..self.filled + count;
            for channel in self.used_channels() {
                buffers.read(channel, done..done + count, &mut self.input.channel_mut(channel)[part.clone()]);
            }
            buffers.write(done..done + count, self.ears.all().pair().map(|ear| &ear[part.clone()]));
            (done, self.filled) = (done + count, part.end);
        }
    }

    fn used_channels(&self) -> impl Iterator<Item = usize> + use<> {
        let used = self.chain.used_channels | self.crossfade.used_channels();
        (0..(u64::BITS - used.leading_zeros()) as usize).filter(move |channel| used >> channel & 1 == 1)
    }

    fn process_hop(&mut self, head_to_world: Quat) {
        dispatch!(self.level, _ => for channel in self.used_channels() {
            sanitize(self.input.channel_mut(channel));
        });
        let world_to_head = self.follower.follow(head_to_world);
        self.crossfade.process(&mut self.chain, &mut self.input, &world_to_head, &mut self.ears);
        self.limiter.process(&mut self.ears);
    }

    /// False until the chain that was replaced last has been taken with [`Self::take_retired`].
    pub fn can_change(&self) -> bool {
        self.crossfade.is_free()
    }

    /// Crossfades to `chain`. It comes back if the engine cannot change now, or if it was built
    /// for another rate or other layouts.
    pub fn change(&mut self, chain: Box<Chain>) -> Result<(), Box<Chain>> {
        if !self.can_change() || chain.timing != self.timing() || chain.channel_count != self.channel_count() {
            return Err(chain);
        }
        self.crossfade.begin(std::mem::replace(&mut self.chain, chain));
        Ok(())
    }

    /// The replaced chain once it has rung out, to be dropped on another thread.
    pub fn take_retired(&mut self) -> Option<Box<Chain>> {
        self.crossfade.take_finished()
    }

    /// Forgets all past input and poses, but for a measured room's trim, which must outlast a pause.
    pub fn reset(&mut self) {
        self.chain.reset();
        self.crossfade.finish_now();
        self.follower.reset();
        self.limiter.reset();
        self.ears.clear();
        self.filled = 0;
    }

    /// The limiter's lowest gain since the last call.
    pub fn take_limiter_gain(&mut self) -> f32 {
        self.limiter.take_lowest_gain()
    }

    pub fn source_map(&self) -> SourceMap {
        let mut map = SourceMap::default();
        self.chain.map_sources(&mut map);
        map
    }

    /// Renders a whole recording, aligned with it in time. Not for the audio thread.
    pub fn render(&mut self, input: &[f32], mut pose_at: impl FnMut(usize) -> Quat) -> Vec<f32> {
        let (channel_count, latency) = (self.channel_count(), self.latency_frames());
        let padded = [input, &vec![0.0; latency * channel_count]].concat();
        let mut output = vec![0.0; 2 * padded.len() / channel_count];
        self.process(&mut Interleaved { input: &padded, channel_count, output: &mut output }, &mut pose_at);
        output.split_off(2 * latency)
    }
}

#[inline(always)]
fn sanitize(samples: &mut [f32]) {
    for sample in samples {
        *sample = if sample.abs() < f32::INFINITY { sample.clamp(-LOUDEST_SAMPLE, LOUDEST_SAMPLE) } else { 0.0 };
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::dsp::simd::tests::PORTABLE;
    use crate::dsp::{peak, pink_noise};
    use crate::geometry::{Pose, head_to_world};
    use crate::hrtf::HeadModel;

    #[test]
    fn the_portable_path_gives_what_the_vector_path_gives() {
        let render = |is_portable| {
            PORTABLE.set(is_portable);
            let head = Arc::new(HeadModel::builtin().unwrap());
            let cases = [
                (Mode::Materialize, Layout::Stereo),
                (Mode::Materialize, Layout::Surround71),
                (Mode::Speakers, Layout::Ambix2),
                (Mode::Lateral, Layout::Stereo),
                (Mode::Crossfeed, Layout::Stereo),
            ];
            cases.map(|(mode, layout)| {
                let recipe = Recipe::new(Sound { mode, gain_db: 12.0, ..Sound::default() }, Arc::clone(&head));
                let pose_at = |frame: usize| head_to_world(Pose::new(frame as f32 * 0.01, 20.0, -10.0));
                Engine::new(Chain::new(&recipe, &[layout], 48_000))
                    .render(&pink_noise(9600 * layout.channel_count(), 1), pose_at)
            })
        };
        for (vector, portable) in render(false).into_iter().zip(render(true)) {
            let difference: Vec<f32> = vector.iter().zip(&portable).map(|(a, b)| a - b).collect();
            assert!(peak(&vector) > 0.5 && peak(&difference) < 1e-3, "{}", peak(&difference));
        }
    }
}
