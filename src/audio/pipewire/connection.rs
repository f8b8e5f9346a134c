//! A connection to PipeWire that notices when it is lost or hangs.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow, ensure};
use pipewire::context::ContextRc;
use pipewire::core::{CoreRc, PW_ID_CORE};
use pipewire::loop_::Timeout;
use pipewire::main_loop::MainLoopRc;
use pipewire::properties::properties;
use pipewire::spa::sys::spa_hook;
use pipewire::spa::{self, spa_interface_call_method};
use pipewire::sys::{PW_VERSION_CORE_EVENTS, pw_core_events, pw_core_methods};

use crate::audio::waker::{Waker, wait};

const UNREACHABLE: &str = "PipeWire is not running; start it with `systemctl --user start pipewire wireplumber`, or name a loopback device with --input";
pub const NO_ANSWER: &str = "PipeWire does not answer; restart it with `systemctl --user restart pipewire wireplumber`";
const ROUND_TRIP_TIMEOUT: Duration = Duration::from_secs(2);
const PING_INTERVAL: Duration = Duration::from_millis(1900);
/// Counted, not timed, so that a pause of our own process does not pass for a hang.
const MOST_MISSED_PINGS: u32 = 2;

/// The event loop, which all connections of one thread share.
#[derive(Clone)]
pub struct EventLoop {
    context: ContextRc,
    main_loop: MainLoopRc,
}

/// The server's socket, where PipeWire's own library would look for it.
fn socket_path() -> Option<PathBuf> {
    let name = std::env::var_os("PIPEWIRE_REMOTE").filter(|name| !name.is_empty()).unwrap_or("pipewire-0".into());
    let folders = ["PIPEWIRE_RUNTIME_DIR", "XDG_RUNTIME_DIR"].into_iter().filter_map(std::env::var_os);
    folders.chain(["/run/pipewire".into()]).map(|folder| PathBuf::from(folder).join(&name)).find(|path| path.exists())
}

impl EventLoop {
    pub fn new() -> Result<Self> {
        // Making a context to find out that there is no server would cost milliseconds of CPU.
        ensure!(socket_path().is_some() || std::env::var_os("PIPEWIRE_REMOTE").is_some(), UNREACHABLE);
        pipewire::init();
        let main_loop = MainLoopRc::new(None)?;
        let context = ContextRc::new(&main_loop, Some(properties! { "application.name" => "outhead" }))?;
        Ok(Self { context, main_loop })
    }

    /// Waits for the server or the waker, and handles what the server has sent.
    pub fn wait(&self, waker: Option<&Waker>, timeout: Duration) {
        wait(waker, Some(self.main_loop.loop_().fd()), timeout);
        self.main_loop.loop_().iterate(Timeout::Finite(Duration::ZERO));
    }
}

#[derive(Default)]
struct Replies {
    is_lost: Cell<bool>,
    last_done: Cell<Option<i32>>,
}

/// The crate's own listener reads an error's message, which PipeWire leaves null at times.
struct CoreListener {
    hook: spa_hook,
    events: pw_core_events,
    replies: Replies,
}

unsafe extern "C" fn on_done(replies: *mut c_void, id: u32, sequence: c_int) {
    // SAFETY: it is the pointer that `CoreListener::add` gave, to a value that outlives the hook.
    let replies = unsafe { &*replies.cast::<Replies>() };
    if id == PW_ID_CORE {
        replies.last_done.set(Some(sequence));
    }
}

unsafe extern "C" fn on_error(replies: *mut c_void, id: u32, _sequence: c_int, code: c_int, _message: *const c_char) {
    // SAFETY: as in `on_done`.
    let replies = unsafe { &*replies.cast::<Replies>() };
    // Other errors concern single objects, such as a link to a port that has just gone.
    if id == PW_ID_CORE && [-libc::EPIPE, -libc::ECONNRESET].contains(&code) {
        replies.is_lost.set(true);
    }
}

