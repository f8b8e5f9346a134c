//! Plays panned noise through the engine, and asks the model where it is and how it is coloured.

use std::f32::consts::FRAC_PI_4;

use serde::Serialize;

use super::Difference;
use super::cues::{Cues, hear};
use super::direction::Curves;
use crate::dsp::pink_noise;
use crate::engine::layout::STEREO_HALF_ANGLE_DEG;
use crate::engine::{Chain, Choice, Engine, Layout, Mode, Recipe, Room, Sound, pan_law};
use crate::geometry::turn;

pub const YAWS_DEG: [f32; 3] = [0.0, 30.0, 60.0];
const PAN_STEPS_EACH_SIDE: i32 = 4;
const RATE_HZ: u32 = 48_000;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point {
    pub mode: &'static str,
    pub yaw_deg: f32,
    /// Of a sine-cosine pan, from −1 (left) to 1.
    pub pan: f32,
    /// From the head, mirrored to the front as the model reports it.
    pub intended_deg: f32,
    pub heard_deg: f32,
    /// Against a real source in the intended direction, through the same head.
    pub colouration_phon: f32,
}

pub fn sweep(recipe: &Recipe, modes: &[Mode]) -> Vec<Point> {
    let (curves, noise) = (Curves::new(&recipe.head.measurements()), pink_noise(RATE_HZ as usize, 1));
    let engine = |sound: Sound, layout, measured_room| {
        // No point may depend on those before it.
        let recipe =
            Recipe { sound, match_delay_of: sound.mode, measured_room, matches_loudness: false, ..recipe.clone() };
        Engine::new(Chain::new(&recipe, &[layout], RATE_HZ))
    };
    let listen = |engine: &mut Engine, input: &[f32], yaw_deg: f32| -> Vec<Cues> {
        engine.reset();
        hear(&engine.render(input, |_| turn(yaw_deg)), RATE_HZ).unwrap_or_default()
    };
    let mut real =
        engine(Sound { mode: Mode::Speakers, room: Room::Off, reverb: 0.0, ..recipe.sound }, Layout::Mono, None);
    let mut engines: Vec<Engine> = modes
        .iter()
        .map(|&mode| engine(Sound { mode, ..recipe.sound }, Layout::Stereo, recipe.measured_room.clone()))
        .collect();

    let mut points = Vec::new();
    for yaw_deg in YAWS_DEG {
        for pan in (-PAN_STEPS_EACH_SIDE..=PAN_STEPS_EACH_SIDE).map(|step| step as f32 / PAN_STEPS_EACH_SIDE as f32) {
            let (right, left) = (FRAC_PI_4 * (pan + 1.0)).sin_cos();
            let mix: Vec<f32> = noise.iter().flat_map(|sample| [sample * left, sample * right]).collect();
            let across = pan_law::position(recipe.sound.pan_law, ((right - left) / (right + left)).clamp(-1.0, 1.0));
            let from_head_deg = across * STEREO_HALF_ANGLE_DEG * recipe.sound.aperture - yaw_deg;
            let truth = listen(&mut real, &noise, -from_head_deg);
            for (mode, engine) in modes.iter().zip(&mut engines) {
                let cues = listen(engine, &mix, yaw_deg);
                points.push(Point {
                    mode: mode.name(),
                    yaw_deg,
                    pan,
                    intended_deg: from_head_deg.to_radians().sin().asin().to_degrees(),
                    heard_deg: curves.overall_direction(&cues),
                    colouration_phon: Difference::between(&cues, &truth).colouration_rms_phon,
                });
            }
        }
    }
    points
}
