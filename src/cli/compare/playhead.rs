//! Loops an excerpt on the audio thread, fading at every jump so that none clicks.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use outhead_engine::dsp::ease;
use outhead_engine::engine::Interleaved;

use super::excerpt::Excerpt;
use crate::audio::cpal::bridge::Frame;
use crate::audio::engine_handle::LiveEngine;
use crate::clock::now_s;

const FADE_S: f32 = 0.01;
const BLOCK_FRAMES: usize = 512;

/// In frames of the excerpt.
#[derive(Default)]
pub struct Transport {
    start: AtomicUsize,
    end: AtomicUsize,
    position: AtomicUsize,
}

impl Transport {
    pub fn range(&self) -> Range<usize> {
        self.start.load(Relaxed)..self.end.load(Relaxed)
    }

    pub fn set_range(&self, frames: &Range<usize>) {
        self.start.store(frames.start, Relaxed);
        self.end.store(frames.end, Relaxed);
    }

    pub fn position(&self) -> usize {
        self.position.load(Relaxed)
    }
}

pub struct Playhead {
    samples: Arc<Vec<f32>>,
    channel_count: usize,
    transport: Arc<Transport>,
    engine: LiveEngine,
    block: Vec<f32>,
    fade_frames: usize,
    /// From 0 (silent) to `fade_frames`.
    faded_in: usize,
}

impl Playhead {
    pub fn new(excerpt: &Excerpt, transport: Arc<Transport>, engine: LiveEngine) -> Self {
        let (channel_count, fade_frames) = (excerpt.layout.channel_count(), (FADE_S * excerpt.rate_hz as f32) as usize);
        let block = vec![0.0; BLOCK_FRAMES * channel_count];
        Self {
            samples: Arc::clone(&excerpt.samples),
            channel_count,
            transport,
            engine,
            block,
            fade_frames,
            faded_in: 0,
        }
    }

    pub fn fill(&mut self, output: &mut [Frame]) {
        let (range, mut position, channel_count) =
            (self.transport.range(), self.transport.position(), self.channel_count);
        for output in output.chunks_mut(BLOCK_FRAMES) {
            for frame in self.block.chunks_mut(channel_count).take(output.len()) {
                match (position >= range.start && position + self.fade_frames < range.end, self.faded_in) {
                    (true, _) => self.faded_in = (self.faded_in + 1).min(self.fade_frames),
                    (false, 0) => position = range.start,
                    (false, _) => self.faded_in -= 1,
                }
                let gain = ease(self.faded_in as f32 / self.fade_frames as f32);
                for (channel, sample) in frame.iter_mut().enumerate() {
                    *sample = gain * self.samples.get(position * channel_count + channel).unwrap_or(&0.0);
                }
                position += 1;
            }
            self.engine.render(
                &mut Interleaved { input: &self.block, channel_count, output: output.as_flattened_mut() },
                now_s(),
            );
        }
        self.transport.position.store(position, Relaxed);
    }
}
