//! Everything that one set of settings decides: the scenes, their gains and the equaliser.

use std::ops::Range;

use glam::Mat3A;

use super::calibration::calibrate;
use super::layout::Layout;
use super::loudspeakers::{Canceller, Seat, Treatment, canceller_delay_frames};
use super::modes;
use super::room;
use super::scene::Scene;
use super::sound::{Mode, Recipe};
use super::stage::SourceMap;
use super::trim::Trim;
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
    trim: Option<Trim>,
}

/// A scene for each input.
struct Scenes(Vec<Input>);

impl Scenes {
    fn new(recipe: &Recipe, inputs: &Inputs, delay_frames: usize, timing: Timing) -> Self {
        let input = |&(first, layout): &(usize, Layout)| {
            let mut scene = Scene::new(recipe, layout, delay_frames, timing);
            let calibrated_gain = calibrate(&mut scene, recipe, layout, timing).gain;
            Input {
                channels: first..first + layout.channel_count(),
                scene,
                gain: calibrated_gain * gain_of_db(recipe.sound.gain_db),
                trim: Trim::new(recipe, layout, calibrated_gain, timing),
            }
        };
        Self(inputs.layouts.iter().map(input).collect())
    }

    /// Overwrites `output`. Returns whether any scene is awake.
    fn process(&mut self, channels: Channels<'_>, world_to_head: &Mat3A, output: &mut Block) -> bool {
        output.clear();
        let mut is_sounding = false;
        for input in &mut self.0 {
            let own_channels = channels.select(input.channels.clone());
            let Some(rendered) = input.scene.process(own_channels, world_to_head) else { continue };
            let mut gain = input.gain;
            if let Some(trim) = &mut input.trim {
                gain *= trim.process(own_channels, rendered);
            }
            add_scaled(output.samples_mut(), rendered.samples, gain);
            is_sounding = true;
        }
        is_sounding
    }

    fn reset(&mut self) {
        for input in &mut self.0 {
            input.scene.reset();
            input.trim.iter_mut().for_each(Trim::reset);
        }
    }
}

/// The canceller, and the plain sound that it fades to.
struct Transaural {
    canceller: Canceller,
    plain_scenes: Scenes,
    plain: Block,
}

/// Built and dropped on an ordinary thread; run on the audio thread.
pub struct Chain {
    scenes: Scenes,
    transaural: Option<Transaural>,
    seat: Option<Seat>,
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
        let mode_delay_frames = delays.max().unwrap_or(0);
        let loudspeakers = recipe.loudspeakers_with(Treatment::Transaural);
        // Bypass is as late as the canceller, so that the two can be compared.
        let delay_frames = mode_delay_frames + loudspeakers.map_or(0, |_| canceller_delay_frames(timing));
        let transaural = loudspeakers.filter(|_| recipe.sound.mode != Mode::Bypass).map(|loudspeakers| Transaural {
            canceller: Canceller::new(recipe, &loudspeakers, timing),
            plain_scenes: Scenes::new(&recipe.in_mode(Mode::Bypass), inputs, delay_frames, timing),
            plain: Block::new(2, timing.hop),
        });
        let scenes =
            Scenes::new(recipe, inputs, if transaural.is_some() { mode_delay_frames } else { delay_frames }, timing);
        Box::new(Self {
            used_channels: scenes.0.iter().flat_map(|input| input.channels.clone()).map(|channel| 1 << channel).sum(),
            scenes,
            transaural,
            seat: recipe.loudspeakers.and_then(|loudspeakers| Seat::new(&loudspeakers, timing)),
            equalizer: recipe.correction.as_ref().map(|correction| Equalizer::new(correction, timing)),
            timing,
            channel_count: inputs.channel_count,
            delay_frames,
            tail_s: room::tail_s(recipe),
        })
    }

    /// How much later than its input the output of an engine with this chain comes.
    pub fn latency_frames(&self) -> usize {
        self.timing.hop + self.delay_frames + limiter::delay_frames(self.timing)
    }

    /// Overwrites `ears`.
    pub(super) fn process(&mut self, channels: Channels<'_>, world_to_head: &Mat3A, ears: &mut Block) {
        let is_sounding = self.scenes.process(channels, world_to_head, ears);
        if let Some(Transaural { canceller, plain_scenes, plain }) = &mut self.transaural {
            plain_scenes.process(channels, world_to_head, plain);
            // A scene stays awake for longer than the canceller rings.
            if is_sounding {
                canceller.process(ears, plain.all(), world_to_head);
            }
        }
        if let Some(seat) = &mut self.seat {
            seat.process(ears);
        }
        if let Some(equalizer) = &mut self.equalizer {
            equalizer.process(ears, is_sounding);
        }
    }

    pub(super) fn reset(&mut self) {
        self.scenes.reset();
        if let Some(transaural) = &mut self.transaural {
            transaural.canceller.reset();
            transaural.plain_scenes.reset();
        }
        self.seat.iter_mut().for_each(Seat::reset);
        self.equalizer.iter_mut().for_each(Equalizer::reset);
    }

    pub(super) fn map_sources(&self, map: &mut SourceMap) {
        self.scenes.0.iter().for_each(|input| input.scene.map_sources(map));
    }
}
