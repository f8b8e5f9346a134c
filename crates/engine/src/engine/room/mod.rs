//! Reflections and reverberation. Every part takes the input folded to stereo.

mod reverb;
mod simple;
mod studio;

use super::sound::{Mode, Recipe, Room};
use super::stage::Stage;
use crate::dsp::frames::Timing;

/// `direct_delay_frames` is how late the mode puts out the direct sound.
pub fn build(recipe: &Recipe, direct_delay_frames: usize, timing: Timing) -> Vec<Box<dyn Stage>> {
    let mut stages: Vec<Box<dyn Stage>> = Vec::new();
    if recipe.sound.mode == Mode::Bypass {
        return stages;
    }
    match recipe.sound.room {
        Room::Off => {}
        Room::Simple => stages.push(Box::new(simple::Simple::new(direct_delay_frames, timing))),
        Room::Studio => stages.push(Box::new(studio::Studio::new(direct_delay_frames, &recipe.head_filters(timing)))),
    }
    if recipe.sound.reverb > 0.0 {
        stages.push(Box::new(reverb::Reverb::new(recipe.sound.reverb, direct_delay_frames, timing)));
    }
    stages
}

/// How long the output can go on after the input has stopped, down to −120 dB.
pub fn tail_s(recipe: &Recipe) -> f32 {
    const EARLY_S: f32 = 0.1;
    EARLY_S + if recipe.sound.reverb > 0.0 { 2.0 * reverb::DECAY_S } else { 0.0 }
}
