//! The public library: a thin, stable face on the engine.
#![warn(missing_docs)]

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{anyhow, ensure};

use crate::engine::sound::{APERTURES, GAINS_DB, RATES_HZ, REVERBS};
use crate::engine::{Chain, Engine, Interleaved, Layout, Recipe, Sound};
use crate::formats::load_head;
use crate::geometry::{Pose, head_to_world};
use crate::hrtf::HeadModel;

/// Why a head could not be loaded or a renderer not be made. Its message names the cause.
#[derive(Debug)]
pub struct Error(anyhow::Error);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:#}", self.0)
    }
}

impl std::error::Error for Error {}

/// A measured head. Clones share its data.
#[derive(Clone)]
pub struct Head(Arc<HeadModel>);

impl Head {
    /// The built-in Neumann KU100 dummy head.
    pub fn builtin() -> Result<Self, Error> {
        load_head(None).map(|head| Self(head.into())).map_err(Error)
    }

    /// Reads a SOFA file of free-field impulse responses.
    pub fn from_sofa(path: impl AsRef<Path>) -> Result<Self, Error> {
        load_head(Some(path.as_ref())).map(|head| Self(head.into())).map_err(Error)
    }
}

/// Turns samples and a pose into two ears.
pub struct Renderer(Engine);

impl Renderer {
    /// Allocates, and takes tens of milliseconds, so call it away from an audio callback.
    ///
    /// Fails for a rate outside 8 to 192 kHz, or a setting outside its range.
    pub fn new(head: &Head, sound: Sound, layout: Layout, rate_hz: u32) -> Result<Self, Error> {
        let check = || {
            ensure!(RATES_HZ.contains(&rate_hz), "the rate of {rate_hz} Hz is outside 8 to 192 kHz");
            let settings = [
                ("aperture", sound.aperture, APERTURES),
                ("reverb", sound.reverb, REVERBS),
                ("gain", sound.gain_db, GAINS_DB),
            ];
            let outside = settings.into_iter().find(|(_, value, range)| !range.contains(value));
            outside.map_or(Ok(()), |(name, value, range)| {
                Err(anyhow!("{name} is {value}, outside {} to {}", range.start(), range.end()))
            })
        };
        check().map_err(Error)?;
        Ok(Self(Engine::new(Chain::new(&Recipe::new(sound, Arc::clone(&head.0)), &[layout], rate_hz))))
    }

    /// Renders interleaved frames of the layout into interleaved left and right, and returns how
    /// many: as many as both slices hold.
    ///
    /// It never allocates, locks or fails, and the block length does not change the result. Steps
    /// in the pose are smoothed, and samples that are not finite count as silence.
    pub fn process(&mut self, input: &[f32], pose: Pose, output: &mut [f32]) -> usize {
        let (mut buffers, rotation) =
            (Interleaved { input, channel_count: self.0.channel_count(), output }, head_to_world(pose));
        self.0.process(&mut buffers, |_| rotation);
        crate::engine::Buffers::frames(&buffers)
    }

    /// How many frames later than its input the output comes.
    pub fn latency_frames(&self) -> usize {
        self.0.latency_frames()
    }

    /// Forgets all past input and poses, as after a seek.
    pub fn reset(&mut self) {
        self.0.reset();
    }
}
