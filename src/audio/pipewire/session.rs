//! Our nodes and their links, beside the connection that watches the desktop.
//!
//! We link the output to the headphones ourselves. A session manager would move it to the
//! loudspeakers when they leave.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use outhead_engine::engine::Layout;
use pipewire::link::Link;
use pipewire::properties::properties;

use super::connection::{Connection, EventLoop, NO_ANSWER};
use super::server::PipeWireServer;
use super::streams::Streams;
use crate::audio::engine_handle::EngineHandle;
use crate::audio::server::Server;
use crate::audio::session::Session;
use crate::audio::waker::Waker;
use crate::config::Backend;
use crate::routing::{Desktop, OwnSink, SinkSupport, Volume};

/// A link that the graph does not show after this long has failed or was removed.
const LINKING_TIME: Duration = Duration::from_secs(1);

struct OwnLink {
    ports: (u32, u32),
    made_at: Instant,
    _proxy: Link,
}

// Fields drop in this order, and links and streams need the connection.
pub struct PipeWireSession {
    links: Vec<OwnLink>,
    streams: Streams,
    connection: Connection,
    server: PipeWireServer,
    output: Option<String>,
    quantum_limit: Option<u32>,
    engine: Arc<EngineHandle>,
    waker: Waker,
}

impl PipeWireSession {
    pub fn connect(engine: Arc<EngineHandle>, waker: Waker) -> Result<Self> {
        let event_loop = EventLoop::new()?;
        let server = PipeWireServer::open(&event_loop)?;
        let connection = Connection::open(&event_loop)?;
        let streams = Streams::new(&connection.core, &engine, server.graph().rate_hz(), &waker)?;
        Ok(Self { links: Vec::new(), streams, connection, server, output: None, quantum_limit: None, engine, waker })
    }

    fn relink(&mut self) -> Result<()> {
        let Some(output) = &self.output else { return Ok(()) };
        let graph = self.server.graph();
        let wanted = graph.port_pairs(self.streams.playback_node_id(), output);
        self.links.retain(|link| {
            let is_shown = graph.links.values().any(|shown| shown.ports == link.ports);
            wanted.contains(&link.ports) && (is_shown || link.made_at.elapsed() < LINKING_TIME)
        });
        for (from, to) in wanted {
            if !self.links.iter().any(|link| link.ports == (from, to)) {
                // A passive link lets the headphones sleep while nothing plays.
                let link = properties! { "link.output.port" => from.to_string(), "link.input.port" => to.to_string(), "link.passive" => "true" };
                let proxy = self.connection.core.create_object("link-factory", &link)?;
                self.links.push(OwnLink { ports: (from, to), made_at: Instant::now(), _proxy: proxy });
            }
        }
        Ok(())
    }
}

impl Session for PipeWireSession {
    fn backend(&self) -> Backend {
        Backend::PipeWire
    }

    fn sink_support(&self) -> SinkSupport {
        SinkSupport::EveryLayout
    }

    fn server(&mut self) -> &mut dyn Server {
        &mut self.server
    }

    fn desktop(&self) -> Desktop {
        self.server.desktop()
    }

    fn wait(&mut self, timeout: Duration) -> Result<()> {
        self.relink()?;
        self.streams.follow_graph(&self.server.graph(), &self.engine)?;
        // Whoever has raised the minimum has done so against dropouts.
        self.streams.limit_quantum(
            self.quantum_limit.map(|frames| frames.max(self.server.graph().min_quantum())),
            self.server.graph().rate_hz(),
        );
        self.server.wait(Some(&self.waker), timeout)?;
        self.connection.check_alive()?;
        ensure!(!self.connection.is_hung()?, NO_ANSWER);
        // WirePlumber 0.4 never links programs to a sink that an earlier instance has set up.
        ensure!(self.server.graph().manager_count <= 1, "PipeWire's session manager has restarted");
        Ok(())
    }

    fn take_volume_requests(&mut self) -> Vec<(OwnSink, Volume)> {
        self.streams.take_volume_requests()
    }

    fn failure(&self) -> Option<String> {
        None
    }

    fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.connection.socket()
    }

    fn add_sink(&mut self, sink: OwnSink, layout: Layout) -> Result<()> {
        self.streams.add_sink(&self.connection.core, sink, layout)
    }

    fn remove_sink(&mut self, sink: OwnSink) -> Result<()> {
        self.streams.remove_sink(sink);
        Ok(())
    }

    fn run_sink(&mut self, sink: OwnSink, is_running: bool) -> Result<()> {
        self.streams.run_sink(sink, is_running)
    }

    fn link(&mut self, sink: &str, is_mono: bool) {
        self.streams.set_mono(is_mono);
        self.output = Some(sink.into());
    }

    fn unlink(&mut self) -> Result<()> {
        self.output = None;
        self.links.clear();
        self.connection.round_trip()
    }

    fn show_volume(&mut self, volume: &Volume) -> Result<()> {
        self.streams.show_volume(volume);
        Ok(())
    }

    fn limit_quantum(&mut self, frames: Option<u32>) {
        self.quantum_limit = frames;
    }
}
