//! PulseAudio, or PipeWire in its guise.

mod client;
pub(super) mod null_sink;
mod server;
pub(super) mod streams;

pub use client::{Pulse, locate_cookie};
pub(super) use server::PulseServer;
