//! The direct sound: one file a mode, and the table that picks one.

mod arc;
mod bypass;
pub mod classic;
mod crossfeed;
mod lateral;
mod materialize;
mod parametric_head;
mod steering;
mod unmix;

use super::ambisonics::Ambisonics;
use super::layout::Layout;
use super::sound::{Mode, Recipe};
use super::speakers::Speakers;
use super::stage::Stage;
use crate::dsp::frames::Timing;
use materialize::Materialize;
use unmix::Unmix;

/// The stages of a mode, by the input that they take.
#[derive(Default)]
pub struct Stages {
    pub on_channels: Vec<Box<dyn Stage>>,
    pub on_stereo: Vec<Box<dyn Stage>>,
}

/// How much later than its input a scene's hop comes out.
pub fn delay_frames(mode: Mode, layout: Layout, timing: Timing) -> usize {
    match (mode, layout) {
        (Mode::Classic, Layout::Stereo) => classic::delay_frames(timing),
        _ => timing.delay_frames(),
    }
}

pub fn build(recipe: &Recipe, layout: Layout, timing: Timing) -> Stages {
    let sound = &recipe.sound;
    let head = || recipe.head_filters(timing);
    let speakers = layout.speakers(sound.aperture);
    let on_stereo = |stage| Stages { on_stereo: vec![stage], ..Stages::default() };
    let on_channels = |stages| Stages { on_channels: stages, ..Stages::default() };
    match (sound.mode, layout) {
        (Mode::Bypass, _) => on_stereo(Box::new(bypass::Bypass::new(timing))),
        (Mode::Lateral, _) => on_stereo(Box::new(lateral::Lateral::new(timing))),
        (Mode::Crossfeed, _) => on_stereo(Box::new(crossfeed::Crossfeed::new(timing))),
        (Mode::Classic, Layout::Stereo) => on_stereo(Box::new(classic::Classic::new(sound, &head()))),
        _ if speakers.is_empty() => on_channels(vec![Box::new(Ambisonics::new(layout, &head()))]),
        _ if recipe.plays_whole_room(layout) => Stages::default(),
        (Mode::Speakers, _) | (_, Layout::Mono) => on_channels(vec![Box::new(Speakers::new(&speakers, &head()))]),
        // A centre channel is a source by itself already.
        (Mode::Unmix, _) => on_channels(vec![
            Box::new(Unmix::new(&speakers[..2], sound.pan_law, &head())),
            Box::new(Speakers::new(&speakers[2..], &head())),
        ]),
        (_, Layout::Stereo | Layout::Quad) => on_channels(vec![
            Box::new(Materialize::<2>::new(&speakers[..2], sound.pan_law, &head())),
            Box::new(Speakers::new(&speakers[2..], &head())),
        ]),
        _ => on_channels(vec![
            Box::new(Materialize::<3>::new(&speakers[..3], sound.pan_law, &head())),
            Box::new(Speakers::new(&speakers[3..], &head())),
        ]),
    }
}
