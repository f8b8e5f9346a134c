//! Measured rooms: each loudspeaker's responses at the two ears, perhaps for several turns of the head.

pub mod placing;
mod prepare;

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, PoisonError};

use glam::Vec3A;

pub use prepare::PreparedRoom;

use crate::dsp::convolver::Responses;
use crate::dsp::frames::Timing;
use crate::hrtf::sides::SideCount;

/// This much after the direct sound follows the head's measured turns. Later sound has no direction worth following.
pub const MIXING_TIME_S: f32 = 0.05;

/// With its lowest bass this far above its midrange, a room plays some music 10 LU too loud, whatever its gain.
pub const BOOMING_DB: f32 = 15.0;

#[derive(Clone)]
pub struct Response {
    /// Of the loudspeaker, from the head.
    pub direction: Vec3A,
    pub ears: Responses,
}

impl Response {
    pub fn slices(&self) -> [&[f32]; 2] {
        [&self.ears[0], &self.ears[1]]
    }
}

#[derive(Clone)]
pub struct Loudspeaker {
    /// With the head straight.
    pub whole: Response,
    /// For other turns of the head, up to the mixing time.
    pub turned: Vec<Response>,
}

impl Loudspeaker {
    pub(crate) fn responses_mut(&mut self) -> impl Iterator<Item = &mut Response> {
        self.turned.iter_mut().chain([&mut self.whole])
    }
}

/// The gains that match a room's loudness, by the names of mode and layout. Clones share them.
#[derive(Clone, Default)]
pub struct Trims(Arc<Mutex<HashMap<[&'static str; 2], Arc<AtomicU64>>>>);

impl Trims {
    /// Of an `f64`. Not for the audio thread.
    pub(crate) fn gain_bits(&self, names: [&'static str; 2]) -> Arc<AtomicU64> {
        let mut trims = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(trims.entry(names).or_insert_with(|| Arc::new(1f64.to_bits().into())))
    }
}

pub struct MeasuredRoom {
    pub rate_hz: u32,
    /// At least one, and none is silent.
    pub loudspeakers: Vec<Loudspeaker>,
    pub trims: Trims,
    /// Resampling takes a while, and each change of a setting asks again.
    last_prepared: Mutex<Option<Arc<PreparedRoom>>>,
}

impl MeasuredRoom {
    pub fn new(rate_hz: u32, loudspeakers: Vec<Loudspeaker>) -> Self {
        Self { rate_hz, loudspeakers, trims: Trims::default(), last_prepared: Mutex::default() }
    }

    pub fn length_s(&self) -> f32 {
        let ears = self.loudspeakers.iter().flat_map(|loudspeaker| &loudspeaker.whole.ears);
        ears.map(Vec::len).max().unwrap_or(0) as f32 / self.rate_hz as f32
    }

    pub fn side_count(&self) -> SideCount {
        let responses = self.loudspeakers.iter().map(|loudspeaker| &loudspeaker.whole);
        SideCount::of(responses.map(|response| (response.direction.x, response.slices())), self.rate_hz)
    }

    /// Not for the audio thread.
    pub fn prepared(&self, timing: Timing) -> Arc<PreparedRoom> {
        let mut last = self.last_prepared.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|prepared| prepared.timing != timing);
        Arc::clone(last.get_or_insert_with(|| Arc::new(PreparedRoom::new(self, timing))))
    }
}
