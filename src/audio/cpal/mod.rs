//! The portable back end: capture, render and playback threads on cpal, joined by rings.

pub mod bridge;
pub mod host;
pub(super) mod no_server;
mod pipeline;
pub(super) mod session;
