//! Files as people have them: audio, heads, rooms, equalisers, pose logs and plots.
//!
//! This crate serves the `outhead` package, and its API changes without notice.

pub mod audio;
pub mod equalizer;
mod hdf5;
mod head;
pub mod plot;
pub mod pose_log;
mod reading;
mod responses;
pub mod room;
pub mod safe_file;
pub mod sofa;
pub mod text;

pub use head::{MIRRORED, describe_head, load_head, read_sofa};
