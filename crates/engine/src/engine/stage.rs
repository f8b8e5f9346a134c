//! What every mode and every part of the room looks like to the scene that runs it.

use glam::Mat3A;

use crate::dsp::block::{Block, Channels};
use crate::dsp::frames::{Frames, Timing};

/// Runs on the audio thread, one hop at a time.
pub trait Stage: Send {
    /// Adds this stage's share of one hop to `mix`.
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix);

    /// Forgets all past input.
    fn reset(&mut self);

    /// The same at a gap in the sound, where what has been learnt of the mix may be kept.
    fn pause(&mut self) {
        self.reset();
    }

    /// Adds the sources that the stage hears now.
    fn map_sources(&self, _map: &mut SourceMap) {}
}

/// The two ears. A stage adds either spectra, or samples that it has delayed by as much as
/// spectra take to come out ([`Timing::delay_frames`]).
pub struct Mix {
    pub frames: Frames,
    pub ears: Block,
}

impl Mix {
    pub fn new(timing: Timing) -> Self {
        Self { frames: Frames::new(timing), ears: Block::new(2, timing.hop) }
    }
}

/// Power by azimuth in the room, for display. Sector 0 is straight behind, and they go clockwise.
#[derive(Clone, Copy)]
pub struct SourceMap(pub [f32; Self::SECTORS]);

impl Default for SourceMap {
    fn default() -> Self {
        Self([0.0; Self::SECTORS])
    }
}

impl SourceMap {
    pub const SECTORS: usize = 72;
    const SECTOR_DEG: f32 = 360.0 / Self::SECTORS as f32;

    pub fn add(&mut self, azimuth_deg: f32, power: f32) {
        self.0[((azimuth_deg + 180.0) / Self::SECTOR_DEG + 0.5) as usize % Self::SECTORS] += power;
    }

    pub fn azimuth_deg(sector: usize) -> f32 {
        sector as f32 * Self::SECTOR_DEG - 180.0
    }
}
