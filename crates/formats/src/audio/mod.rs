//! Recordings in and out, streamed a block at a time.

pub mod channels;
mod compressed;
mod decoder;
mod mp4_edit;
pub mod wav_in;
mod writer;

use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};

pub use decoder::{Decoder, Description};
pub use mp4_edit::find as find_mp4_edit;
pub use writer::{AudioWriter, Container};

pub struct AudioReader {
    pub description: Description,
    /// For messages.
    pub name: String,
    decoder: Box<dyn Decoder>,
    frames_read: u64,
}

impl AudioReader {
    /// The format is known by content. `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let is_piped = path == Path::new("-");
        let name = if is_piped { "standard input".to_owned() } else { path.display().to_string() };
        let decoder = if is_piped { open_stream(io::stdin()) } else { open_file(path) };
        let decoder = decoder.with_context(|| name.clone())?;
        Ok(Self { description: decoder.description(), name, decoder, frames_read: 0 })
    }

    /// Replaces `samples` with the next interleaved frames. False at the end.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let reached_s = self.frames_read as f64 / f64::from(self.description.rate_hz);
        self.decoder.decode(samples).with_context(|| format!("{} at {reached_s:.2} s", self.name))?;
        self.frames_read += (samples.len() / self.description.channel_count) as u64;
        if samples.is_empty()
            && let Some(damage) = self.decoder.damage()
        {
            log::warn!("{}: {damage}; using the {reached_s:.2} s that it has", self.name);
        }
        Ok(!samples.is_empty())
    }
}

pub(crate) fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && start.get(8..12) == Some(b"WAVE")
}

fn read_start(source: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(12).read_to_end(&mut start)?;
    ensure!(!start.is_empty(), "it is empty");
    Ok(start)
}

fn open_stream(mut source: impl Read + Send + Sync + 'static) -> Result<Box<dyn Decoder>> {
    let start = read_start(&mut source)?;
    let is_wav = is_wav(&start);
    let whole = Cursor::new(start).chain(source);
    if is_wav {
        let decoder = wav_in::WavDecoder::new(whole)?
            .context("compressed WAV cannot be piped; pipe PCM or float, or name a file")?;
        return Ok(Box::new(decoder));
    }
    Ok(Box::new(compressed::CompressedDecoder::new(Box::new(symphonia::core::io::ReadOnlySource::new(whole)), None)?))
}

fn open_file(path: &Path) -> Result<Box<dyn Decoder>> {
    let mut file = crate::reading::open(path)?;
    if !file.metadata()?.is_file() {
        return open_stream(file);
    }
    let start = read_start(&mut file)?;
    file.rewind()?;
    if is_wav(&start)
        && let Some(decoder) = wav_in::WavDecoder::new(file.try_clone()?)?
    {
        return Ok(Box::new(decoder));
    }
    let edit = if start.get(4..8) == Some(b"ftyp") { find_mp4_edit(&mut file) } else { None };
    file.rewind()?;
    Ok(Box::new(compressed::CompressedDecoder::new(Box::new(file), edit)?))
}
