//! The native PipeWire back end: our sinks and our output run in one cycle of the graph, so
//! nothing is buffered.
//!
//! It has two connections. The server makes a client wait while the session manager answers for a
//! card or for the defaults, and makes the session manager wait while a client answers for its
//! nodes. One connection for both would deadlock, and all desktop audio with it.

mod connection;
mod defaults;
mod describe;
mod graph;
mod pods;
mod process;
mod server;
mod session;
mod sink_volume;
mod streams;

pub(super) use server::PipeWireServer;
pub(super) use session::PipeWireSession;
