//! One input of one layout, through its mode and the room, to two ears.

use glam::Mat3A;

use super::layout::Layout;
use super::lfe::Lfe;
use super::modes::{self, Stages};
use super::room;
use super::sound::Recipe;
use super::stage::{Mix, SourceMap};
use crate::dsp::biquad::{Biquad, Section, filter_pair};
use crate::dsp::block::{Block, Channels};
use crate::dsp::delay::StereoDelay;
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, peak};

pub struct Scene {
    stages: Stages,
    /// Empty where the input is stereo already, or no stage wants it so.
    stereo_gains: Vec<(usize, [f32; 2])>,
    stereo: Block,
    mix: Mix,
    timbre: Vec<Section<2>>,
    padding: StereoDelay,
    tail_hops: usize,
    /// Counts down while the input is silent. At zero the scene sleeps and costs nothing.
    awake_hops: usize,
}

impl Scene {
    /// The output comes `delay_frames` after the input, which is at least the mode's own delay.
    pub fn new(recipe: &Recipe, layout: Layout, delay_frames: usize, timing: Timing) -> Self {
        let own_delay_frames = modes::delay_frames(recipe.sound.mode, layout, timing);
        let mut stages = modes::build(recipe, layout, timing);
        stages.on_stereo.extend(room::build(recipe, own_delay_frames, timing));
        if let Some(channel) = layout.lfe_channel() {
            stages.on_channels.push(Box::new(Lfe::new(channel, timing)));
        }
        let needs_folding = layout != Layout::Stereo && !stages.on_stereo.is_empty();
        Self {
            stages,
            stereo_gains: if needs_folding { layout.stereo_gains() } else { Vec::new() },
            stereo: Block::new(2, timing.hop),
            mix: Mix::new(timing),
            timbre: Vec::new(),
            padding: StereoDelay::new(delay_frames - own_delay_frames, timing.hop),
            tail_hops: (room::tail_s(recipe) / timing.hop_s()) as usize,
            awake_hops: 0,
        }
    }

    pub fn set_timbre(&mut self, biquads: &[Biquad]) {
        self.timbre = biquads.iter().map(|&biquad| Section::new([biquad; 2])).collect();
    }

    /// Returns the ears, or nothing while the scene sleeps.
    pub fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A) -> Option<Channels<'_>> {
        if input.samples[0] != 0.0 || peak(input.samples) > 0.0 {
            self.awake_hops = self.tail_hops;
        } else if self.awake_hops > 1 {
            self.awake_hops -= 1;
        } else {
            self.reset();
            return None;
        }

        self.mix.ears.clear();
        for stage in &mut self.stages.on_channels {
            stage.process(input, world_to_head, &mut self.mix);
        }
        let stereo =
            if self.stereo_gains.is_empty() { input } else { fold(input, &self.stereo_gains, &mut self.stereo) };
        for stage in &mut self.stages.on_stereo {
            stage.process(stereo, world_to_head, &mut self.mix);
        }
        self.mix.frames.synthesize(&mut self.mix.ears);
        if !self.timbre.is_empty() {
            filter_pair(&mut self.timbre, self.mix.ears.pair_mut());
        }
        self.padding.process(self.mix.ears.pair_mut());
        Some(self.mix.ears.all())
    }

    pub fn reset(&mut self) {
        if std::mem::take(&mut self.awake_hops) > 0 {
            self.stages.on_channels.iter_mut().chain(&mut self.stages.on_stereo).for_each(|stage| stage.reset());
            self.mix.frames.reset();
            self.timbre.iter_mut().for_each(Section::reset);
            self.padding.reset();
        }
    }

    pub fn map_sources(&self, map: &mut SourceMap) {
        if self.awake_hops > 0 {
            self.stages.on_channels.iter().chain(&self.stages.on_stereo).for_each(|stage| stage.map_sources(map));
        }
    }
}

fn fold<'a>(input: Channels<'_>, gains: &[(usize, [f32; 2])], stereo: &'a mut Block) -> Channels<'a> {
    stereo.clear();
    for &(channel, gains) in gains {
        for (side, gain) in stereo.channels_mut().zip(gains).filter(|(_, gain)| *gain != 0.0) {
            add_scaled(side, input.get(channel), gain);
        }
    }
    stereo.all()
}
