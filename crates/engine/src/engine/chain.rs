//! Everything that one set of settings decides: the scenes, their gains and the equaliser.

use std::ops::Range;

use glam::Mat3A;

use super::calibration::calibrate;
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

/// Which of the input's channels, at most 64, hold what.
#[derive(Clone, Debug, PartialEq)]
pub struct Inputs {
    pub channel_count: usize,
    /// Each with its first channel. The channels between them are never read.
    pub layouts: Vec<(usize, Layout)>,
}

impl Inputs {
    /// The layouts' channels follow one another.
    pub fn in_a_row(layouts: &[Layout]) -> Self {
        let mut inputs = Self { channel_count: 0, layouts: Vec::new() };
        for &layout in layouts {
            inputs.layouts.push((inputs.channel_count, layout));
            inputs.channel_count += layout.channel_count();
        }
        inputs
    }
}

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
    /// One bit a channel.
    pub(super) used_channels: u64,
    pub(super) delay_frames: usize,
    pub(super) tail_s: f32,
}

impl Chain {
    /// The layouts' channels follow one another in the input.
    pub fn new(recipe: &Recipe, layouts: &[Layout], rate_hz: u32) -> Box<Self> {
        Self::with_inputs(recipe, &Inputs::in_a_row(layouts), rate_hz)
    }

    pub fn with_inputs(recipe: &Recipe, inputs: &Inputs, rate_hz: u32) -> Box<Self> {
        let timing = Timing::new(rate_hz);
        let delays = inputs.layouts.iter().flat_map(|&(_, layout)| {
            [recipe.sound.mode, recipe.match_delay_of].map(|mode| modes::delay_frames(mode, layout, timing))
        });
        let mut chain = Box::new(Self {
            inputs: Vec::new(),
            equalizer: recipe.correction.as_ref().map(|correction| Equalizer::new(correction, timing)),
            timing,
            channel_count: inputs.channel_count,
            used_channels: 0,
            delay_frames: delays.max().unwrap_or(0),
            tail_s: room::tail_s(recipe),
        });
        for &(first, layout) in &inputs.layouts {
            let mut scene = Scene::new(recipe, layout, chain.delay_frames, timing);
            let gain = calibrate(&mut scene, recipe, layout, timing).gain * gain_of_db(recipe.sound.gain_db);
            chain.used_channels |= ((1 << layout.channel_count()) - 1) << first;
            chain.inputs.push(Input { channels: first..first + layout.channel_count(), scene, gain });
        }
        chain
    }

    /// How much later than its input the output of an engine with this chain comes.
    pub fn latency_frames(&self) -> usize {
        self.timing.hop + self.delay_frames + limiter::delay_frames(self.timing)
    }

    /// Overwrites `ears`.
    pub(super) fn process(&mut self, channels: Channels<'_>, world_to_head: &Mat3A, ears: &mut Block) {
        ears.clear();
        let mut is_sounding = false;
        for input in &mut self.inputs {
            if let Some(rendered) = input.scene.process(channels.select(input.channels.clone()), world_to_head) {
                add_scaled(ears.samples_mut(), rendered.samples, input.gain);
                is_sounding = true;
            }
        }
        if let Some(equalizer) = &mut self.equalizer {
            equalizer.process(ears, is_sounding);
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
