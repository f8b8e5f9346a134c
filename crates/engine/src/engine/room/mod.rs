//! Reflections and reverberation. All but a measured room take the input folded to stereo.

mod measured;
mod reverb;
mod simple;
mod studio;

use super::layout::Layout;
use super::modes::Stages;
use super::sound::{Mode, Recipe, Room};
use crate::dsp::frames::Timing;
use measured::{Measured, Part};

/// `delay_frames` is how late the mode puts out the direct sound.
pub fn add_to(stages: &mut Stages, recipe: &Recipe, layout: Layout, delay_frames: usize, timing: Timing) {
    if recipe.sound.mode == Mode::Bypass {
        return;
    }
    let head = || recipe.head_filters(timing);
    match (&recipe.measured_room, recipe.sound.room) {
        (Some(room), _) => {
            let (room, head) = (room.prepared(timing), head());
            let part = if recipe.plays_whole_room(layout) {
                Part::Whole { head: &head, cuts_rumble: recipe.cuts_rumble }
            } else {
                Part::AfterDirect { delay_frames }
            };
            if layout.ambisonic_order().is_some() {
                stages.on_stereo.push(Box::new(Measured::new(&room, &Layout::Stereo.speakers(1.0), part)));
            } else {
                stages.on_channels.push(Box::new(Measured::new(&room, &layout.speakers(1.0), part)));
            }
        }
        (None, Room::Off) => {}
        (None, Room::Simple) => stages.on_stereo.push(Box::new(simple::Simple::new(delay_frames, timing))),
        (None, Room::Studio) => stages.on_stereo.push(Box::new(studio::Studio::new(delay_frames, &head()))),
    }
    if recipe.sound.reverb > 0.0 {
        stages.on_stereo.push(Box::new(reverb::Reverb::new(recipe.sound.reverb, delay_frames, timing)));
    }
}

/// How long the output can go on after the input has stopped, down to −120 dB.
pub fn tail_s(recipe: &Recipe) -> f32 {
    const EARLY_S: f32 = 0.1;
    let reverb_s = if recipe.sound.reverb > 0.0 { 2.0 * reverb::DECAY_S } else { 0.0 };
    EARLY_S + reverb_s.max(recipe.measured_room.as_ref().map_or(0.0, |room| room.length_s()))
}

/// Whether much of the sound can come after the first tenth of a second.
pub fn is_reverberant(recipe: &Recipe) -> bool {
    recipe.sound.reverb > 0.0 || recipe.measured_room.is_some()
}
