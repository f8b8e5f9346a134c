//! Live sound: the PipeWire and cpal back ends, which carry out what `routing` plans.

pub mod backend;
pub mod connect;
pub mod cpal;
pub mod engine_handle;
pub mod guard;
mod messages;
pub mod meters;
#[cfg(feature = "pipewire")]
mod pipewire;
pub mod pulse;
pub mod realtime;
mod server;
mod session;
pub mod state_file;
pub mod waker;
mod worker;

pub use messages::{Command, Report, RoutingStatus};
