//! A piece of music in memory, and how loud a version plays it.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ebur128::EbuR128;
use glam::Quat;
use outhead_engine::engine::{Chain, Engine, Interleaved, Layout, Recipe};
use outhead_formats::audio::AudioReader;
use outhead_formats::audio::channels::Arrangement;

pub const SHORTEST_LOOP_S: f64 = 0.5;
const LONGEST_S: f64 = 120.0;
/// Loudness is measured on stretches of a second, at most this many, spread over the loop.
const MEASURED_STRETCHES: usize = 20;
/// Low enough for the limiter to stay out of the measurement.
const MEASURING_GAIN_DB: f32 = -12.0;

pub struct Excerpt {
    pub path: PathBuf,
    pub samples: Arc<Vec<f32>>,
    pub layout: Layout,
    pub rate_hz: u32,
    /// Where in the file it begins.
    pub start_s: f64,
}

impl Excerpt {
    pub fn open(path: &Path, layout: Option<Layout>) -> Result<(AudioReader, Arrangement)> {
        ensure!(path != Path::new("-"), "the keys come from standard input, so the music cannot; name a file");
        let reader = AudioReader::open(path)?;
        let arrangement = Arrangement::find(reader.description.labels, reader.description.channel_count, layout)
            .context(reader.name.clone())?;
        Ok((reader, arrangement))
    }

    pub fn load(path: &Path, layout: Option<Layout>, range_s: Option<Range<f64>>) -> Result<Self> {
        let (mut reader, arrangement) = Self::open(path, layout)?;
        let (layout, rate_hz, range_s) =
            (arrangement.layout, reader.description.rate_hz, range_s.unwrap_or(0.0..LONGEST_S));
        let length = |seconds: f64| (seconds * f64::from(rate_hz)) as usize * layout.channel_count();
        let (mut to_skip, wanted) =
            (length(range_s.start.min(1e6)), length((range_s.end - range_s.start).min(LONGEST_S)));
        let (mut samples, mut block) = (Vec::new(), Vec::new());
        while samples.len() < wanted && reader.read(&mut block)? {
            arrangement.arrange(&mut block);
            samples.extend(block.iter().skip(to_skip).take(wanted - samples.len()));
            to_skip = to_skip.saturating_sub(block.len());
        }
        ensure!(
            samples.len() >= length(SHORTEST_LOOP_S),
            "{}: less than half a second of it lies in the loop; choose another --loop",
            reader.name
        );
        Ok(Self {
            path: std::path::absolute(path)?,
            samples: Arc::new(samples),
            layout,
            rate_hz,
            start_s: range_s.start,
        })
    }

    pub fn frames(&self) -> usize {
        self.samples.len() / self.layout.channel_count()
    }

    /// In LUFS, on a scale that is the same for every recipe. Not finite for silence.
    pub fn loudness(&self, recipe: &Recipe, frames: &Range<usize>) -> Result<f64> {
        let mut recipe = recipe.clone();
        recipe.sound.gain_db = MEASURING_GAIN_DB;
        let mut engine = Engine::new(Chain::new(&recipe, &[self.layout], self.rate_hz));
        let (mut meter, channel_count) =
            (EbuR128::new(2, self.rate_hz, ebur128::Mode::I)?, self.layout.channel_count());
        let seconds = self.samples[frames.start * channel_count..frames.end * channel_count]
            .chunks(self.rate_hz as usize * channel_count);
        let stride = seconds.len().div_ceil(MEASURED_STRETCHES);
        for input in seconds.step_by(stride) {
            let mut ears = vec![0.0; 2 * input.len() / channel_count];
            engine.process(&mut Interleaved { input, channel_count, output: &mut ears }, |_| Quat::IDENTITY);
            meter.add_frames_f32(&ears)?;
        }
        Ok(meter.loudness_global()?)
    }
}
