//! The three threads: capture, render and playback.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Result;
use assert_no_alloc::assert_no_alloc;
use cpal::Host;
use cpal::traits::DeviceTrait;
use outhead_engine::engine::sound::RATES_HZ;
use outhead_engine::engine::{Inputs, Interleaved, Layout};
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapRb};

use super::bridge::{Frame, Sending, bridge};
use super::host;
use crate::audio::engine_handle::{EngineHandle, LiveEngine};
use crate::audio::meters::{Gauge, Meters};
use crate::audio::realtime::{Thread, survive_overruns};
use crate::audio::waker::Waker;
use crate::clock::now_s;

const RENDER_FRAMES: usize = 2048;
/// Streams can die without a word; this long without a callback counts as that.
const DEAD_AFTER_S: f64 = 3.0;

#[derive(Default)]
struct Activity {
    has_ended: AtomicBool,
    captured_at_s: Gauge,
    played_at_s: Gauge,
    captured_block_s: Gauge,
    capture_thread: OnceLock<Thread>,
    playback_thread: OnceLock<Thread>,
    render_thread: OnceLock<Thread>,
}

impl Activity {
    /// Once all three have run.
    fn threads(&self) -> Option<[Thread; 3]> {
        Some([*self.capture_thread.get()?, *self.playback_thread.get()?, *self.render_thread.get()?])
    }
}

pub struct Pipeline {
    streams: Vec<host::Stream>,
    render_thread: Option<JoinHandle<()>>,
    activity: Arc<Activity>,
    is_promoted: bool,
}

impl Pipeline {
    pub fn start(host: &Host, input: &str, output: &str, engine: &EngineHandle, waker: &Waker) -> Result<Self> {
        survive_overruns();
        let (input, output) = (host::input(host, input)?, host::output(host, output)?);
        let input_rate_hz = input.default_input_config()?.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end());
        let output_rate_hz = output.default_output_config()?.sample_rate();
        let (mut captured, mut to_render) = HeapRb::<Frame>::new(input_rate_hz as usize).split();
        let (mut sending, mut receiving) = bridge(input_rate_hz, output_rate_hz, Arc::clone(&engine.meters))?;

        let activity = Arc::new(Activity::default());
        let mut live_engine = engine.open(&Inputs::in_a_row(&[Layout::Stereo]), input_rate_hz);
        let for_render = Arc::clone(&activity);
        let render_thread = thread::Builder::new()
            .name("render".into())
            .spawn(move || render(&mut to_render, &mut live_engine, &mut sending, &for_render))?;
        let render_waker = render_thread.thread().clone();
        activity.captured_at_s.set(now_s());
        activity.played_at_s.set(now_s());
        let mut pipeline = Self {
            streams: Vec::new(),
            render_thread: Some(render_thread),
            activity: Arc::clone(&activity),
            is_promoted: false,
        };

        let (for_errors, waker) = (Arc::clone(&activity), waker.clone());
        let on_end = move || {
            for_errors.has_ended.store(true, Relaxed);
            waker.wake();
        };
        let (for_playback, meters) = (Arc::clone(&activity), Arc::clone(&engine.meters));
        let fill = move |frames: &mut [Frame], delay: Duration| {
            for_playback.playback_thread.get_or_init(Thread::current);
            for_playback.played_at_s.set(now_s());
            meters.output_delay_s.set(delay.as_secs_f64());
            receiving.pull(frames, now_s());
        };
        let take = move |frames: &[Frame]| {
            activity.capture_thread.get_or_init(Thread::current);
            captured.push_slice(frames);
            activity.captured_at_s.set(now_s());
            activity.captured_block_s.set(frames.len() as f64 / f64::from(input_rate_hz));
            render_waker.unpark();
        };
        pipeline.streams.push(host::play(&output, output_rate_hz, fill, on_end.clone())?);
        pipeline.streams.push(host::capture(&input, input_rate_hz, take, on_end)?);
        Ok(pipeline)
    }

    /// Whether all three threads have run.
    pub fn is_playing(&self) -> bool {
        self.activity.threads().is_some()
    }

    pub fn failure(&self) -> Option<&'static str> {
        if self.render_thread.as_ref().is_some_and(JoinHandle::is_finished) && !self.activity.has_ended.load(Relaxed) {
            Some("rendering has stopped by an internal error; OUTHEAD_LOG=debug shows where")
        } else if self.activity.has_ended.load(Relaxed) {
            Some("the sound system has ended our stream; check the devices with `outhead devices`")
        } else if now_s() - self.activity.captured_at_s.get().min(self.activity.played_at_s.get()) > DEAD_AFTER_S {
            Some("the input or the output has stopped passing sound; reconnect it")
        } else {
            None
        }
    }

    /// Asks for real-time priority, once all threads are known.
    pub fn promote(&mut self, meters: &Meters) {
        let Some(threads) = self.activity.threads() else { return };
        if self.is_promoted {
            return;
        }
        self.is_promoted = true;
        let mut is_realtime = true;
        for thread in threads {
            is_realtime &= thread.promote();
        }
        meters.is_realtime.store(is_realtime, Relaxed);
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.streams.clear();
        self.activity.has_ended.store(true, Relaxed);
        if let Some(render_thread) = self.render_thread.take() {
            render_thread.thread().unpark();
            // A panic there was reported when it happened.
            let _ = render_thread.join();
        }
    }
}

fn render(captured: &mut HeapCons<Frame>, engine: &mut LiveEngine, sending: &mut Sending, activity: &Activity) {
    activity.render_thread.get_or_init(Thread::current);
    let mut input = [[0.0; 2]; RENDER_FRAMES];
    let mut output = [[0.0; 2]; RENDER_FRAMES];
    while !activity.has_ended.load(Relaxed) {
        let count = captured.pop_slice(&mut input);
        if count == 0 {
            thread::park();
            continue;
        }
        assert_no_alloc(|| {
            let captured_at_s = activity.captured_at_s.get();
            let input = input[..count].as_flattened();
            engine.render(&mut Interleaved { input, channel_count: 2, output: output.as_flattened_mut() }, now_s());
            sending.push(&output[..count]);
            sending.mark(captured_at_s, activity.captured_block_s.get());
        });
    }
}
