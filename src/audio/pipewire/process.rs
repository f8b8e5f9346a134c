//! The callbacks on PipeWire's data thread.
//!
//! In each cycle every sink copies its block aside, the last one triggers the output, and the
//! output renders them all together, through one limiter.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, OnceLock};

use atomic_refcell::AtomicRefCell;
use outhead_engine::engine::Buffers;
use pipewire::spa::buffer::Data;
use pipewire::stream::Stream;

use crate::audio::engine_handle::LiveEngine;
use crate::audio::realtime::Thread;
use crate::audio::waker::Waker;
use crate::clock::now_s;
use crate::routing::OwnSink;

/// Twice PipeWire's usual limit for a block.
const MAX_FRAMES: usize = 16_384;
const SAMPLE_BYTES: usize = size_of::<f32>();
/// SPA_CHUNK_FLAG_EMPTY: the block is silence.
const EMPTY_CHUNK: i32 = 1 << 1;

pub const CHANNEL_COUNT: usize = 41;

/// Each sink has channels of its own in the engine's input, whether it exists now or not.
pub fn channels_of(sink: OwnSink) -> Range<usize> {
    match sink {
        OwnSink::Stereo => 0..2,
        OwnSink::Mono => 2..3,
        OwnSink::Quad => 3..7,
        OwnSink::FiveOne => 7..13,
        OwnSink::Surround => 13..25,
        OwnSink::Ambisonics => 25..CHANNEL_COUNT,
    }
}

pub fn bit_of(sink: OwnSink) -> u32 {
    1 << sink as u32
}

pub struct CycleState {
    /// The graph's rate, or zero before the first cycle.
    pub rate_hz: AtomicU32,
    pub has_paused: AtomicBool,
    /// One bit a sink.
    pub active_sinks: AtomicU32,
    /// Both ports carry the mean of the two ears.
    pub is_mono: AtomicBool,
    pub data_thread: OnceLock<Thread>,
    waker: Waker,
    /// Only the data thread borrows it, so a borrow never waits and never fails.
    cycle: AtomicRefCell<Cycle>,
}

struct Cycle {
    started_ns: i64,
    /// One bit a sink. Those that ran in the last cycle are waited for in this one.
    arrived: u32,
    awaited: u32,
    frames: usize,
    /// Every sink's channels in turn, each with this cycle's samples, or none for silence.
    channels: Vec<Vec<f32>>,
}

impl CycleState {
    pub fn new(waker: Waker) -> Self {
        let channels = (0..CHANNEL_COUNT).map(|_| Vec::with_capacity(MAX_FRAMES)).collect();
        let cycle = Cycle { started_ns: 0, arrived: bit_of(OwnSink::Stereo), awaited: 0, frames: 0, channels };
        Self {
            rate_hz: 0.into(),
            has_paused: true.into(),
            active_sinks: bit_of(OwnSink::Stereo).into(),
            is_mono: false.into(),
            data_thread: OnceLock::new(),
            waker,
            cycle: cycle.into(),
        }
    }

    pub fn capture(&self, sink: OwnSink, stream: &Stream, playback: &Stream) {
        let is_last = match self.cycle.try_borrow_mut() {
            Ok(mut cycle) => cycle.take_in(sink, stream, self.active_sinks.load(Relaxed)),
            Err(_) => false,
        };
        // The borrow has ended: some versions run the output's callback inside the trigger.
        if is_last {
            // It fails only while the output is not running, and then nothing is heard anyway.
            let _ = playback.trigger_process();
        }
    }
}

impl Cycle {
    fn begin(&mut self, started_ns: i64, active_sinks: u32) {
        self.started_ns = started_ns;
        self.awaited = self.arrived & active_sinks;
        self.arrived = 0;
        self.frames = 0;
        for channel in &mut self.channels {
            channel.clear();
        }
    }

    /// Returns whether this was the last sink to be waited for.
    fn take_in(&mut self, sink: OwnSink, stream: &Stream, active_sinks: u32) -> bool {
        let started_ns = stream.time().map_or(0, |time| time.now());
        if self.started_ns != started_ns {
            self.begin(started_ns, active_sinks);
        }
        // After a missed cycle more than one block waits. Playing the older would add delay for good.
        if let Some(mut buffer) = std::iter::from_fn(|| stream.dequeue_buffer()).last() {
            for (channel, data) in self.channels[channels_of(sink)].iter_mut().zip(buffer.datas_mut()) {
                self.frames = self.frames.max(copy_block(data, channel));
            }
        }
        let was_waiting = self.awaited & !self.arrived != 0;
        self.arrived |= bit_of(sink);
        was_waiting && self.awaited & !self.arrived == 0
    }
}

