//! Writes two channels as 32-bit float WAV (RF64 past 4 GiB) or as 24-bit FLAC.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::Path;

use anyhow::{Result, bail};
use flac_codec::encode::{FlacSampleWriter, Options};

const FRAME_BYTES: u64 = 8;
const WAV_HEADER_BYTES: u64 = 94;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Wav,
    /// WAV whose header cannot be rewritten at the end, so it states no length.
    WavStream,
    Flac,
}

impl Container {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "wav" => Ok(Self::Wav),
            Some(extension) if extension == "flac" => Ok(Self::Flac),
            _ => bail!("its format is unknown; end the name in .wav or .flac"),
        }
    }
}

pub enum AudioWriter {
    Wav { file: File, rate_hz: u32, frames: Option<u64>, bytes: Vec<u8> },
    Flac { encoder: Box<FlacSampleWriter<BufWriter<File>>>, samples: Vec<i32> },
}

impl AudioWriter {
    pub fn new(mut file: File, container: Container, rate_hz: u32) -> Result<Self> {
        if container == Container::Flac {
            let encoder =
                FlacSampleWriter::new(BufWriter::new(file), Options::default().no_seektable(), rate_hz, 24, 2, None)?;
            return Ok(Self::Flac { encoder: Box::new(encoder), samples: Vec::new() });
        }
        file.write_all(&wav_header(rate_hz, None))?;
        Ok(Self::Wav { file, rate_hz, frames: (container == Container::Wav).then_some(0), bytes: Vec::new() })
    }

    pub fn write(&mut self, interleaved: &[f32]) -> Result<()> {
        match self {
            Self::Wav { file, frames, bytes, .. } => {
                bytes.resize(4 * interleaved.len(), 0);
                bytes
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(interleaved)
                    .for_each(|(bytes, sample)| *bytes = sample.to_le_bytes());
                file.write_all(bytes)?;
                *frames = frames.map(|frames| frames + interleaved.len() as u64 / 2);
            }
            Self::Flac { encoder, samples, .. } => {
                const FULL_SCALE: f32 = (1 << 23) as f32;
                samples.clear();
                samples.extend(
                    interleaved
                        .iter()
                        .map(|sample| (sample * FULL_SCALE).round().clamp(-FULL_SCALE, FULL_SCALE - 1.0) as i32),
                );
                encoder.write(samples)?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Wav { frames: None, .. } => {}
            Self::Wav { mut file, rate_hz, frames, .. } => {
                file.rewind()?;
                file.write_all(&wav_header(rate_hz, frames))?;
            }
            Self::Flac { encoder, .. } => encoder.finalize()?,
        }
        Ok(())
    }
}

/// A JUNK chunk keeps the room that RF64 needs for its 64-bit lengths.
fn wav_header(rate_hz: u32, frames: Option<u64>) -> Vec<u8> {
    let data_len = frames.map(|frames| frames * FRAME_BYTES);
    let riff_len = data_len.map(|len| len + WAV_HEADER_BYTES - 8);
    let is_long = riff_len.is_some_and(|len| len >= u64::from(u32::MAX));
    let short = |len: Option<u64>| len.filter(|_| !is_long).map_or(u32::MAX, |len| len as u32).to_le_bytes();
    let long = |len: Option<u64>| len.filter(|_| is_long).unwrap_or(0).to_le_bytes();
    let (form, reserve) = if is_long { (b"RF64", b"ds64") } else { (b"RIFF", b"JUNK") };
    let parts: [&[u8]; 17] = [
        form,
        &short(riff_len),
        b"WAVE",
        reserve,
        &28u32.to_le_bytes(),
        &long(riff_len),
        &long(data_len),
        &long(frames),
        &[0; 4],
        b"fmt \x12\0\0\0\x03\0\x02\0",
        &rate_hz.to_le_bytes(),
        &(rate_hz * FRAME_BYTES as u32).to_le_bytes(),
        b"\x08\0\x20\0\0\0",
        b"fact\x04\0\0\0",
        &short(frames),
        b"data",
        &short(data_len),
    ];
    parts.concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::Decoder;
    use crate::audio::wav_in::WavDecoder;

    #[test]
    fn lengths_past_4_gib_become_rf64() {
        for (frames, form) in [(Some(1000), b"RIFF"), (Some(600_000_000), b"RF64"), (None, b"RIFF")] {
            let header = wav_header(44_100, frames);
            assert_eq!((header.len() as u64, &header[..4]), (WAV_HEADER_BYTES, &form[..]));
            assert_eq!(WavDecoder::new(&header[..]).unwrap().unwrap().description().stated_frames, frames);
        }
    }
}
