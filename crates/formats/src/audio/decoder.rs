//! What every format offers the reader.

use anyhow::{Result, bail};
use outhead_engine::engine::sound::RATES_HZ;

use super::channels::Labels;

const MAX_CHANNELS: usize = 16;

/// The error for a recording that no other decoder would help with.
#[derive(Debug)]
pub struct PastLimit(String);

impl std::fmt::Display for PastLimit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// What a recording says about itself.
#[derive(Clone, Copy, Debug)]
pub struct Description {
    pub rate_hz: u32,
    pub channel_count: usize,
    pub labels: Labels,
    pub stated_frames: Option<u64>,
}

impl Description {
    pub(super) fn checked(self) -> Result<Self> {
        let Self { rate_hz, channel_count, .. } = self;
        if !RATES_HZ.contains(&rate_hz) {
            bail!(PastLimit(format!("its rate is {rate_hz} Hz, outside the limits of 8 to 192 kHz; resample it")));
        }
        if !(1..=MAX_CHANNELS).contains(&channel_count) {
            bail!(PastLimit(format!("it has {channel_count} channels, outside the limits of 1 to {MAX_CHANNELS}")));
        }
        Ok(self)
    }
}

pub trait Decoder {
    fn description(&self) -> Description;
    /// Replaces `samples` with the next interleaved frames, or with none at the end.
    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<()>;
    /// What was wrong with the data so far, though decoding could go on or end early.
    fn damage(&self) -> Option<String>;
}
