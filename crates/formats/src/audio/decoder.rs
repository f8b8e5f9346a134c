//! What every format offers the reader.

use anyhow::{Result, ensure};
use outhead_engine::engine::sound::RATES_HZ;

use super::channels::Labels;

const MAX_CHANNELS: usize = 16;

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
        ensure!(
            RATES_HZ.contains(&rate_hz),
            "its rate is {rate_hz} Hz, outside the limits of 8 to 192 kHz; resample it"
        );
        ensure!(
            (1..=MAX_CHANNELS).contains(&channel_count),
            "it has {channel_count} channels, outside the limits of 1 to {MAX_CHANNELS}"
        );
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