impl CoreListener {
    fn add(core: &CoreRc) -> Box<Self> {
        // SAFETY: both are C structures of numbers and pointers that may be null.
        let (hook, events) = unsafe { std::mem::zeroed::<(spa_hook, pw_core_events)>() };
        let events =
            pw_core_events { version: PW_VERSION_CORE_EVENTS, done: Some(on_done), error: Some(on_error), ..events };
        let mut listener = Box::new(Self { hook, events, replies: Replies::default() });
        let replies = (&raw const listener.replies).cast_mut().cast::<c_void>();
        // SAFETY: the box keeps all three at their addresses until `drop` has removed the hook.
        unsafe {
            spa_interface_call_method!(
                core.as_raw_ptr(),
                pw_core_methods,
                add_listener,
                &raw mut listener.hook,
                &raw const listener.events,
                replies
            );
        }
        listener
    }
}

impl Drop for CoreListener {
    fn drop(&mut self) {
        spa::utils::hook::remove(self.hook);
    }
}

// Fields drop in this order: the listener before what it listens to.
pub struct Connection {
    listener: Box<CoreListener>,
    pub core: CoreRc,
    pub event_loop: EventLoop,
    /// Nothing if the server's address is one that only PipeWire's library understands.
    socket: Option<UnixStream>,
    ping: Option<i32>,
    pinged_at: Instant,
    missed_pings: u32,
}

impl Connection {
    pub fn open(event_loop: &EventLoop) -> Result<Self> {
        let socket = socket_path().map(UnixStream::connect).transpose().map_err(|_| anyhow!(UNREACHABLE))?;
        let core = match &socket {
            Some(socket) => {
                socket.set_nonblocking(true)?;
                event_loop.context.connect_fd_rc(socket.try_clone()?.into(), None)
            }
            None => event_loop.context.connect_rc(None),
        };
        let core = core.map_err(|_| anyhow!(UNREACHABLE))?;
        Ok(Self {
            listener: CoreListener::add(&core),
            core,
            event_loop: event_loop.clone(),
            socket,
            ping: None,
            pinged_at: Instant::now(),
            missed_pings: 0,
        })
    }

    pub fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.socket.as_ref().map(AsFd::as_fd)
    }

    pub fn check_alive(&self) -> Result<()> {
        ensure!(!self.listener.replies.is_lost.get(), "PipeWire has stopped");
        Ok(())
    }

    /// Asks the server to say when it has dealt with all that was sent so far.
    pub fn send_sync(&self) -> Result<i32> {
        Ok(self.core.sync(0).context("PipeWire has stopped")?.seq())
    }

    pub fn is_done(&self, sequence: i32) -> bool {
        // The low 30 bits count up, and wrap.
        self.listener.replies.last_done.get().is_some_and(|done| done.wrapping_sub(sequence) << 2 >= 0)
    }

    pub fn round_trip(&self) -> Result<()> {
        const STEPS: u32 = 20;
        let sequence = self.send_sync()?;
        // In steps, so that a pause of our own process uses up only one of them.
        for _ in 0..STEPS {
            let step_ends = Instant::now() + ROUND_TRIP_TIMEOUT / STEPS;
            while let Some(left) = step_ends.checked_duration_since(Instant::now()) {
                self.event_loop.wait(None, left);
                self.check_alive()?;
                if self.is_done(sequence) {
                    return Ok(());
                }
            }
        }
        Err(anyhow!(NO_ANSWER))
    }

    /// Call it often. It pings the server now and then.
    pub fn is_hung(&mut self) -> Result<bool> {
        if self.ping.is_some_and(|sequence| self.is_done(sequence)) {
            self.ping = None;
            self.missed_pings = 0;
        }
        if self.pinged_at.elapsed() >= PING_INTERVAL {
            self.pinged_at = Instant::now();
            match self.ping {
                Some(_) => self.missed_pings += 1,
                None => self.ping = Some(self.send_sync()?),
            }
        }
        Ok(self.missed_pings >= MOST_MISSED_PINGS)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // The guard holds a copy, which must keep our nodes only after a crash.
        if !std::thread::panicking()
            && let Some(socket) = &self.socket
        {
            // It fails only if the server has closed it already.
            let _ = socket.shutdown(std::net::Shutdown::Both);
        }
    }
}
