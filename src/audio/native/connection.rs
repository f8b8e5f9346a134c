//! The connection to PipeWire, and its event loop.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use pipewire::context::ContextRc;
use pipewire::core::{CoreRc, PW_ID_CORE};
use pipewire::loop_::Timeout;
use pipewire::main_loop::MainLoopRc;
use pipewire::properties::properties;
use pipewire::registry::RegistryRc;

use super::graph::Graph;
use crate::audio::doorbell::Doorbell;

const UNREACHABLE: &str = "PipeWire is not running; start it with `systemctl --user start pipewire wireplumber`, or name a loopback device with --input";

// Fields drop in this order: listeners before what they listen to.
pub struct Connection {
    _listeners: (pipewire::core::Listener, pipewire::registry::Listener),
    pub graph: Rc<RefCell<Graph>>,
    pub registry: RegistryRc,
    pub core: CoreRc,
    main_loop: MainLoopRc,
    is_lost: Rc<Cell<bool>>,
    last_done: Rc<Cell<Option<i32>>>,
}

/// Whether a socket is there at all. Making a context to find out costs milliseconds of CPU.
fn may_be_running() -> bool {
    let folders = ["PIPEWIRE_RUNTIME_DIR", "XDG_RUNTIME_DIR"].into_iter().filter_map(std::env::var_os);
    let has_socket = |folder: std::ffi::OsString| Path::new(&folder).join("pipewire-0").exists();
    std::env::var_os("PIPEWIRE_REMOTE").is_some() || folders.chain(["/run/pipewire".into()]).any(has_socket)
}

impl Connection {
    /// Returns once the graph is known.
    pub fn open() -> Result<Self> {
        ensure!(may_be_running(), UNREACHABLE);
        pipewire::init();
        let main_loop = MainLoopRc::new(None)?;
        let context = ContextRc::new(&main_loop, Some(properties! { "application.name" => "outhead" }))?;
        let core = context.connect_rc(None).map_err(|_| anyhow!(UNREACHABLE))?;
        let registry = core.get_registry_rc()?;
        let (graph, is_lost, last_done) =
            (Rc::<RefCell<Graph>>::default(), Rc::<Cell<bool>>::default(), Rc::<Cell<Option<i32>>>::default());

        let (lost, done) = (Rc::clone(&is_lost), Rc::clone(&last_done));
        let core_listener = core
            .add_listener_local()
            // Other errors concern single objects, such as a link to a port that has just gone.
            .error(move |id, _, code, _| lost.set(lost.get() || id == PW_ID_CORE && code == -libc::EPIPE))
            .done(move |_, sequence| done.set(Some(sequence.seq())))
            .register();
        let (adding, removing, binder) = (Rc::clone(&graph), Rc::clone(&graph), registry.clone());
        let registry_listener = registry
            .add_listener_local()
            .global(move |global| Graph::add(&adding, &binder, global))
            .global_remove(move |id| removing.borrow_mut().remove(id))
            .register();

        let connection = Self {
            _listeners: (core_listener, registry_listener),
            graph,
            registry,
            core,
            main_loop,
            is_lost,
            last_done,
        };
        // The first brings the objects, the second what they say once they are bound.
        connection.round_trip()?;
        connection.round_trip()?;
        Ok(connection)
    }

    fn iterate(&self, timeout: Duration) -> Result<()> {
        self.main_loop.loop_().iterate(Timeout::Finite(timeout));
        ensure!(!self.is_lost.get(), "PipeWire has stopped");
        Ok(())
    }

    pub fn round_trip(&self) -> Result<()> {
        let (sequence, deadline) = (self.core.sync(0)?.seq(), Instant::now() + Duration::from_secs(2));
        while self.last_done.get() != Some(sequence) {
            ensure!(
                Instant::now() < deadline,
                "PipeWire does not answer; restart it with `systemctl --user restart pipewire`"
            );
            self.iterate(Duration::from_millis(100))?;
        }
        Ok(())
    }

    /// Waits for the server or the doorbell, and handles what the server sent.
    pub fn wait(&self, doorbell: &Doorbell, timeout: Duration) -> Result<()> {
        doorbell.wait(Some(self.main_loop.loop_().fd()), timeout);
        self.iterate(Duration::ZERO)
    }
}
