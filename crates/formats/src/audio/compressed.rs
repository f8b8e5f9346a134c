//! Every format but plain WAV, by symphonia.

use std::io::ErrorKind;

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::units::Duration;

use super::channels::Labels;
use super::mp4_edit::Edit;
use super::{Decoder, Description};

/// After this many bad packets in a row, the rest is taken for noise.
const MAX_BAD_PACKETS: u32 = 200;
/// Lossy formats state their length only to a packet or two.
const LOSSY_SLACK_FRAMES: u64 = 2304;
const ALAC_PACKET_FRAMES: u64 = 4096;
/// A tag at the end of a file is no sound that was lost.
const TRAILING_BYTES: u64 = 1024;

/// What has been read from the file beside symphonia.
#[derive(Default)]
pub struct Known {
    pub edit: Option<Edit>,
    pub labels: Option<Labels>,
    /// How much of the file is sound.
    pub packet_bytes: Option<u64>,
}

pub struct CompressedDecoder {
    format: Box<dyn FormatReader>,
    codec: Box<dyn AudioDecoder>,
    track_id: u32,
    description: Description,
    /// The first packet, which has to be decoded to learn the channels.
    first: Vec<f32>,
    frames_to_skip: u64,
    frame_limit: Option<u64>,
    frames_out: u64,
    bad_packets: u32,
    is_cut_short: bool,
    unread_bytes: u64,
    /// How much shorter than stated a whole file may be. Nothing if the length is a guess.
    slack_frames: Option<u64>,
    /// In an MP3, what its tag says to cut from the end.
    mp3_padding_frames: Option<u64>,
}

fn open_track(format: &dyn FormatReader) -> Result<(Box<dyn AudioDecoder>, u32)> {
    let track = format.default_track(TrackType::Audio).context("it has no audio track")?;
    let parameters = track.codec_params.as_ref().and_then(|parameters| parameters.audio());
    let codecs = symphonia::default::get_codecs();
    let codec = codecs.make_audio_decoder(parameters.context("its codec is unknown")?, &AudioDecoderOptions::default());
    Ok((codec.map_err(|error| anyhow!("its codec cannot be decoded ({error})"))?, track.id))
}

impl CompressedDecoder {
    pub fn new(source: Box<dyn MediaSource>, known: Known) -> Result<Self> {
        let stream = MediaSourceStream::new(source, Default::default());
        let probed =
            symphonia::default::get_probe().probe(&Hint::new(), stream, Default::default(), Default::default());
        let format =
            probed.map_err(|error| anyhow!("its header is damaged, or of a kind that cannot be read ({error})"))?;
        let (codec, track_id) = open_track(&*format)?;
        let track = format.default_track(TrackType::Audio);
        let stated_frames = track.and_then(|track| track.num_frames).filter(|&frames| frames > 0);
        let padding_frames = track.and_then(|track| track.padding);
        let container = format.format_info().short_name;
        let is_mp3 = ["mp1", "mp2", "mp3"].contains(&container);
        let slack_frames = match container {
            "aac" => None,
            "flac" | "aiff" => Some(0),
            "caf" => Some(ALAC_PACKET_FRAMES),
            _ if is_mp3 && padding_frames.is_none() => None,
            _ => Some(LOSSY_SLACK_FRAMES),
        };
        let mut decoder = Self {
            format,
            codec,
            track_id,
            description: Description { rate_hz: 0, channel_count: 0, labels: Labels::None, stated_frames },
            first: Vec::new(),
            frames_to_skip: 0,
            frame_limit: None,
            frames_out: 0,
            bad_packets: 0,
            is_cut_short: false,
            unread_bytes: known.packet_bytes.unwrap_or(0),
            slack_frames,
            mp3_padding_frames: is_mp3.then(|| padding_frames.unwrap_or(0).into()),
        };
        let mut first = Vec::new();
        ensure!(decoder.next_packet(&mut first)?, "it holds no sound that can be decoded");
        decoder.first = first;
        // ALAC has a layout of its own, and PCM gets one that is made up.
        match known.labels {
            Some(labels) if !decoder.is_alac() => decoder.description.labels = labels,
            None if ["aiff", "caf"].contains(&container) => decoder.description.labels = Labels::None,
            _ => {}
        }
        if let Some(edit) = known.edit {
            let frames = |seconds: f64| (seconds * f64::from(decoder.description.rate_hz)).round() as u64;
            (decoder.frames_to_skip, decoder.frame_limit) = (frames(edit.skip_s), edit.length_s.map(frames));
            decoder.description.stated_frames = decoder.frame_limit;
        }
        Ok(decoder)
    }

