//! One input of one layout, through its mode and the room, to two ears.

use glam::Mat3A;

use super::layout::Layout;
use super::lfe::Lfe;
use super::loudspeakers::{Equalize, Treatment};
use super::modes::{self, Stages};
use super::room;
use super::sound::Recipe;
use super::stage::{Mix, SourceMap};
use crate::dsp::biquad::Biquad;
use crate::dsp::block::{Block, Channels};
use crate::dsp::cascade::Cascade;
use crate::dsp::delay::StereoDelay;
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, peak};

/// Sound after a longer silence is taken for another mix.
const MEMORY_S: f32 = 3.0;

pub struct Scene {
    stages: Stages,
    /// Empty where the input is stereo already, or no stage wants it so.
    stereo_gains: Vec<(usize, [f32; 2])>,
    stereo: Block,
    mix: Mix,
    timbre: Cascade,
    padding: StereoDelay,
    tail_hops: usize,
    /// Counts down while the input is silent. At zero the scene sleeps and costs nothing.
    awake_hops: usize,
    memory_hops: usize,
    /// Counts down while it sleeps. At zero the stages forget the mix.
    remembering_hops: usize,
}

impl Scene {
    /// The output comes `delay_frames` after the input, which is at least the mode's own delay.
    pub fn new(recipe: &Recipe, layout: Layout, delay_frames: usize, timing: Timing) -> Self {
        let own_delay_frames = modes::delay_frames(recipe.sound.mode, layout, timing);
        let mut stages = modes::build(recipe, layout, timing);
        room::add_to(&mut stages, recipe, layout, own_delay_frames, timing);
        if let Some(channel) = layout.lfe_channel() {
            stages.on_channels.push(Box::new(Lfe::new(channel, timing)));
        }
        if let Some(loudspeakers) = recipe.loudspeakers_with(Treatment::Equalize) {
            stages.on_stereo.push(Box::new(Equalize::new(&recipe.head_filters(timing), loudspeakers.angle_deg)));
        }
        let needs_folding = layout != Layout::Stereo && !stages.on_stereo.is_empty();
        Self {
            stages,
            stereo_gains: if needs_folding { layout.stereo_gains() } else { Vec::new() },
            stereo: Block::new(2, timing.hop),
            mix: Mix::new(timing),
            timbre: Cascade::for_both(&[], timing.hop),
            padding: StereoDelay::new(delay_frames - own_delay_frames, timing.hop),
            tail_hops: (room::tail_s(recipe) / timing.hop_s()) as usize,
            awake_hops: 0,
            memory_hops: (MEMORY_S / timing.hop_s()) as usize,
            remembering_hops: 0,
        }
    }

    pub fn set_timbre(&mut self, biquads: &[Biquad]) {
        self.timbre = Cascade::for_both(biquads, self.stereo.all().get(0).len());
    }

    /// Returns the ears, or nothing while the scene sleeps.
    pub fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A) -> Option<Channels<'_>> {
        if input.samples[0] != 0.0 || peak(input.samples) > 0.0 {
            (self.awake_hops, self.remembering_hops) = (self.tail_hops, self.memory_hops);
        } else if self.awake_hops > 1 {
            self.awake_hops -= 1;
        } else if self.remembering_hops > 1 {
            self.remembering_hops -= 1;
            self.fall_asleep();
            return None;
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
        self.timbre.process(self.mix.ears.pair_mut());
        self.padding.process(self.mix.ears.pair_mut());
        Some(self.mix.ears.all())
    }

    pub fn reset(&mut self) {
        self.fall_asleep();
        if std::mem::take(&mut self.remembering_hops) > 0 {
            for stage in self.stages.on_channels.iter_mut().chain(&mut self.stages.on_stereo) {
                stage.reset();
            }
        }
    }

    fn fall_asleep(&mut self) {
        if std::mem::take(&mut self.awake_hops) > 0 {
            for stage in self.stages.on_channels.iter_mut().chain(&mut self.stages.on_stereo) {
                stage.pause();
            }
            self.mix.frames.reset();
            self.timbre.reset();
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
