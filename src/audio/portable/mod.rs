//! The portable back end: capture, render and playback threads on cpal, joined by rings.

pub mod bridge;
pub mod host;
pub(super) mod loopback;
mod null_sink;
mod pipeline;
pub mod pulse;
pub(super) mod server;

pub use null_sink::guard;
