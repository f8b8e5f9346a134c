//! Engines for the tests, and what real sources would give.

use std::sync::{Arc, LazyLock};

use outhead::{Layout, Mode, Pose, Room, Sound};
use outhead_engine::engine::{Chain, Engine, Recipe};
use outhead_engine::geometry::head_to_world;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::load_head;

use crate::support::KEMAR;
pub use crate::support::rooms::{kemar_responses, to_48_khz};
use crate::support::signal::*;

pub static BUILTIN: LazyLock<Arc<HeadModel>> = LazyLock::new(|| load_head(None).unwrap().into());
pub static KEMAR_HEAD: LazyLock<Arc<HeadModel>> = LazyLock::new(|| load_head(Some(KEMAR.as_ref())).unwrap().into());

#[derive(Clone)]
pub struct Rig {
    pub recipe: Recipe,
    pub layout: Layout,
    pub pose: Pose,
    pub rate: u32,
}

impl Rig {
    /// The built-in head with no room and its own timbre, at unity gain.
    pub fn dry(mode: Mode) -> Self {
        let mut sound = Sound::default();
        (sound.mode, sound.room, sound.gain_db, sound.timbre) = (mode, Room::Off, 0.0, 0.0);
        Self { recipe: Recipe::new(sound, BUILTIN.clone()), layout: Layout::Stereo, pose: Pose::default(), rate: RATE }
    }

    pub fn kemar(mode: Mode) -> Self {
        let mut rig = Self::dry(mode);
        rig.recipe.head = KEMAR_HEAD.clone();
        rig
    }

    pub fn with(mut self, change: impl FnOnce(&mut Sound)) -> Self {
        change(&mut self.recipe.sound);
        self
    }

    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    pub fn posed(self, yaw: f32, pitch: f32, roll: f32) -> Self {
        Self { pose: Pose::new(yaw, pitch, roll), ..self }
    }

    pub fn chain(&self) -> Box<Chain> {
        Chain::new(&self.recipe, &[self.layout], self.rate)
    }

    pub fn engine(&self) -> Engine {
        Engine::new(self.chain())
    }

    pub fn render(&self, input: &[f32]) -> Vec<f32> {
        self.engine().render(input, |_| head_to_world(self.pose))
    }
}

pub fn through(source: &[f32], responses: &[Vec<f32>; 2]) -> Vec<f32> {
    let [left, right] = responses.each_ref().map(|response| convolve(source, &to_48_khz(response)));
    left.into_iter().zip(right).flat_map(<[f32; 2]>::from).collect()
}

/// A real source at KEMAR, by direct convolution.
pub fn real(source: &[f32], azimuth_deg: f32, elevation_deg: f32) -> Vec<f32> {
    through(source, &kemar_responses(azimuth_deg, elevation_deg))
}

pub fn only_channel(source: &[f32], layout: Layout, channel: usize) -> Vec<f32> {
    spread(source, &(0..layout.channel_count()).map(|index| f32::from(index == channel)).collect::<Vec<f32>>())
}
