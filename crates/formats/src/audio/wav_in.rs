//! Uncompressed WAV.
//!
//! symphonia reads no RF64, and makes up a channel mask where the file has none, which would hide
//! that four channels are ambiguous.

use std::io::{self, Read};

use anyhow::{Result, anyhow, bail, ensure};

use super::channels::Labels;
use super::{Decoder, Description};

const BLOCK_BYTES: usize = 1 << 16;
const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;
/// The second field of the GUID that marks B-format.
const B_FORMAT_GUID_PART: [u8; 2] = [0x21, 0x07];
/// Programs that write to a pipe put lengths at or just under these for "unknown".
const PLACEHOLDER_LENGTHS: [std::ops::RangeInclusive<u32>; 2] = [0x7FFF_0000..=0x8000_0000, 0xFFFF_FF00..=0xFFFF_FFFF];

type Convert = fn(&[u8], &mut Vec<f32>);

pub struct WavDecoder<R> {
    source: R,
    description: Description,
    convert: Convert,
    frame_bytes: usize,
    bytes_left: Option<u64>,
    bytes: Vec<u8>,
    is_cut_short: bool,
    pub(crate) is_32_bit_integer: bool,
}

fn extend<const WIDTH: usize>(bytes: &[u8], samples: &mut Vec<f32>, sample: impl Fn([u8; WIDTH]) -> f32) {
    samples.extend(bytes.as_chunks().0.iter().map(|&bytes| sample(bytes)));
}

fn converter(tag: u16, sample_bytes: usize) -> Option<Convert> {
    const FULL_32: f32 = (1u32 << 31) as f32;
    Some(match (tag, sample_bytes) {
        (INTEGER, 1) => |bytes, out| extend(bytes, out, |[byte]| (f32::from(byte) - 128.0) / 128.0),
        (INTEGER, 2) => |bytes, out| extend(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / 32768.0),
        (INTEGER, 3) => |bytes, out| extend(bytes, out, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 / FULL_32),
        (INTEGER, 4) => |bytes, out| extend(bytes, out, |b| i32::from_le_bytes(b) as f32 / FULL_32),
        (FLOAT, 4) => |bytes, out| extend(bytes, out, f32::from_le_bytes),
        (FLOAT, 8) => |bytes, out| extend(bytes, out, |b| f64::from_le_bytes(b) as f32),
        _ => return None,
    })
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|offset| bytes.get(at + offset).copied().unwrap_or(0))
}

fn read_array<const N: usize>(source: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    source.read_exact(&mut bytes).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            anyhow!("the WAV header is damaged or cut short: the file ends before any sound")
        }
        _ => error.into(),
    })?;
    Ok(bytes)
}

/// Reads up to the samples. Returns the format chunk, and the samples' length if it is known.
fn read_header(source: &mut impl Read) -> Result<(Vec<u8>, Option<u64>)> {
    const MAX_CHUNKS: usize = 1000;
    let riff_len = u64::from(u32::from_le_bytes(field(&read_array::<12>(source)?, 4)));
    let (mut format, mut long_len, mut position) = (Vec::new(), None, 12);
    for _ in 0..MAX_CHUNKS {
        let header = read_array::<8>(source)?;
        let (id, len) = (&header[..4], u32::from_le_bytes(field(&header, 4)));
        position += 8;
        if id == b"data" {
            ensure!(format.len() >= 16, "the WAV header has no format chunk before its samples");
            // A recorder that crashed leaves both lengths as they were at the start.
            let is_unfinished = len == 0 && (riff_len + 8 <= position || riff_len == u64::from(u32::MAX));
            let is_unknown = is_unfinished || PLACEHOLDER_LENGTHS.iter().any(|lengths| lengths.contains(&len));
            return Ok((format, if is_unknown { long_len } else { Some(u64::from(len)) }));
        }
        let mut chunk = source.take(u64::from(len).next_multiple_of(2));
        position += chunk.limit();
        let mut start = Vec::new();
        chunk.by_ref().take(40).read_to_end(&mut start)?;
        io::copy(&mut chunk, &mut io::sink())?;
        match id {
            b"fmt " => format = start,
            b"ds64" => long_len = Some(u64::from_le_bytes(field(&start, 8))).filter(|&len| len != 0 && len != u64::MAX),
            _ => {}
        }
    }
    bail!("the WAV header is damaged: no samples follow its first {MAX_CHUNKS} chunks")
}

impl<R: Read> WavDecoder<R> {
    /// Nothing if the samples are compressed.
    pub fn new(source: R) -> Result<Option<Self>> {
        Self::open(source, Description::checked)
    }

    /// The same with no limits but the format's own, for responses.
    pub(crate) fn unchecked(source: R) -> Result<Option<Self>> {
        Self::open(source, Ok)
    }

    fn open(mut source: R, check: fn(Description) -> Result<Description>) -> Result<Option<Self>> {
        let (format, bytes_left) = read_header(&mut source)?;
        let short = |at| u16::from_le_bytes(field(&format, at));
        let (channel_count, frame_bytes, bits) =
            (usize::from(short(2)), usize::from(short(12)), usize::from(short(14)));
        let (tag, labels) = match (short(0), u32::from_le_bytes(field(&format, 20))) {
            (EXTENSIBLE, _) if field(&format, 28) == B_FORMAT_GUID_PART => (short(24), Labels::BFormat),
            (EXTENSIBLE, 0) => (short(24), Labels::None),
            (EXTENSIBLE, mask) => (short(24), Labels::Mask(mask)),
            (tag, _) => (tag, Labels::None),
        };
        let rate_hz = u32::from_le_bytes(field(&format, 4));
        let stated_frames = bytes_left.map(|len| len / frame_bytes.max(1) as u64);
        let description = check(Description { rate_hz, channel_count, labels, stated_frames })?;
        ensure!(channel_count > 0, "it has no channels");
        if tag != INTEGER && tag != FLOAT {
            return Ok(None);
        }
        let sample_bytes = bits.div_ceil(8);
        let convert =
            converter(tag, sample_bytes).ok_or_else(|| anyhow!("WAV samples of {bits} bits are not supported"))?;
        ensure!(
            frame_bytes == sample_bytes * channel_count,
            "the WAV header contradicts itself: {channel_count} channels of {bits} bits are not {frame_bytes} bytes"
        );
        let bytes = vec![0; BLOCK_BYTES / frame_bytes * frame_bytes];
        let is_32_bit_integer = (tag, sample_bytes) == (INTEGER, 4);
        Ok(Some(Self {
            is_32_bit_integer,
            source,
            description,
            convert,
            frame_bytes,
            bytes_left,
            bytes,
            is_cut_short: false,
        }))
    }
}

impl<R: Read> Decoder for WavDecoder<R> {
    fn description(&self) -> Description {
        self.description
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let wanted = self.bytes_left.map_or(self.bytes.len(), |left| left.min(self.bytes.len() as u64) as usize);
        let mut filled = 0;
        while filled < wanted {
            match self.source.read(&mut self.bytes[filled..wanted]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        self.is_cut_short |= filled < wanted && self.bytes_left.is_some();
        self.bytes_left = self.bytes_left.map(|left| left - filled as u64);
        samples.clear();
        (self.convert)(&self.bytes[..filled / self.frame_bytes * self.frame_bytes], samples);
        Ok(())
    }

    fn damage(&self) -> Option<String> {
        self.is_cut_short.then(|| "it is truncated, shorter than its header says".to_owned())
    }
}
