use std::sync::Arc;

use super::error::{Error, check_sound};
use super::handle::RendererHandle;
use super::head::Head;
use super::orientation::Orientation;
use crate::engine::sound::RATES_HZ;
use crate::engine::updates::{UpdatedEngine, updated_engine};
use crate::engine::{Buffers, Chain, Interleaved, Layout, Planar, Recipe, Sound};
use crate::geometry::Pose;

/// Turns samples and a pose into two ears.
///
/// Its `process` methods never allocate, lock or fail, and the block length does not change the
/// result. Steps in the pose are smoothed, and samples that are not finite count as silence.
pub struct Renderer(UpdatedEngine);

impl Renderer {
    /// Allocates, and takes tens of milliseconds, so call it away from an audio callback.
    ///
    /// Fails for a rate outside 8 to 192 kHz, or a setting outside its range.
    pub fn new(head: &Head, sound: Sound, layout: Layout, rate_hz: u32) -> Result<Self, Error> {
        let (renderer, _handle) = Self::with_handle(head, sound, layout, rate_hz)?;
        Ok(renderer)
    }

    /// As [`Self::new`], with a handle that changes the sound later.
    pub fn with_handle(
        head: &Head,
        sound: Sound,
        layout: Layout,
        rate_hz: u32,
    ) -> Result<(Self, RendererHandle), Error> {
        if !RATES_HZ.contains(&rate_hz) {
            return Err(Error::new(format!("the rate of {rate_hz} Hz is outside 8 to 192 kHz")));
        }
        check_sound(&sound)?;
        let recipe = Recipe::new(sound, Arc::clone(&head.0));
        let (engine, updates) = updated_engine(Chain::new(&recipe, &[layout], rate_hz));
        Ok((Self(engine), RendererHandle { updates, recipe, layout, rate_hz }))
    }

    /// Renders interleaved frames of the layout into interleaved left and right, and returns how
    /// many: as many as both slices hold.
    pub fn process(&mut self, input: &[f32], pose: Pose, output: &mut [f32]) -> usize {
        self.process_interleaved(input, pose, output)
    }

    /// As [`Self::process`], for a quaternion too.
    pub fn process_interleaved(
        &mut self,
        input: &[f32],
        orientation: impl Into<Orientation>,
        output: &mut [f32],
    ) -> usize {
        let channel_count = self.0.engine().channel_count();
        self.render(&mut Interleaved { input, channel_count, output }, orientation.into())
    }

    /// Renders one slice a channel into left and right, and returns how many frames: as many as the
    /// shortest slice holds. Channels of the layout that have no slice are silent.
    pub fn process_planar(
        &mut self,
        input: &[&[f32]],
        orientation: impl Into<Orientation>,
        output: [&mut [f32]; 2],
    ) -> usize {
        self.render(&mut Planar { input, output }, orientation.into())
    }

    fn render(&mut self, buffers: &mut impl Buffers, orientation: Orientation) -> usize {
        self.0.take_update();
        self.0.engine_mut().process(buffers, |_| orientation.0);
        buffers.frames()
    }

    /// How many frames later than its input the output comes.
    pub fn latency_frames(&self) -> usize {
        self.0.engine().latency_frames()
    }

    /// Forgets all past input and poses, as after a seek. A change that waits takes effect at once.
    pub fn reset(&mut self) {
        self.0.restart();
    }
}
