//! The connection that watches and controls the desktop. It owns no nodes.

use std::cell::{Ref, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Result;
use pipewire::registry::{Listener, RegistryRc};
use pipewire::spa::param::ParamType;

use super::connection::{Connection, EventLoop};
use super::defaults::Defaults;
use super::graph::Graph;
use super::{describe, pods};
use crate::audio::server::{Server, SoundSystem};
use crate::audio::waker::Waker;
use crate::routing::{Desktop, Volume};

/// While any client binds the defaults, the others miss changes. So after anything that may move
/// the default, they are read anew this much later.
const REREAD_DELAYS: [Duration; 2] = [Duration::from_millis(1800), Duration::from_millis(600)];
const RECONNECT_INTERVAL: Duration = Duration::from_secs(5);

// Fields drop in this order, and everything else needs the connection.
pub struct PipeWireServer {
    _listener: Listener,
    defaults: Option<Defaults>,
    /// A new binding, and the answer after which it has been told everything.
    incoming: Option<(Defaults, i32)>,
    graph: Rc<RefCell<Graph>>,
    registry: RegistryRc,
    connection: Connection,
    /// The soonest is last.
    rereads: Vec<Instant>,
    sink_count: usize,
    /// When we last tried to replace a connection that hangs.
    hung_at: Option<Instant>,
}

impl PipeWireServer {
    pub fn connect() -> Result<Self> {
        Self::open(&EventLoop::new()?)
    }

    /// Returns once the graph is known.
    pub(super) fn open(event_loop: &EventLoop) -> Result<Self> {
        let connection = Connection::open(event_loop)?;
        let registry = connection.core.get_registry_rc()?;
        let graph = Rc::<RefCell<Graph>>::default();
        let (adding, removing, binder) = (Rc::clone(&graph), Rc::clone(&graph), registry.clone());
        let listener = registry
            .add_listener_local()
            .global(move |global| Graph::add(&adding, &binder, global))
            .global_remove(move |id| removing.borrow_mut().remove(id))
            .register();
        let mut server = Self {
            _listener: listener,
            defaults: None,
            incoming: None,
            graph,
            registry,
            connection,
            rereads: Vec::new(),
            sink_count: 0,
            hung_at: None,
        };
        // The first brings the objects, the second what they say once bound, the third the routes.
        for _ in 0..3 {
            server.connection.round_trip()?;
            server.follow_defaults()?;
        }
        Ok(server)
    }

    pub(super) fn graph(&self) -> Ref<'_, Graph> {
        self.graph.borrow()
    }

    fn reread_soon(&mut self) {
        self.rereads = REREAD_DELAYS.map(|delay| Instant::now() + delay).into();
    }

    fn follow_defaults(&mut self) -> Result<()> {
        let sink_count = self.graph().nodes.values().filter(|node| node.is_sink()).count();
        if std::mem::replace(&mut self.sink_count, sink_count) != sink_count {
            self.reread_soon();
        }
        if let Some((defaults, _)) = self.incoming.take_if(|(_, sequence)| self.connection.is_done(*sequence)) {
            self.defaults = Some(defaults);
        }
        let mut graph = self.graph.borrow_mut();
        let global = graph.defaults_global.as_ref();
        self.defaults.take_if(|defaults| Some(defaults.global_id) != global.map(|global| global.id));
        let is_due = self.rereads.pop_if(|at| *at <= Instant::now()).is_some();
        if let Some(global) = global
            && self.incoming.is_none()
            && (is_due || self.defaults.is_none())
            && let Ok(metadata) = self.registry.bind(global)
        {
            let defaults = Defaults::new(metadata, global.id);
            graph.defaults_values.retain(|values| values.strong_count() > 0);
            graph.defaults_values.push(defaults.shared_values());
            self.incoming = Some((defaults, self.connection.send_sync()?));
        }
        Ok(())
    }

    /// The server holds this connection for as long as the session manager hangs. Our sound plays on.
    fn replace_if_hung(&mut self) -> Result<()> {
        if !self.connection.is_hung()? {
            self.hung_at = None;
        } else if self.hung_at.is_none_or(|at| at.elapsed() >= RECONNECT_INTERVAL) {
            match Self::open(&self.connection.event_loop) {
                Ok(server) => *self = server,
                Err(_) => self.hung_at = Some(Instant::now()),
            }
        }
        Ok(())
    }
}

impl Server for PipeWireServer {
    fn system(&self) -> SoundSystem {
        SoundSystem::PipeWire
    }

    fn wait(&mut self, waker: Option<&Waker>, timeout: Duration) -> Result<()> {
        let until_reread = self.rereads.last().map_or(timeout, |at| at.saturating_duration_since(Instant::now()));
        self.connection.event_loop.wait(waker, timeout.min(until_reread));
        self.connection.check_alive()?;
        self.follow_defaults()?;
        self.replace_if_hung()
    }

    fn desktop(&self) -> Desktop {
        let values = self.defaults.as_ref().map(Defaults::values);
        let mut desktop = describe::desktop(&self.graph(), values.as_deref());
        desktop.lacks_manager |= self.hung_at.is_some();
        desktop
    }

    fn volume(&self, sink: &str) -> Option<Volume> {
        let graph = self.graph();
        graph.volume(graph.sink(sink)?.1)
    }

    fn set_volume(&mut self, sink: &str, volume: &Volume) -> Result<()> {
        let graph = self.graph();
        let Some((_, node)) = graph.sink(sink) else { return Ok(()) };
        match graph.route(node).filter(|(_, route)| route.volume.is_some()) {
            Some((card, route)) => {
                card.proxy.set_param(ParamType::Route, 0, pods::route_volume(route, volume).as_pod())
            }
            None => node.proxy.set_param(ParamType::Props, 0, pods::node_volume(volume).as_pod()),
        }
        Ok(())
    }

    fn set_default(&mut self, sink: Option<&str>) -> Result<()> {
        if let Some(defaults) = &self.defaults {
            defaults.choose_sink(sink);
        }
        self.reread_soon();
        Ok(())
    }

    fn pin(&mut self, program: u64, sink: Option<&str>) -> Result<()> {
        let graph = self.graph();
        let node =
            graph.nodes.iter().find(|(id, node)| node.number("object.serial").unwrap_or(u64::from(**id)) == program);
        if let (Some(defaults), Some((&id, _))) = (&self.defaults, node) {
            defaults.set_target(id, sink);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.connection.round_trip()
    }
}
