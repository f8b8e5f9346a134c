//! The two halves of a live engine: the [`EngineHandle`] that ordinary threads share, and the
//! [`LiveEngine`] that one audio thread owns.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use outhead_engine::dsp::peak;
use outhead_engine::engine::sound::RATES_HZ;
use outhead_engine::engine::updates::{Change, UpdateSender, UpdatedEngine, updated_engine};
use outhead_engine::engine::{Buffers, Chain, Inputs, Recipe};
use outhead_formats::equalizer::warn_beyond_nyquist;
use outhead_tracker::Feed;
use outhead_tracker::pose::motion::Motion;

use super::meters::{Gauge, Meters};
use crate::allocator::return_free_pages;

const METER_FALL_S: f64 = 0.4;
const SILENT_PEAK: f32 = 1e-6;
const MAP_INTERVAL_S: f64 = 0.03;

struct Connection {
    inputs: Inputs,
    updates: UpdateSender,
}

struct State {
    recipe: Recipe,
    rate_hz: u32,
    latency_frames: usize,
    connection: Option<Connection>,
}

pub struct EngineHandle {
    pub meters: Arc<Meters>,
    feed: Feed,
    state: Mutex<State>,
}

impl State {
    fn build(&mut self, inputs: &Inputs) -> Box<Chain> {
        let chain = Chain::with_inputs(&self.recipe, inputs, self.rate_hz);
        self.latency_frames = chain.latency_frames();
        return_free_pages();
        chain
    }

    fn warn_of_skipped_filters(&self) {
        if let Some(correction) = &self.recipe.correction {
            warn_beyond_nyquist(correction, self.rate_hz);
        }
    }

    fn send(&mut self, change: Change) {
        let Some(mut connection) = self.connection.take() else { return };
        let chain = self.build(&connection.inputs);
        connection.updates.send(chain, change);
        self.connection = Some(connection);
    }
}

impl EngineHandle {
    pub fn new(recipe: Recipe, feed: Feed) -> Self {
        Self {
            meters: Arc::default(),
            feed,
            state: Mutex::new(State { recipe, rate_hz: 48_000, latency_frames: 0, connection: None }),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the renderer for a new stream. Any earlier one gets no more updates.
    pub fn open(&self, inputs: &Inputs, rate_hz: u32) -> LiveEngine {
        let mut state = self.lock();
        state.rate_hz = engine_rate_hz(rate_hz);
        state.warn_of_skipped_filters();
        let (engine, updates) = updated_engine(state.build(inputs));
        state.connection = Some(Connection { inputs: inputs.clone(), updates });
        LiveEngine { engine, motion: self.feed.subscribe(), meters: Arc::clone(&self.meters), mapped_at_s: 0.0 }
    }

    pub fn play(&self, recipe: Recipe, change: Change) {
        let mut state = self.lock();
        if state.recipe == recipe {
            return;
        }
        let earlier = std::mem::replace(&mut state.recipe, recipe);
        if earlier.correction != state.recipe.correction {
            state.warn_of_skipped_filters();
        }
        state.send(change);
    }

    /// Crossfades to other layouts on the same channels.
    #[cfg(feature = "pipewire")]
    pub fn set_inputs(&self, inputs: Inputs) {
        let mut state = self.lock();
        if let Some(connection) = &mut state.connection
            && connection.inputs != inputs
        {
            connection.inputs = inputs;
            state.send(Change::Crossfade);
        }
    }

    #[cfg(feature = "pipewire")]
    pub fn set_rate(&self, rate_hz: u32) {
        let mut state = self.lock();
        let rate_hz = engine_rate_hz(rate_hz);
        if state.rate_hz != rate_hz {
            state.rate_hz = rate_hz;
            state.warn_of_skipped_filters();
            state.send(Change::Cut);
        }
    }

    pub fn rate_hz(&self) -> u32 {
        self.lock().rate_hz
    }

    pub fn latency_s(&self) -> f64 {
        let state = self.lock();
        state.latency_frames as f64 / f64::from(state.rate_hz)
    }

    /// Frees what the audio thread has finished with.
    pub fn free_retired(&self) {
        let has_freed = self.lock().connection.as_mut().is_some_and(|connection| connection.updates.free_retired());
        if has_freed {
            return_free_pages();
        }
    }
}

/// Sound at a rate beyond the engine's still plays, though through a head of the wrong size.
fn engine_rate_hz(rate_hz: u32) -> u32 {
    rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end())
}

pub struct LiveEngine {
    engine: UpdatedEngine,
    motion: triple_buffer::Output<Motion>,
    pub meters: Arc<Meters>,
    mapped_at_s: f64,
}

impl LiveEngine {
    /// Takes up the latest settings with no crossfade and forgets the past, after a pause.
    #[cfg(feature = "pipewire")]
    pub fn restart(&mut self) {
        self.engine.restart();
    }

    pub fn render(&mut self, buffers: &mut impl Buffers, now_s: f64) {
        self.engine.take_update();
        let engine = self.engine.engine_mut();
        let frames = buffers.frames();
        let frame_s = 1.0 / f64::from(engine.timing().rate_hz);
        let motion = *self.motion.read();
        let is_watched = now_s < self.meters.watched_until_s.get();
        let mut metered = Metered { buffers, peaks: [0.0; 2] };
        engine.process(&mut metered, |frame| motion.pose_in_block(now_s, frame as f64 * frame_s));

        let meters = &*self.meters;
        let fall = (1.0 - (now_s - meters.rendered_at_s.get()) / METER_FALL_S).max(0.0);
        meters.rendered_at_s.set(now_s);
        meters.block_frames.store(frames as u32, Relaxed);
        hold_peak(&meters.limiter_cut, 1.0 - engine.take_limiter_gain(), fall);
        if metered.peaks.iter().any(|&peak| peak > SILENT_PEAK) {
            meters.sounded_at_s.set(now_s);
        }
        if !is_watched {
            return;
        }
        for (gauge, peak) in meters.peaks.iter().zip(metered.peaks) {
            hold_peak(gauge, peak, fall);
        }
        if now_s - self.mapped_at_s > MAP_INTERVAL_S {
            self.mapped_at_s = now_s;
            for (gauge, power) in meters.sources.iter().zip(engine.source_map().0) {
                gauge.set(power);
            }
        }
    }
}

fn hold_peak(gauge: &Gauge, value: f32, fall: f64) {
    gauge.set(f64::from(value).max(gauge.get() * fall - 1e-9));
}

/// Notes the output's peaks on their way out.
struct Metered<'a, B> {
    buffers: &'a mut B,
    peaks: [f32; 2],
}

impl<B: Buffers> Buffers for Metered<'_, B> {
    fn frames(&self) -> usize {
        self.buffers.frames()
    }

    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]) {
        self.buffers.read(channel, frames, samples);
    }

    fn write(&mut self, frames: Range<usize>, ears: [&[f32]; 2]) {
        for (highest, ear) in self.peaks.iter_mut().zip(ears) {
            *highest = highest.max(peak(ear));
        }
        self.buffers.write(frames, ears);
    }
}
