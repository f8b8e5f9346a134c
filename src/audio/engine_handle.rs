//! The two halves of a live engine: the [`EngineHandle`] that ordinary threads share, and the
//! [`LiveEngine`] that one audio thread owns.
//!
//! New settings cross by triple buffer, so only the latest is ever played. What they replace goes
//! back by a ring, to be freed.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use triple_buffer::TripleBuffer;

use super::meters::Meters;
use crate::dsp::peak;
use crate::engine::sound::RATES_HZ;
use crate::engine::{Buffers, Chain, Engine, Inputs, Recipe};
use crate::formats::equalizer::warn_beyond_nyquist;
use crate::tracker::Feed;
use crate::tracker::pose::motion::Motion;

const METER_FALL_S: f64 = 0.4;
const MAP_INTERVAL_S: f64 = 0.03;

enum Update {
    Crossfade(Box<Chain>),
    Cut(Box<Engine>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Crossfade,
    /// Nothing of the old sound may be heard: the output is another device now.
    Cut,
}

struct Connection {
    inputs: Inputs,
    updates: triple_buffer::Input<Option<Update>>,
    last_change: Change,
    retired: HeapCons<Update>,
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
        chain
    }

    fn warn_of_skipped_filters(&self) {
        self.recipe.correction.iter().for_each(|correction| warn_beyond_nyquist(correction, self.rate_hz));
    }

    fn send(&mut self, mut change: Change) {
        let Some(mut connection) = self.connection.take() else { return };
        connection.retired.clear();
        // A cut that has not been taken yet must not be softened by what overwrites it.
        if connection.last_change == Change::Cut && !connection.updates.consumed() {
            change = Change::Cut;
        }
        let chain = self.build(&connection.inputs);
        connection.updates.write(Some(if change == Change::Cut {
            Update::Cut(Box::new(Engine::new(chain)))
        } else {
            Update::Crossfade(chain)
        }));
        // That brought back the update before it, if it was never taken.
        *connection.updates.input_buffer_mut() = None;
        connection.last_change = change;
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
        let (updates, inbox) = TripleBuffer::default().split();
        let (to_free, retired) = HeapRb::new(4).split();
        state.connection =
            Some(Connection { inputs: inputs.clone(), updates, last_change: Change::Crossfade, retired });
        let engine = Box::new(Engine::new(state.build(inputs)));
        LiveEngine {
            engine,
            inbox,
            to_free,
            motion: self.feed.subscribe(),
            meters: Arc::clone(&self.meters),
            mapped_at_s: 0.0,
        }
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
    pub fn set_inputs(&self, inputs: Inputs) {
        let mut state = self.lock();
        if let Some(connection) = state.connection.as_mut().filter(|connection| connection.inputs != inputs) {
            connection.inputs = inputs;
            state.send(Change::Crossfade);
        }
    }

    pub fn set_rate(&self, rate_hz: u32) {
        let mut state = self.lock();
        if std::mem::replace(&mut state.rate_hz, engine_rate_hz(rate_hz)) != state.rate_hz {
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
    pub fn tidy(&self) {
        if let Some(connection) = &mut self.lock().connection {
            connection.retired.clear();
        }
    }
}

/// Sound at a rate beyond the engine's still plays, though through a head of the wrong size.
fn engine_rate_hz(rate_hz: u32) -> u32 {
    rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end())
}

pub struct LiveEngine {
    engine: Box<Engine>,
    inbox: triple_buffer::Output<Option<Update>>,
    to_free: HeapProd<Update>,
    motion: triple_buffer::Output<Motion>,
    pub meters: Arc<Meters>,
    mapped_at_s: f64,
}

impl LiveEngine {
    /// Takes up the latest settings with no crossfade and forgets the past, after a pause.
    pub fn restart(&mut self) {
        for _ in 0..2 {
            self.engine.reset();
            self.take_update();
        }
        self.engine.reset();
    }

    pub fn render(&mut self, buffers: &mut impl Buffers, now_s: f64) {
        self.take_update();
        let (frames, frame_s) = (buffers.frames(), 1.0 / f64::from(self.engine.timing().rate_hz));
        let motion = *self.motion.read();
        let is_watched = now_s < self.meters.watched_until_s.get();
        let mut metered = Metered { buffers, peaks: is_watched.then_some([0.0; 2]) };
        self.engine.process(&mut metered, |frame| motion.pose_in_block(now_s, frame as f64 * frame_s));

        let meters = &*self.meters;
        let fall = (1.0 - (now_s - meters.rendered_at_s.get()) / METER_FALL_S).max(0.0);
        meters.rendered_at_s.set(now_s);
        meters.block_frames.store(frames as u32, Relaxed);
        let hold =
            |gauge: &super::meters::Gauge, value: f32| gauge.set(f64::from(value).max(gauge.get() * fall - 1e-9));
        hold(&meters.limiter_cut, 1.0 - self.engine.take_limiter_gain());
        meters.peaks.iter().zip(metered.peaks.into_iter().flatten()).for_each(|(gauge, peak)| hold(gauge, peak));
        if is_watched && now_s - self.mapped_at_s > MAP_INTERVAL_S {
            self.mapped_at_s = now_s;
            meters.sources.iter().zip(self.engine.source_map().0).for_each(|(gauge, power)| gauge.set(power));
        }
    }

    fn take_update(&mut self) {
        // With room for two, neither push below can fail and so drop its value here.
        if self.to_free.vacant_len() < 2 {
            return;
        }
        if let Some(chain) = self.engine.take_retired() {
            let _ = self.to_free.try_push(Update::Crossfade(chain));
        }
        // A cut is never left to be overwritten, because it is always taken at once.
        self.inbox.update();
        let can_fade = self.engine.can_change();
        let replaced =
            match self.inbox.output_buffer_mut().take_if(|update| can_fade || matches!(update, Update::Cut(_))) {
                Some(Update::Cut(engine)) => Some(Update::Cut(std::mem::replace(&mut self.engine, engine))),
                Some(Update::Crossfade(chain)) => self.engine.change(chain).err().map(Update::Crossfade),
                None => None,
            };
        if let Some(replaced) = replaced {
            let _ = self.to_free.try_push(replaced);
        }
    }
}

/// Notes the output's peaks on their way out, if asked.
struct Metered<'a, B> {
    buffers: &'a mut B,
    peaks: Option<[f32; 2]>,
}

impl<B: Buffers> Buffers for Metered<'_, B> {
    fn frames(&self) -> usize {
        self.buffers.frames()
    }

    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]) {
        self.buffers.read(channel, frames, samples);
    }

    fn write(&mut self, frames: Range<usize>, ears: [&[f32]; 2]) {
        self.peaks = self.peaks.map(|peaks| [0, 1].map(|ear| peaks[ear].max(peak(ears[ear]))));
        self.buffers.write(frames, ears);
    }
}
