//! What the library adds to the engine: heads and equalisers from files.
#![warn(missing_docs)]

use std::ops::{Deref, DerefMut};
use std::path::Path;

use outhead_engine::{Equalizer, Error, Layout, Pose, RendererHandle, Sound};
use outhead_formats::{equalizer, load_head};

/// A measured head. Clones share its data. It stands in for the engine's own `Head`, which reads no files.
#[derive(Clone)]
pub struct Head(outhead_engine::Head);

impl Head {
    /// The built-in Neumann KU100 dummy head.
    pub fn builtin() -> Result<Self, Error> {
        Ok(Self(outhead_engine::Head::builtin()?))
    }

    /// Reads a SOFA file of free-field impulse responses.
    pub fn from_sofa(path: impl AsRef<Path>) -> Result<Self, Error> {
        let model = load_head(Some(path.as_ref())).map_err(Error::new)?;
        Ok(Self(outhead_engine::Head::from_model(model)))
    }
}

impl AsRef<outhead_engine::Head> for Head {
    fn as_ref(&self) -> &outhead_engine::Head {
        &self.0
    }
}

/// Turns samples and a pose into two ears. It is [the engine's](outhead_engine::Renderer), for this
/// crate's [`Head`], and has all of its methods.
pub struct Renderer(outhead_engine::Renderer);

impl Renderer {
    /// See [`outhead_engine::Renderer::new`].
    pub fn new(head: &Head, sound: Sound, layout: Layout, rate_hz: u32) -> Result<Self, Error> {
        Ok(Self(outhead_engine::Renderer::new(&head.0, sound, layout, rate_hz)?))
    }

    /// See [`outhead_engine::Renderer::with_handle`].
    pub fn with_handle(
        head: &Head,
        sound: Sound,
        layout: Layout,
        rate_hz: u32,
    ) -> Result<(Self, RendererHandle), Error> {
        let (renderer, handle) = outhead_engine::Renderer::with_handle(&head.0, sound, layout, rate_hz)?;
        Ok((Self(renderer), handle))
    }

    // The first release had these three, so programs may name them by path.

    /// See [`outhead_engine::Renderer::process`].
    pub fn process(&mut self, input: &[f32], pose: Pose, output: &mut [f32]) -> usize {
        self.0.process(input, pose, output)
    }

    /// See [`outhead_engine::Renderer::latency_frames`].
    pub fn latency_frames(&self) -> usize {
        self.0.latency_frames()
    }

    /// See [`outhead_engine::Renderer::reset`].
    pub fn reset(&mut self) {
        self.0.reset();
    }
}

impl Deref for Renderer {
    type Target = outhead_engine::Renderer;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Renderer {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// Reads any file that the daemon's `eq` setting takes, such as an AutoEQ preset.
pub fn read_equalizer(path: impl AsRef<Path>) -> Result<Equalizer, Error> {
    let preset = equalizer::read(path.as_ref()).map_err(Error::new)?;
    Ok(Equalizer::from_correction(preset.correction))
}
