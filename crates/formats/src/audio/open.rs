//! Finds the decoder for a recording: our own or symphonia where they get it right, and else ffmpeg.

use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use symphonia::core::io::ReadOnlySource;

use super::channels::Labels;
use super::compressed::{CompressedDecoder, Known};
use super::decoder::PastLimit;
use super::ffmpeg::{FfmpegDecoder, NotInstalled};
use super::signature::{START_BYTES, Signature, identify, tag_bytes};
use super::stated_layout::{aiff_labels, caf_labels, flac_header, ogg_flac_mask};
use super::wav_in::WavDecoder;
use super::{Decoder, mp4_edit};

/// A longer tag on a pipe is not held in memory to look behind it.
const MAX_PIPED_TAG_BYTES: u64 = 32 << 20;

fn read_start(source: &mut impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(START_BYTES).read_to_end(&mut start)?;
    Ok(start)
}

fn foreign(name: Option<&str>, opened: Result<FfmpegDecoder>) -> Result<Box<dyn Decoder>> {
    match (opened, name) {
        (Ok(decoder), _) => Ok(Box::new(decoder)),
        (Err(error), Some(name)) => Err(error.context(format!("it is {name}"))),
        (Err(error), None) if error.is::<NotInstalled>() => Err(anyhow!(
            "it is not WAV, FLAC, AIFF, CAF, MP3, Ogg Vorbis, AAC or ALAC; if it is a recording of another kind, {error}"
        )),
        (Err(error), None) => Err(error.context("it is not WAV or another kind of recording that outhead knows")),
    }
}

pub fn open_stream(mut source: impl Read + Send + Sync + 'static) -> Result<Box<dyn Decoder>> {
    let mut start = read_start(&mut source)?;
    ensure!(!start.is_empty(), "it is empty");
    let tag = tag_bytes(&start).filter(|&bytes| bytes <= MAX_PIPED_TAG_BYTES).unwrap_or(0);
    source.by_ref().take(tag).read_to_end(&mut start)?;
    let signature = identify(start.get(tag as usize..).unwrap_or_default());
    let whole = Cursor::new(start).chain(source);
    match signature {
        Signature::Wav => Ok(Box::new(
            WavDecoder::new(whole)?.context("compressed WAV cannot be piped; pipe PCM or float, or name a file")?,
        )),
        Signature::Foreign(name) => foreign(name, FfmpegDecoder::from_stream(whole)),
        _ => {
            let decoder = CompressedDecoder::new(Box::new(ReadOnlySource::new(whole)), Known::default())?;
            let is_in_doubt = signature != Signature::OtherNative && decoder.description().channel_count > 2;
            if is_in_doubt {
                log::warn!(
                    "the layout that a piped file states is not read, but for WAV; name the file, or give --layout"
                );
            }
            Ok(Box::new(decoder))
        }
    }
}

/// `file` stands at its signature.
fn open_natively(mut file: File, signature: Signature) -> Result<Box<dyn Decoder>> {
    let mut known = Known::default();
    match signature {
        Signature::Wav => {
            if let Some(decoder) = WavDecoder::new(file.try_clone()?)? {
                return Ok(Box::new(decoder));
            }
            known.labels = Some(Labels::None);
        }
        Signature::Flac => {
            let header = flac_header(&mut file).context("its FLAC header is damaged")?;
            known.labels = header.mask.map(Labels::Mask);
            known.packet_bytes = Some(file.metadata()?.len().saturating_sub(header.end));
        }
        Signature::Aiff => known.labels = Some(aiff_labels(&mut file)),
        Signature::Caf => known.labels = Some(caf_labels(&mut file)),
        Signature::OggFlac => known.labels = ogg_flac_mask(&mut file).map(Labels::Mask),
        Signature::Mp4 => {
            ensure!(
                mp4_edit::sound_track_count(&mut file) <= 1,
                "which of its sound tracks is the main one cannot be read"
            );
            known.edit = mp4_edit::find(&mut file);
        }
        Signature::OtherNative | Signature::Foreign(_) => {}
    }
    file.rewind()?;
    let decoder = CompressedDecoder::new(Box::new(file), known)?;
    let channel_count = decoder.description().channel_count;
    let is_placed =
        channel_count <= 2 || if decoder.is_alac() { channel_count == 6 } else { signature != Signature::Mp4 };
    ensure!(is_placed, "the places of its {channel_count} channels cannot be read");
    Ok(Box::new(decoder))
}

pub fn open_file(path: &Path) -> Result<Box<dyn Decoder>> {
    let mut file = crate::reading::open(path)?;
    if !file.metadata()?.is_file() {
        return open_stream(file);
    }
    let mut start = read_start(&mut file)?;
    ensure!(!start.is_empty(), "it is empty");
    let tag = tag_bytes(&start).unwrap_or(0);
    if tag > 0 {
        file.seek(SeekFrom::Start(tag))?;
        start = read_start(&mut file)?;
    }
    file.seek(SeekFrom::Start(tag))?;
    let own_error = match identify(&start) {
        Signature::Foreign(name) => return foreign(name, FfmpegDecoder::from_file(path)),
        signature => match open_natively(file, signature) {
            Ok(decoder) => return Ok(decoder),
            Err(error) => error,
        },
    };
    match FfmpegDecoder::from_file(path) {
        Ok(decoder) => Ok(Box::new(decoder)),
        Err(error) if error.is::<NotInstalled>() && !own_error.is::<PastLimit>() => {
            Err(anyhow!("{own_error:#}; unless it is damaged, {error}"))
        }
        Err(_) => Err(own_error),
    }
}
