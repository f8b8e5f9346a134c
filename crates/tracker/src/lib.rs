//! Head trackers: protocols (bytes to orientations), transports, and pose processing.
//!
//! This crate serves the `outhead` package, and its API changes without notice.

pub mod clock;
#[cfg(feature = "webcam")]
pub mod face;
pub mod feed;
pub mod pose;
pub mod protocols;
mod source;
pub mod spec;
mod thread;
pub mod transports;

pub use feed::{Event, Feed, State, TrackerStatus};
pub use source::Source;
pub use spec::Spec;
pub use thread::Tracker;
