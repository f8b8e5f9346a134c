//! Head-tracked binaural rendering: samples and a pose in, two ears out.
//!
//! It finds the sources that are panned in a mix, and renders each from its own direction through a
//! measured [`Head`]. It has no I/O and needs no system library. The `outhead` crate offers the same
//! API, with readers for SOFA and equaliser files.
//!
//! A [`Renderer`] belongs to the audio thread. Its [`RendererHandle`] changes the sound from any other.
//!
//! ```
//! use outhead_engine::{Equalizer, Head, Layout, Orientation, Renderer, Room, Sound};
//!
//! let (mut renderer, mut handle) = Renderer::with_handle(&Head::builtin()?, Sound::default(), Layout::Stereo, 48_000)?;
//!
//! // On an ordinary thread:
//! let mut sound = Sound::default();
//! sound.room = Room::Off;
//! handle.set_sound(sound)?;
//! handle.set_equalizer(Some(&Equalizer::flat().with_peak(3000.0, -4.0, 2.0)?));
//!
//! // In the audio callback:
//! let tone: Vec<f32> = (0..4800).map(|frame| 0.1 * (0.4 * frame as f32).sin()).collect();
//! let (mut left, mut right) = (vec![0.0; 4800], vec![0.0; 4800]);
//! let turned_right = Orientation::from_quaternion(0.866, 0.0, 0.0, -0.5);
//! renderer.process_planar(&[&tone, &tone], turned_right, [&mut left, &mut right]);
//!
//! let power = |ear: &[f32]| ear.iter().map(|sample| sample * sample).sum::<f32>();
//! assert!(power(&left) > 2.0 * power(&right));
//! # Ok::<(), outhead_engine::Error>(())
//! ```

// Each module uses only those before it. The hidden ones serve outhead's other crates, and change without notice.
#[doc(hidden)]
pub mod geometry;

#[doc(hidden)]
pub mod dsp;

#[doc(hidden)]
pub mod hrtf;

#[doc(hidden)]
pub mod brir;

#[doc(hidden)]
pub mod engine;

#[doc(hidden)]
pub mod hearing;

mod api;

pub use api::{Equalizer, Error, Head, Orientation, Renderer, RendererHandle};
#[doc(inline)]
pub use engine::{Layout, Mode, PanLaw, Room, Sound};
#[doc(inline)]
pub use geometry::Pose;
