//! The three threads: capture, render and playback.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use cpal::Host;
use cpal::traits::DeviceTrait;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapRb};

use super::bridge::{Frame, Sending, bridge};
use super::host;
use crate::audio::desk::{Desk, Renderer};
use crate::audio::doorbell::Doorbell;
use crate::audio::meters::Gauge;
use crate::audio::realtime::{Thread, survive_overruns};
use crate::engine::sound::RATES_HZ;
use crate::engine::{Interleaved, Layout};
use crate::tracker::now_s;

const RENDER_FRAMES: usize = 2048;
const RETRY: Duration = Duration::from_millis(300);
/// Streams can die without a word; this long without a callback counts as that.
const DEAD_AFTER_S: f64 = 3.0;

#[derive(Default)]
struct Shared {
    has_ended: AtomicBool,
    /// When capture and playback last ran.
    ran_at_s: [Gauge; 2],
    captured_block_s: Gauge,
    /// Capture, playback and render.
    threads: [OnceLock<Thread>; 3],
}

struct Pipeline {
    streams: Vec<cpal::Stream>,
    render_thread: Option<JoinHandle<()>>,
    shared: Arc<Shared>,
    is_promoted: bool,
}

impl Pipeline {
    fn start(host: &Host, input: &str, output: &str, desk: &Desk, doorbell: &Doorbell) -> Result<Self> {
        survive_overruns();
        let (input, output) = (host::input(host, input)?, host::output(host, output)?);
        let input_rate_hz = input.default_input_config()?.sample_rate().clamp(*RATES_HZ.start(), *RATES_HZ.end());
        let output_rate_hz = output.default_output_config()?.sample_rate();
        let (mut captured, to_render) = HeapRb::<Frame>::new(input_rate_hz as usize).split();
        let (sending, mut receiving) = bridge(input_rate_hz, output_rate_hz, Arc::clone(&desk.meters))?;

        let shared = Arc::new(Shared::default());
        let (renderer, for_render) = (desk.open(&[Layout::Stereo], input_rate_hz), Arc::clone(&shared));
        let render_thread = thread::Builder::new()
            .name("render".into())
            .spawn(move || render(to_render, renderer, sending, &for_render))?;
        let waker = render_thread.thread().clone();
        shared.ran_at_s.iter().for_each(|gauge| gauge.set(now_s()));
        let mut pipeline = Self {
            streams: Vec::new(),
            render_thread: Some(render_thread),
            shared: Arc::clone(&shared),
            is_promoted: false,
        };

        let (for_errors, doorbell) = (Arc::clone(&shared), doorbell.clone());
        let on_end = move || {
            for_errors.has_ended.store(true, Relaxed);
            doorbell.ring();
        };
        let (for_playback, meters) = (Arc::clone(&shared), Arc::clone(&desk.meters));
        let fill = move |frames: &mut [Frame], delay: Duration| {
            for_playback.threads[1].get_or_init(Thread::current);
            for_playback.ran_at_s[1].set(now_s());
            meters.output_delay_s.set(delay.as_secs_f64());
            receiving.pull(frames, now_s());
        };
        let take = move |frames: &[Frame]| {
            shared.threads[0].get_or_init(Thread::current);
            captured.push_slice(frames);
            shared.ran_at_s[0].set(now_s());
            shared.captured_block_s.set(frames.len() as f64 / f64::from(input_rate_hz));
            waker.unpark();
        };
        pipeline.streams.push(host::play(&output, output_rate_hz, fill, on_end.clone())?);
        pipeline.streams.push(host::capture(&input, input_rate_hz, take, on_end)?);
        Ok(pipeline)
    }

    fn has_ended(&self) -> bool {
        self.shared.has_ended.load(Relaxed)
            || self.shared.ran_at_s.iter().any(|gauge| now_s() - gauge.get() > DEAD_AFTER_S)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.streams.clear();
        self.shared.has_ended.store(true, Relaxed);
        if let Some(render_thread) = self.render_thread.take() {
            render_thread.thread().unpark();
            // A panic there was reported when it happened.
            let _ = render_thread.join();
        }
    }
}

fn render(mut captured: HeapCons<Frame>, mut renderer: Renderer, mut sending: Sending, shared: &Shared) {
    shared.threads[2].get_or_init(Thread::current);
    let (mut input, mut output) = ([[0.0; 2]; RENDER_FRAMES], [[0.0; 2]; RENDER_FRAMES]);
    while !shared.has_ended.load(Relaxed) {
        let count = captured.pop_slice(&mut input);
        if count == 0 {
            thread::park();
            continue;
        }
        let captured_at_s = shared.ran_at_s[0].get();
        renderer.render(
            &mut Interleaved {
                input: input[..count].as_flattened(),
                channel_count: 2,
                output: output.as_flattened_mut(),
            },
            now_s(),
        );
        sending.push(&output[..count]);
        sending.mark(captured_at_s, shared.captured_block_s.get());
    }
}

/// Keeps a pipeline running to the wanted output, and starts it again when it dies.
pub struct Keeper {
    pub output: Option<String>,
    input: String,
    running: Option<(String, Pipeline)>,
    failed: Option<(String, Instant)>,
    host: Option<Host>,
    desk: Arc<Desk>,
    pub doorbell: Doorbell,
}

impl Keeper {
    pub fn new(input: String, desk: Arc<Desk>, doorbell: Doorbell) -> Self {
        Self { output: None, input, running: None, failed: None, host: None, desk, doorbell }
    }

    pub fn input(&self) -> &str {
        &self.input
    }

    pub fn stop(&mut self) {
        self.running = None;
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// Returns how soon it wants to be called again, if sooner than usual.
    pub fn keep(&mut self, is_output_there: bool) -> Option<Duration> {
        let wanted = self.output.as_ref().filter(|_| is_output_there);
        self.running.take_if(|(output, pipeline)| Some(&*output) != wanted || pipeline.has_ended());
        let wanted = wanted?;
        if let Some((_, pipeline)) = &mut self.running {
            if !pipeline.is_promoted {
                let threads: Option<Vec<&Thread>> = pipeline.shared.threads.iter().map(OnceLock::get).collect();
                let Some(threads) = threads else { return Some(RETRY) };
                pipeline.is_promoted = true;
                self.desk
                    .meters
                    .is_realtime
                    .store(threads.iter().filter(|thread| thread.promote()).count() == threads.len(), Relaxed);
            }
            return None;
        }
        if self.failed.as_ref().is_none_or(|(_, at)| at.elapsed() >= RETRY) {
            let host = self.host.take().filter(host::is_worth_keeping).unwrap_or_else(host::best_host);
            match Pipeline::start(self.host.insert(host), &self.input, wanted, &self.desk, &self.doorbell) {
                Ok(pipeline) => (self.running, self.failed) = (Some((wanted.clone(), pipeline)), None),
                Err(error) => {
                    let problem = format!("{error:#}");
                    if self
                        .failed
                        .replace((problem.clone(), Instant::now()))
                        .is_none_or(|(earlier, _)| earlier != problem)
                    {
                        log::warn!("{problem}; trying again");
                    }
                }
            }
        }
        Some(RETRY / 3)
    }
}
