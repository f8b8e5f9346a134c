//! Everything that one set of settings decides: the scenes, their gains and the equaliser.

use std::ops::Range;

use glam::Mat3A;

use super::calibration::matching_gain;
use super::layout::Layout;
use super::modes;
use super::room;
use super::scene::Scene;
use super::sound::Recipe;
use super::stage::SourceMap;
use crate::dsp::block::{Block, Channels};
use crate::dsp::equalizer::Equalizer;
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, gain_of_db, limiter};

struct Input {
    channels: Range<usize>,
    scene: Scene,
    gain: f32,
}

/// Built and dropped on an ordinary thread; run on the audio thread.
pub struct Chain {
    inputs: Vec<Input>,
    equalizer: Option<Equalizer>,
    pub(super) timing: Timing,
    pub(super) channel_count: usize,
    pub(super) delay_frames: usize,
    pub(super) tail_s: f32,
}

impl Chain {
    /// The layouts' channels follow one another in the input.
    pub fn new(recipe: &Recipe, layouts: &[Layout], rate_hz: u32) -> Box<Self> {
        let timing = Timing::new(rate_hz);
        let delays = layouts.iter().flat_map(|&layout| {
            [recipe.sound.mode, recipe.match_delay_of].map(|mode| modes::delay_frames(mode, layout, timing))
        });
        let delay_frames = delays.max().unwrap_or(0);
        let mut channel_count = 0;
        let input = |&layout: &Layout| {
            let mut scene = Scene::new(recipe, layout, delay_frames, timing);
            let gain = matching_gain(&mut scene, recipe, layout, timing) * gain_of_db(recipe.sound.gain_db);
            let first = channel_count;
            channel_count += layout.channel_count();
            Input { channels: first..channel_count, scene, gain }
        };
        let inputs = layouts.iter().map(input).collect();
        let equalizer = recipe.correction.as_ref().map(|correction| Equalizer::new(correction, timing));
        Box::new(Self { inputs, equalizer, timing, channel_count, delay_frames, tail_s: room::tail_s(recipe) })
    }

    /// How much later than its input the output of an engine with this chain comes.
    pub fn latency_frames(&self) -> usize {
        self.timing.hop + self.delay_frames + limiter::delay_frames(self.timing)
    }

    /// Overwrites `ears`.
    pub(super) fn process(&mut self, channels: Channels<'_>, world_to_head: &Mat3A, ears: &mut Block) {
        ears.clear();
        for input in &mut self.inputs {
            if let Some(rendered) = input.scene.process(channels.select(input.channels.clone()), world_to_head) {
                add_scaled(ears.samples_mut(), rendered.samples, input.gain);
            }
        }
        if let Some(equalizer) = &mut self.equalizer {
            equalizer.process(ears);
        }
    }

    pub(super) fn reset(&mut self) {
        self.inputs.iter_mut().for_each(|input| input.scene.reset());
        self.equalizer.iter_mut().for_each(Equalizer::reset);
    }

    pub(super) fn map_sources(&self, map: &mut SourceMap) {
        self.inputs.iter().for_each(|input| input.scene.map_sources(map));
    }
}
