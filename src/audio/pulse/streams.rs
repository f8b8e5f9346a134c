//! Capture and playback on PulseAudio, each on a connection and a thread of its own.
//!
//! cpal's client asks for the delay after every block, from two more threads, and clears two megabytes at every wake.

use std::ffi::CString;
use std::io::{BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use assert_no_alloc::assert_no_alloc;
use pulseaudio::protocol::stream::{BufferAttr, StreamFlags};
use pulseaudio::protocol::{self, ChannelMap, Command, DESCRIPTOR_SIZE, Descriptor, Prop, Props, SampleSpec};

use super::client::Pulse;
use crate::audio::cpal::bridge::{Frame, MAX_BLOCK_FRAMES};

/// Twice the other hosts' block, since most of the cost is in being woken.
const BLOCK_S: f64 = 512.0 / 48_000.0;
const FRAME_BYTES: usize = size_of::<Frame>();
const MAX_MESSAGE_BYTES: usize = 1 << 24;
const BLOCKS_PER_DELAY_QUERY: u32 = 32;
const COMMAND_CHANNEL: u32 = u32::MAX;

/// What tells our streams from those of other programs.
pub fn application_name() -> String {
    format!("outhead-{}", std::process::id())
}

/// It ends when it is dropped.
pub struct Stream {
    socket: UnixStream,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Stream {
    fn drop(&mut self) {
        // The server may have gone already, and a panic was reported when it happened.
        let _ = self.socket.shutdown(Shutdown::Both);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Connection {
    socket: BufReader<UnixStream>,
    version: u16,
    message: Vec<u8>,
}

enum Message<'a> {
    Sound(&'a [u8]),
    Request { bytes: u32 },
    Reply(&'a [u8]),
    Other,
}

impl Connection {
    fn run(
        pulse: Pulse,
        name: &str,
        work: impl FnOnce(&mut Self) -> Result<()> + Send + 'static,
        on_end: impl Fn() + Send + 'static,
    ) -> Result<Stream> {
        let (socket, version) = pulse.into_parts();
        socket.get_ref().set_read_timeout(None)?;
        let closer = socket.get_ref().try_clone()?;
        let mut connection = Self { socket, version, message: Vec::with_capacity(MAX_BLOCK_FRAMES * FRAME_BYTES) };
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            if let Err(error) = work(&mut connection) {
                log::debug!("a stream has ended: {error:#}");
            }
            on_end();
        })?;
        Ok(Stream { socket: closer, thread: Some(thread) })
    }

    fn next(&mut self) -> Result<Message<'_>> {
        let descriptor = protocol::read_descriptor(&mut self.socket)?;
        ensure!(descriptor.length as usize <= MAX_MESSAGE_BYTES, "the server's message is too long");
        self.message.resize(descriptor.length as usize, 0);
        self.socket.read_exact(&mut self.message)?;
        let mut rest = &self.message[..];
        if descriptor.channel != COMMAND_CHANNEL {
            return Ok(Message::Sound(rest));
        }
        match Command::read_tag_prefixed(&mut rest, self.version) {
            Ok((_, Command::PlaybackStreamKilled(_) | Command::RecordStreamKilled(_))) => bail!("the server ended it"),
            Ok((_, Command::Request(request))) => Ok(Message::Request { bytes: request.length }),
            Ok((_, Command::Reply)) => Ok(Message::Reply(rest)),
            // The crate does not know every event, and none of those concerns us.
            _ => Ok(Message::Other),
        }
    }
}

fn stereo(rate_hz: u32) -> SampleSpec {
    SampleSpec { format: protocol::SampleFormat::Float32Le, channels: 2, sample_rate: rate_hz }
}

fn block_bytes(rate_hz: u32) -> u32 {
    ((BLOCK_S * f64::from(rate_hz)) as u32).next_power_of_two() * FRAME_BYTES as u32
}

fn properties() -> Result<Props> {
    let mut properties = Props::new();
    properties.set(Prop::ApplicationName, CString::new(application_name())?);
    properties.set(Prop::MediaName, c"outhead");
    Ok(properties)
}

pub fn capture(
    source: &str,
    rate_hz: u32,
    mut take: impl FnMut(&[Frame]) + Send + 'static,
    on_end: impl Fn() + Send + 'static,
) -> Result<Stream> {
    let (mut pulse, block_bytes) = (Pulse::connect()?, block_bytes(rate_hz));
    let parameters = protocol::RecordStreamParams {
        sample_spec: stereo(rate_hz),
        channel_map: ChannelMap::stereo(),
        source_name: Some(CString::new(source)?),
        buffer_attr: BufferAttr { max_length: 4 * block_bytes, fragment_size: block_bytes, ..BufferAttr::default() },
        flags: StreamFlags { adjust_latency: true, ..StreamFlags::default() },
        props: properties()?,
        ..Default::default()
    };
    pulse
        .ask::<protocol::CreateRecordStreamReply>(&Command::CreateRecordStream(parameters))
        .with_context(|| format!("cannot capture from {source}"))?;
    let mut frames = vec![[0.0; 2]; MAX_BLOCK_FRAMES];
    let work = move |connection: &mut Connection| loop {
        let Message::Sound(bytes) = connection.next()? else { continue };
        for bytes in bytes.chunks(MAX_BLOCK_FRAMES * FRAME_BYTES) {
            for (sample, &bytes) in frames.as_flattened_mut().iter_mut().zip(bytes.as_chunks().0) {
                *sample = f32::from_le_bytes(bytes);
            }
            assert_no_alloc(|| take(&frames[..bytes.len() / FRAME_BYTES]));
        }
    };
    Connection::run(pulse, "capture", work, on_end)
}

struct Playback<F> {
    fill: F,
    channel: u32,
    rate_hz: u32,
    delay: Duration,
    frames: Vec<Frame>,
    packet: Vec<u8>,
}

impl<F: FnMut(&mut [Frame], Duration)> Playback<F> {
    fn send(&mut self, socket: &mut UnixStream, bytes: u32) -> Result<()> {
        let mut wanted_frames = bytes as usize / FRAME_BYTES;
        while wanted_frames > 0 {
            let frames = &mut self.frames[..wanted_frames.min(MAX_BLOCK_FRAMES)];
            wanted_frames -= frames.len();
            assert_no_alloc(|| (self.fill)(frames, self.delay));
            let (length, flags) = (size_of_val(frames) as u32, protocol::DescriptorFlags::empty());
            self.packet.clear();
            protocol::write_descriptor(
                &mut self.packet,
                &Descriptor { length, channel: self.channel, offset: 0, flags },
            )?;
            self.packet.extend(frames.as_flattened().iter().flat_map(|sample| sample.to_le_bytes()));
            socket.write_all(&self.packet)?;
        }
        Ok(())
    }

    fn ask_for_delay(&mut self, connection: &mut Connection) -> Result<()> {
        let query =
            Command::GetPlaybackLatency(protocol::LatencyParams { channel: self.channel, now: SystemTime::now() });
        let length = protocol::encode_command_message(&mut self.packet, 0, &query, connection.version)?;
        Ok(connection.socket.get_mut().write_all(&self.packet[..length])?)
    }

    fn run(&mut self, connection: &mut Connection, first_bytes: u32) -> Result<()> {
        self.send(connection.socket.get_mut(), first_bytes)?;
        let (version, mut block_count) = (connection.version, 0u32);
        loop {
            match connection.next()? {
                Message::Request { bytes } => {
                    // Asked before the block is sent, the answer is how long that block waits.
                    if block_count.is_multiple_of(BLOCKS_PER_DELAY_QUERY) {
                        self.ask_for_delay(connection)?;
                    }
                    block_count = block_count.wrapping_add(1);
                    self.send(connection.socket.get_mut(), bytes)?;
                }
                Message::Reply(mut rest) => {
                    let timing: protocol::PlaybackLatency =
                        protocol::TagStructReader::new(&mut rest, version).read()?;
                    let queued_bytes = (timing.write_offset - timing.read_offset).max(0) as usize;
                    self.delay =
                        Duration::from_micros(timing.sink_usec) + stereo(self.rate_hz).bytes_to_duration(queued_bytes);
                }
                _ => {}
            }
        }
    }
}

/// `fill` also learns how long it will be until its frames are heard.
pub fn play(
    sink: &str,
    rate_hz: u32,
    fill: impl FnMut(&mut [Frame], Duration) + Send + 'static,
    on_end: impl Fn() + Send + 'static,
) -> Result<Stream> {
    let (mut pulse, block_bytes) = (Pulse::connect()?, block_bytes(rate_hz));
    let parameters = protocol::PlaybackStreamParams {
        sample_spec: stereo(rate_hz),
        channel_map: ChannelMap::stereo(),
        sink_name: Some(CString::new(sink)?),
        buffer_attr: BufferAttr {
            max_length: 2 * block_bytes,
            target_length: 2 * block_bytes,
            minimum_request_length: block_bytes,
            ..BufferAttr::default()
        },
        flags: StreamFlags { adjust_latency: true, ..StreamFlags::default() },
        props: properties()?,
        ..Default::default()
    };
    let reply: protocol::CreatePlaybackStreamReply =
        pulse.ask(&Command::CreatePlaybackStream(parameters)).with_context(|| format!("cannot play on {sink}"))?;
    let mut playback = Playback {
        fill,
        channel: reply.channel,
        rate_hz,
        delay: Duration::ZERO,
        frames: vec![[0.0; 2]; MAX_BLOCK_FRAMES],
        packet: Vec::with_capacity(DESCRIPTOR_SIZE + MAX_BLOCK_FRAMES * FRAME_BYTES),
    };
    Connection::run(pulse, "playback", move |connection| playback.run(connection, reply.requested_bytes), on_end)
}
