//! Head-tracked binaural rendering: samples and a pose in, two ears out.
//!
//! This is the engine of the `outhead` daemon. It finds the sources that are panned in a mix, and
//! renders each from its own direction through a measured [`Head`]. A program that reads no files can
//! depend on `outhead-engine` alone, which is far smaller. `examples/play.rs` plays through cpal.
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

// Each module uses only those before it.
mod clock;

mod config;

#[cfg(feature = "headphones")]
mod headphones;

mod routing;

mod audio;

mod daemon;

mod cli;

mod allocator;
mod api;

#[cfg(test)]
#[allow(dead_code)]
#[path = "../tests/support/signal.rs"]
mod test_signals;

#[cfg(test)]
#[path = "../tests/support/damage.rs"]
mod test_damage;

pub use api::{Head, Renderer, read_equalizer};
pub use outhead_engine::{Equalizer, Error, Layout, Mode, Orientation, PanLaw, Pose, RendererHandle, Room, Sound};

/// For this package's own binary. It is not part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::main;
    #[cfg(fuzzing)]
    pub use crate::config::file::check_any_bytes as fuzz_config;
}
