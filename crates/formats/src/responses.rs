//! WAV files of impulse responses, which are read whole: rooms and corrections.

use std::fs::File;
use std::io::BufReader;
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::audio::Decoder;
use crate::audio::wav_in::WavDecoder;
use crate::reading::open_ordinary;

const LONGEST_S: f64 = 6.0;
const RATES_HZ: RangeInclusive<u32> = 8000..=384_000;

pub fn check_size(frames: u64, rate_hz: u32) -> Result<()> {
    ensure!(RATES_HZ.contains(&rate_hz), "its rate is {rate_hz} Hz, outside the limits of 8 to 384 kHz");
    let length_s = frames as f64 / f64::from(rate_hz);
    ensure!(length_s <= LONGEST_S, "it is {length_s:.1} s long, over the limit of {LONGEST_S} s for impulse responses");
    Ok(())
}

/// Only its header has been read.
pub struct ResponseFile(WavDecoder<BufReader<File>>);

pub struct Wav {
    pub channels: Vec<Vec<f32>>,
    pub rate_hz: u32,
    pub is_32_bit_integer: bool,
}

impl ResponseFile {
    pub fn open(path: &Path) -> Result<Self> {
        let decoder = WavDecoder::unchecked(BufReader::new(open_ordinary(path)?))?;
        Ok(Self(decoder.context("its samples are compressed; save it as PCM or float")?))
    }

    pub fn channel_count(&self) -> usize {
        self.0.description().channel_count
    }

    pub fn read(mut self) -> Result<Wav> {
        let description = self.0.description();
        let (count, rate_hz) = (description.channel_count, description.rate_hz);
        check_size(description.stated_frames.unwrap_or(0), rate_hz)?;
        let (mut channels, mut block) = (vec![Vec::<f32>::new(); count], Vec::new());
        loop {
            self.0.decode(&mut block)?;
            if block.is_empty() {
                break;
            }
            for (index, channel) in channels.iter_mut().enumerate() {
                channel.extend(block[index..].iter().step_by(count));
            }
            check_size(channels[0].len() as u64, rate_hz)?;
        }
        if let Some(damage) = self.0.damage() {
            bail!("{damage}");
        }
        ensure!(channels.iter().flatten().all(|sample| sample.is_finite()), "it holds a value that is not a number");
        Ok(Wav { channels, rate_hz, is_32_bit_integer: self.0.is_32_bit_integer })
    }
}
