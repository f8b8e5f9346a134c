//! Head-tracked binaural rendering: samples and a pose in, two ears out.
//!
//! This is the engine of the `outhead` daemon. It finds the sources that are panned in a mix, and
//! renders each from its own direction through a measured [`Head`].
//!
//! ```
//! use outhead::{Head, Layout, Pose, Renderer, Sound};
//!
//! let mut renderer = Renderer::new(&Head::builtin()?, Sound::default(), Layout::Stereo, 48_000)?;
//! let centred_tone: Vec<f32> = (0..9600).map(|index| 0.1 * (0.4 * (index / 2) as f32).sin()).collect();
//! let mut ears = vec![0.0; centred_tone.len()];
//! renderer.process(&centred_tone, Pose::new(60.0, 0.0, 0.0), &mut ears);
//!
//! // The head has turned right, so the tone is on its left.
//! let power = |ear: usize| ears[ear..].iter().step_by(2).map(|sample| sample * sample).sum::<f32>();
//! assert!(power(0) > 2.0 * power(1));
//! # Ok::<(), outhead::Error>(())
//! ```
#![warn(clippy::undocumented_unsafe_blocks)]

// Each module uses only those before it.
mod geometry;

mod dsp;

mod hrtf;

mod engine;

mod hearing;

mod clock;

mod formats;

mod tracker;

mod config;

mod routing;

mod audio;

mod daemon;

mod cli;

mod api;

pub use api::{Error, Head, Renderer};
pub use engine::{Layout, Mode, PanLaw, Room, Sound};
pub use geometry::Pose;

/// What this crate's own binary, tests, benchmarks and fuzz targets reach. It is not part of the
/// API, and changes without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::audio::cpal::bridge::bridge;
    pub use crate::audio::engine_handle::{Change, EngineHandle};
    pub use crate::audio::meters::Meters;
    pub use crate::cli::main;
    pub use crate::clock::now_s;
    pub use crate::config::file::Config;
    pub use crate::dsp::block::Block;
    pub use crate::dsp::frames::{Frames, PairFrame, Timing};
    pub use crate::dsp::limiter::Limiter;
    pub use crate::dsp::{ease, pink_noise};
    pub use crate::engine::{Chain, Choice, Engine, Inputs, Interleaved, Recipe};
    pub use crate::formats::audio::{Decoder as AudioDecoder, find_mp4_edit, wav_in::WavDecoder};
    pub use crate::formats::pose_log::PoseTrack;
    pub use crate::formats::text::Text;
    pub use crate::formats::{equalizer::parse as parse_equalizer, load_head, read_sofa};
    pub use crate::geometry::{direction, head_to_world};
    pub use crate::hearing::cues::{Cues, hear};
    pub use crate::hearing::direction::Curves;
    pub use crate::hrtf::{HeadModel, Measurements};
    pub use crate::tracker::pose::Processor;
    pub use crate::tracker::protocols::{self, Decoded, Decoder};
    pub use crate::tracker::{Feed, Spec};
}
