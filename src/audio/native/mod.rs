//! The native PipeWire back end: our sinks and our output run in one cycle of the graph, so
//! nothing is buffered.
//!
//! We link the output to the headphones ourselves. A session manager would move it to the
//! loudspeakers when they leave.

mod connection;
mod graph;
mod pods;
mod process;
mod sink_volume;
mod streams;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use pipewire::link::Link;
use pipewire::properties::properties;

use super::backend::Session;
use super::desk::Desk;
use super::desktop::Desktop;
use super::doorbell::Doorbell;
use super::volume::{Mirror, SETTLING};
use crate::config::SinkSettings;
use connection::Connection;
use graph::Graph;
use streams::Streams;

/// A link that the graph does not show after this long has failed or was removed.
const LINKING_TIME: Duration = Duration::from_secs(1);

struct OwnLink {
    ports: (u32, u32),
    made_at: Instant,
    _proxy: Link,
}

pub fn survey() -> Result<Desktop> {
    let connection = Connection::open()?;
    Ok(connection.graph.borrow().desktop())
}

// Fields drop in this order, and everything else needs the connection.
pub(super) struct NativeSession {
    links: Vec<OwnLink>,
    streams: Streams,
    connection: Connection,
    output: Option<String>,
    mirror: Mirror,
    desk: Arc<Desk>,
    doorbell: Doorbell,
}

impl NativeSession {
    pub fn connect(settings: &SinkSettings, desk: Arc<Desk>, doorbell: Doorbell) -> Result<Self> {
        let connection = Connection::open()?;
        let rate_hz = connection.graph.borrow().rate_hz();
        let streams = Streams::new(&connection.core, settings, &desk, rate_hz, &doorbell)?;
        Ok(Self { links: Vec::new(), streams, connection, output: None, mirror: Mirror::default(), desk, doorbell })
    }

    fn relink(&mut self) -> Result<()> {
        let graph = self.connection.graph.borrow();
        let wanted = self
            .output
            .as_deref()
            .map_or_else(Vec::new, |output| graph.port_pairs(self.streams.playback_node_id(), output));
        self.links.retain(|link| {
            wanted.contains(&link.ports) && (graph.has_link(link.ports) || link.made_at.elapsed() < LINKING_TIME)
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

    fn mirror_volume(&mut self) {
        let graph = self.connection.graph.borrow();
        let device = self.output.as_deref().and_then(|output| Some((output, graph.volume(output)?)));
        let Some((output, device_volume)) = device else { return };
        let now = Instant::now();
        for sink in &self.streams.sinks {
            if let Some(asked) = sink.volume.take_request(&device_volume) {
                graph.set_volume(output, &self.mirror.forward(&asked, &device_volume, now));
            }
        }
        let shown = self.mirror.shown(&device_volume, now);
        self.streams.sinks.iter().for_each(|sink| sink.volume.show(&sink.stream, &shown));
    }
}

impl Session for NativeSession {
    fn step(&mut self, patience: Duration) -> Result<()> {
        self.mirror_volume();
        self.relink()?;
        self.streams.rest_unused_sinks(&self.connection.graph.borrow())?;
        self.streams.follow_graph(&self.connection.graph.borrow(), &self.desk)?;
        let is_settling = self.mirror.is_settling()
            || self.output.is_some() && self.streams.sinks.iter().any(|sink| sink.volume.is_settling());
        self.connection.wait(&self.doorbell, if is_settling { SETTLING } else { patience })
    }

    fn reread_default(&mut self) -> Result<()> {
        Graph::reread_defaults(&self.connection.graph, &self.connection.registry);
        Ok(())
    }

    fn desktop(&self) -> Desktop {
        self.connection.graph.borrow().desktop()
    }

    fn play_to(&mut self, output: Option<String>) {
        if self.output != output {
            // What was asked of one device's volume says nothing about the next one's.
            self.streams.sinks.iter().for_each(|sink| sink.volume.distrust_raises());
            (self.output, self.mirror) = (output, Mirror::default());
        }
    }

    fn set_default_sink(&mut self, name: &str) {
        self.connection.graph.borrow().set_default_sink(name);
        // It has to arrive even if we exit next. A lost connection shows at the next step.
        let _ = self.connection.round_trip();
    }
}
