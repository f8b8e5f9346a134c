//! The D-Bus session interface. `docs/control.md` describes it.

pub mod client;
pub mod service;

/// The bus name, which is also the interface's.
pub const NAME: &str = "org.outhead.Daemon1";
pub const PATH: &str = "/org/outhead/Daemon1";