/// Returns the block's length in frames. It never makes `channel` grow past its capacity.
fn copy_block(data: &mut Data, channel: &mut Vec<f32>) -> usize {
    let chunk = *data.chunk().as_raw();
    let frames = (chunk.size as usize / SAMPLE_BYTES).min(MAX_FRAMES);
    channel.clear();
    if chunk.flags & EMPTY_CHUNK == 0
        && let Some(bytes) = data.data()
        && let Some(bytes) = bytes.get(chunk.offset as usize..)
    {
        channel.extend(bytes.as_chunks().0.iter().take(frames).map(|&sample| f32::from_ne_bytes(sample)));
    }
    frames
}

pub struct Playback {
    engine: LiveEngine,
    shared: Arc<CycleState>,
    /// The graph's clock at the next cycle, if none is missed.
    expected_ticks: Option<u64>,
}

impl Playback {
    pub fn new(engine: LiveEngine, shared: Arc<CycleState>) -> Self {
        engine.meters.buffering_s.set(0.0);
        Self { engine, shared, expected_ticks: None }
    }

    pub fn process(&mut self, stream: &Stream) {
        let shared = &*self.shared;
        let (Ok(cycle), Ok(time), Some(mut buffer)) =
            (shared.cycle.try_borrow(), stream.time(), stream.dequeue_buffer())
        else {
            return;
        };
        let rate_hz = time.rate().denom;
        // Both happen at most once in a long while, and are the only system calls that we make here.
        if shared.rate_hz.swap(rate_hz, Relaxed) != rate_hz {
            shared.data_thread.get_or_init(Thread::current);
            shared.waker.wake();
            self.expected_ticks = None;
        }
        if shared.has_paused.swap(false, Relaxed) {
            self.engine.restart();
            self.expected_ticks = None;
        }
        let meters = &self.engine.meters;
        if self.expected_ticks.is_some_and(|expected| time.ticks() > expected) {
            meters.count_xrun();
        }
        self.expected_ticks = Some(time.ticks().wrapping_add(cycle.frames as u64));
        meters.output_delay_s.set((time.delay().max(0) as f64 + cycle.frames as f64) / f64::from(rate_hz.max(1)));

        let [left, right] = buffer.datas_mut() else { return };
        let [Some(left_bytes), Some(right_bytes)] = [left.data(), right.data()] else { return };
        let ears = [left_bytes.as_chunks_mut().0, right_bytes.as_chunks_mut().0];
        let frames = cycle.frames.min(ears[0].len()).min(ears[1].len());
        self.engine.render(
            &mut CycleBuffers { frames, channels: &cycle.channels, ears, is_mono: shared.is_mono.load(Relaxed) },
            now_s(),
        );
        for chunk in [left.chunk_mut(), right.chunk_mut()] {
            *chunk.offset_mut() = 0;
            *chunk.stride_mut() = SAMPLE_BYTES as i32;
            *chunk.size_mut() = (frames * SAMPLE_BYTES) as u32;
        }
    }
}

struct CycleBuffers<'a> {
    frames: usize,
    channels: &'a [Vec<f32>],
    ears: [&'a mut [[u8; SAMPLE_BYTES]]; 2],
    is_mono: bool,
}

impl Buffers for CycleBuffers<'_> {
    fn frames(&self) -> usize {
        self.frames
    }

    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]) {
        match self.channels.get(channel).and_then(|channel| channel.get(frames)) {
            Some(captured) => samples.copy_from_slice(captured),
            None => samples.fill(0.0),
        }
    }

    fn write(&mut self, frames: Range<usize>, ears: [&[f32]; 2]) {
        let [left_port, right_port] = &mut self.ears;
        let ports = left_port[frames.clone()].iter_mut().zip(&mut right_port[frames]);
        for ((left_bytes, right_bytes), (&left, &right)) in ports.zip(ears[0].iter().zip(ears[1])) {
            let pair = if self.is_mono { [0.5 * (left + right); 2] } else { [left, right] };
            *left_bytes = pair[0].to_ne_bytes();
            *right_bytes = pair[1].to_ne_bytes();
        }
    }
}
