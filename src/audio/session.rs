//! One connection to a sound system, with our sinks and our output.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use anyhow::Result;
use outhead_engine::engine::Layout;

use super::server::{Server, set_default_and_confirm};
use crate::config::Backend;
use crate::routing::{Desktop, OwnSink, SinkSupport, Volume};

/// The methods that are named like an `Action` carry it out. Dropping a session removes our sinks.
pub trait Session {
    fn backend(&self) -> Backend;
    fn sink_support(&self) -> SinkSupport;
    fn server(&mut self) -> &mut dyn Server;
    fn desktop(&self) -> Desktop;
    /// Keeps the streams as they were asked for, and waits for a change, the waker or the timeout.
    /// An error ends the session.
    fn wait(&mut self, timeout: Duration) -> Result<()>;
    /// What our sinks have been set to since the last call.
    fn take_volume_requests(&mut self) -> Vec<(OwnSink, Volume)>;
    /// Why the output does not play, if the session knows.
    fn failure(&self) -> Option<String>;
    /// Our sinks stay for as long as any process holds this open.
    fn socket(&self) -> Option<BorrowedFd<'_>>;

    fn add_sink(&mut self, sink: OwnSink, layout: Layout) -> Result<()>;
    fn remove_sink(&mut self, sink: OwnSink) -> Result<()>;
    fn run_sink(&mut self, sink: OwnSink, is_running: bool) -> Result<()>;
    fn link(&mut self, sink: &str, is_mono: bool);
    fn unlink(&mut self) -> Result<()>;
    fn show_volume(&mut self, volume: &Volume) -> Result<()>;
    fn limit_quantum(&mut self, frames: Option<u32>);

    fn set_default(&mut self, sink: Option<&str>) -> Result<()> {
        set_default_and_confirm(self.server(), sink)
    }
}