    pub fn is_alac(&self) -> bool {
        self.codec.codec_info().short_name == "alac"
    }

    /// False at the end.
    fn next_packet(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let mut bad_in_a_row = 0;
        while bad_in_a_row < MAX_BAD_PACKETS {
            let mut packet = match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track_id => packet,
                Ok(Some(_)) => continue,
                Ok(None) => return Ok(false),
                // Ogg files can be joined end to end.
                Err(Error::ResetRequired) => {
                    (self.codec, self.track_id) = open_track(&*self.format)?;
                    continue;
                }
                Err(Error::IoError(error)) if error.kind() != ErrorKind::UnexpectedEof => return Err(error.into()),
                Err(_) => break,
            };
            // symphonia drops all past the stated end, which in an untagged or joined MP3 is music.
            if self.mp3_padding_frames.is_some_and(|padding| packet.trim_end.get() > padding) {
                packet.trim_end = Duration::ZERO;
            }
            match self.codec.decode(&packet) {
                Ok(audio) => {
                    self.unread_bytes = self.unread_bytes.saturating_sub(packet.data.len() as u64);
                    let (rate_hz, channels) = (audio.spec().rate(), audio.spec().channels());
                    if self.description.rate_hz == 0 {
                        let labels = if let Channels::Positioned(bits) = channels {
                            Labels::Mask(bits.bits() as u32)
                        } else {
                            Labels::None
                        };
                        self.description =
                            Description { rate_hz, channel_count: channels.count(), labels, ..self.description }
                                .checked()?;
                    }
                    let is_same =
                        (rate_hz, channels.count()) == (self.description.rate_hz, self.description.channel_count);
                    ensure!(is_same, "its rate or channel count changes here; split the file");
                    audio.copy_to_vec_interleaved(samples);
                    return Ok(true);
                }
                Err(Error::DecodeError(_) | Error::IoError(_)) => {
                    (bad_in_a_row, self.bad_packets) = (bad_in_a_row + 1, self.bad_packets + 1);
                }
                Err(error) => bail!("it cannot be decoded ({error})"),
            }
        }
        self.is_cut_short = true;
        Ok(false)
    }
}

impl Decoder for CompressedDecoder {
    fn description(&self) -> Description {
        self.description
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let width = self.description.channel_count;
        *samples = std::mem::take(&mut self.first);
        loop {
            let skipped = self.frames_to_skip.min((samples.len() / width) as u64);
            self.frames_to_skip -= skipped;
            samples.drain(..skipped as usize * width);
            let room = self.frame_limit.map_or(u64::MAX, |limit| limit - self.frames_out);
            samples.truncate(room.min((samples.len() / width) as u64) as usize * width);
            self.frames_out += (samples.len() / width) as u64;
            if !samples.is_empty() || room == 0 || !self.next_packet(samples)? {
                return Ok(());
            }
        }
    }

    fn damage(&self) -> Option<String> {
        let stated = self.description.stated_frames.zip(self.slack_frames);
        let is_short = stated.map_or(self.is_cut_short, |(stated, slack)| self.frames_out + slack < stated);
        match self.bad_packets {
            0 if is_short => {
                Some("it is truncated or damaged, or its rate or channels change, and it ends early".into())
            }
            0 if self.unread_bytes > TRAILING_BYTES => Some(format!(
                "its rate or channels change, or it has other data: {} bytes cannot be decoded",
                self.unread_bytes
            )),
            0 => None,
            count => Some(format!("it is damaged: {count} packets cannot be decoded")),
        }
    }
}
