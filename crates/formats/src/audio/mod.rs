//! Recordings in and out, streamed a block at a time.

pub mod channels;
mod compressed;
mod decoder;
mod ffmpeg;
mod mp4_edit;
mod open;
mod packed;
mod signature;
mod stated_layout;
pub mod wav_in;
mod writer;

use std::io;
use std::path::Path;

use anyhow::{Context, Result, ensure};

pub use decoder::{Decoder, Description};
pub use mp4_edit::find as find_mp4_edit;
pub(crate) use signature::is_wav;
pub use writer::{AudioWriter, Container};

use open::{open_file, open_stream};

pub struct AudioReader {
    pub description: Description,
    /// For messages.
    pub name: String,
    decoder: Box<dyn Decoder>,
    frames_read: u64,
    packed: packed::Watch,
}

impl AudioReader {
    /// The format is known by content. `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let is_piped = path == Path::new("-");
        let name = if is_piped { "standard input".to_owned() } else { path.display().to_string() };
        let decoder = if is_piped { open_stream(io::stdin()) } else { open_file(path) };
        let decoder = decoder.with_context(|| name.clone())?;
        Ok(Self { description: decoder.description(), name, decoder, frames_read: 0, packed: packed::Watch::default() })
    }

    /// Replaces `samples` with the next interleaved frames. False at the end.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let reached_s = self.frames_read as f64 / f64::from(self.description.rate_hz);
        self.decoder.decode(samples).with_context(|| format!("{} at {reached_s:.2} s", self.name))?;
        ensure!(
            !self.packed.finds_header(samples),
            "{}: it holds AC-3 or DTS data in place of samples, which would play as noise; decode it with ffmpeg first",
            self.name
        );
        self.frames_read += (samples.len() / self.description.channel_count) as u64;
        if samples.is_empty()
            && let Some(damage) = self.decoder.damage()
        {
            log::warn!("{}: {damage}; using the {reached_s:.2} s that it has", self.name);
        }
        Ok(!samples.is_empty())
    }
}
