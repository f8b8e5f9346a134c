//! What the audio thread tells the others, as plain atomics.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use outhead_engine::engine::SourceMap;

/// A number that one thread writes and others read.
#[derive(Default)]
pub struct Gauge(AtomicU64);

impl Gauge {
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    pub fn set(&self, value: impl Into<f64>) {
        self.0.store(value.into().to_bits(), Relaxed);
    }
}

pub struct Meters {
    pub rendered_at_s: Gauge,
    /// When the output last held more than silence. Zero before that.
    pub sounded_at_s: Gauge,
    pub block_frames: AtomicU32,
    pub xruns: AtomicU64,
    pub is_realtime: AtomicBool,
    /// What the back end adds to the engine's delay.
    pub buffering_s: Gauge,
    /// From handing a block over until the device has played it.
    pub output_delay_s: Gauge,
    /// The limiter's recent cut: 1 less its gain.
    pub limiter_cut: Gauge,
    /// The rest is measured only until this time, so it costs nothing when nobody looks.
    pub watched_until_s: Gauge,
    pub peaks: [Gauge; 2],
    pub sources: [Gauge; SourceMap::SECTORS],
}

impl Default for Meters {
    fn default() -> Self {
        Self {
            rendered_at_s: Gauge(f64::MIN.to_bits().into()),
            sounded_at_s: Gauge::default(),
            block_frames: 0.into(),
            xruns: 0.into(),
            is_realtime: false.into(),
            buffering_s: Gauge::default(),
            output_delay_s: Gauge::default(),
            limiter_cut: Gauge::default(),
            watched_until_s: Gauge::default(),
            peaks: Default::default(),
            sources: std::array::from_fn(|_| Gauge::default()),
        }
    }
}

impl Meters {
    pub fn count_xrun(&self) {
        self.xruns.fetch_add(1, Relaxed);
    }

    pub fn is_playing(&self, now_s: f64) -> bool {
        now_s - self.rendered_at_s.get() < 0.5
    }
}
