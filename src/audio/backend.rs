//! The thread that stays connected to the sound server, whichever it is and however often it restarts.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use crossbeam_channel::{Receiver, Sender, TryRecvError, unbounded};

use super::desk::Desk;
use super::desktop::Desktop;
use super::doorbell::Doorbell;
use super::meters::Gauge;
use super::portable::pulse::Pulse;
use super::portable::{loopback::LoopbackSession, server::ServerSession};
use crate::config::{Backend, SinkSettings};
use crate::tracker::now_s;

const RETRY: Duration = Duration::from_millis(400);
const HEARTBEAT: Duration = Duration::from_secs(2);
/// After a change that may move the default, it is read again this much later, twice.
const REREAD_AFTER: Duration = Duration::from_millis(600);

/// One connection to a sound system. Dropping it removes our sinks.
pub(super) trait Session {
    /// Brings the streams up to date, and waits up to `patience` for news or the doorbell. An error
    /// ends the session.
    fn step(&mut self, patience: Duration) -> Result<()>;
    /// A busy PipeWire can fail to tell a client of a new default, so it is asked anew.
    fn reread_default(&mut self) -> Result<()> {
        Ok(())
    }
    fn desktop(&self) -> Desktop;
    fn play_to(&mut self, output: Option<String>);
    fn set_default_sink(&mut self, name: &str);
}

pub enum Command {
    PlayTo(Option<String>),
    SetDefaultSink(String),
    /// The engine's delay has changed, and the graph should be told.
    Refresh,
}

pub enum Event {
    Desktop(Backend, Desktop),
    Disconnected(String),
}

pub struct BackendThread {
    pub events: Receiver<Event>,
    commands: Option<Sender<Command>>,
    doorbell: Doorbell,
    alive_at_s: Arc<Gauge>,
    thread: Option<JoinHandle<()>>,
}

/// Refuses what can never work, as against what may work once a server or device turns up.
pub fn check(settings: &SinkSettings) -> Result<()> {
    match (settings.backend, &settings.input) {
        (Backend::PipeWire, _) if !cfg!(feature = "pipewire") => {
            bail!("this outhead was built without PipeWire; use --backend cpal")
        }
        (Backend::PipeWire, Some(_)) => {
            bail!("only the cpal back end captures an input; leave out --input or --backend")
        }
        (_, Some(name)) => super::portable::host::check_input(name),
        _ => Ok(()),
    }
}

impl BackendThread {
    pub fn start(settings: SinkSettings, desk: Arc<Desk>) -> Result<Self> {
        let ((commands, inbox), (outbox, events)) = (unbounded(), unbounded());
        let (doorbell, alive_at_s) = (Doorbell::new()?, Arc::new(Gauge::default()));
        alive_at_s.set(now_s());
        let worker =
            Worker { settings, desk, inbox, outbox, doorbell: doorbell.clone(), alive_at_s: Arc::clone(&alive_at_s) };
        let thread = std::thread::Builder::new().name("backend".into()).spawn(move || worker.run());
        Ok(Self {
            events,
            commands: Some(commands),
            doorbell,
            alive_at_s,
            thread: Some(thread.context("cannot start the audio back end")?),
        })
    }

    pub fn send(&self, command: Command) {
        if self.commands.as_ref().is_some_and(|commands| commands.send(command).is_ok()) {
            self.doorbell.ring();
        }
    }

    pub fn is_responsive(&self) -> bool {
        now_s() - self.alive_at_s.get() < 5.0 * HEARTBEAT.as_secs_f64()
    }

    /// Carries out the commands that were sent, then removes the sinks.
    pub fn stop(&mut self) {
        self.commands = None;
        self.doorbell.ring();
        // A server that hangs must not keep us from exiting.
        let deadline = Instant::now() + Duration::from_secs(3);
        while self.events.recv_deadline(deadline).is_ok() {}
        if let Some(thread) = self.thread.take().filter(|_| Instant::now() < deadline) {
            // A panic there was reported when it happened.
            let _ = thread.join();
        }
    }
}

impl Drop for BackendThread {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Worker {
    settings: SinkSettings,
    desk: Arc<Desk>,
    inbox: Receiver<Command>,
    outbox: Sender<Event>,
    doorbell: Doorbell,
    alive_at_s: Arc<Gauge>,
}

impl Worker {
    fn run(self) {
        let mut last_problem = String::new();
        let mut lost_at = Instant::now();
        loop {
            let served = self.connect().and_then(|(backend, mut session)| {
                last_problem.clear();
                self.serve(backend, &mut *session).inspect_err(|_| lost_at = Instant::now())
            });
            let Err(error) = served else { return };
            if std::mem::replace(&mut last_problem, format!("{error:#}")) != last_problem {
                self.tell(Event::Disconnected(last_problem.clone()));
            }
            self.alive_at_s.set(now_s());
            // A restart is over in a moment; a server that stays away need not be asked so often.
            self.doorbell.wait(None, if lost_at.elapsed().as_secs() < 30 { RETRY } else { 3 * RETRY });
            if self.carry_out_commands(|_| ()).is_err() {
                return;
            }
        }
    }

    fn tell(&self, event: Event) {
        // Nobody listens while the daemon shuts down.
        let _ = self.outbox.send(event);
    }

    /// An error once the daemon has hung up.
    fn carry_out_commands(&self, mut carry_out: impl FnMut(Command)) -> Result<(), TryRecvError> {
        loop {
            match self.inbox.try_recv() {
                Ok(command) => carry_out(command),
                Err(TryRecvError::Empty) => return Ok(()),
                Err(hung_up) => return Err(hung_up),
            }
        }
    }

    fn connect(&self) -> Result<(Backend, Box<dyn Session>)> {
        let (desk, doorbell) = (Arc::clone(&self.desk), self.doorbell.clone());
        let pulse = Pulse::connect();
        #[cfg(feature = "pipewire")]
        {
            // Some desktops run PipeWire for video only, beside a real PulseAudio.
            let suits_auto = self.settings.input.is_none() && pulse.as_ref().map_or(true, |pulse| pulse.is_pipewire);
            if self.settings.backend == Backend::PipeWire || self.settings.backend == Backend::Auto && suits_auto {
                return Ok((
                    Backend::PipeWire,
                    Box::new(super::native::NativeSession::connect(&self.settings, desk, doorbell)?),
                ));
            }
        }
        match (pulse, self.settings.input.clone()) {
            (Ok(pulse), input) => Ok((Backend::Cpal, Box::new(ServerSession::new(pulse, input, desk, doorbell)?))),
            (Err(_), Some(input)) => Ok((Backend::Cpal, Box::new(LoopbackSession::new(input, desk, doorbell)))),
            (Err(error), None) => Err(error),
        }
    }

    fn serve(&self, backend: Backend, session: &mut dyn Session) -> Result<()> {
        let mut told: Option<Desktop> = None;
        let mut rereads: Vec<Instant> = Vec::new();
        let soon = || vec![Instant::now() + 3 * REREAD_AFTER, Instant::now() + REREAD_AFTER];
        let mut probed_at = (self.settings.backend == Backend::Auto && backend == Backend::PipeWire).then(Instant::now);
        loop {
            self.alive_at_s.set(now_s());
            let desktop = session.desktop();
            // A PipeWire with no outputs may be there for video, beside a PulseAudio that was late.
            if desktop.outputs.is_empty() && probed_at.is_some_and(|at| at.elapsed() >= HEARTBEAT) {
                probed_at = match Pulse::connect() {
                    Ok(pulse) if pulse.is_pipewire => None,
                    Ok(_) => bail!("changing to PulseAudio, which has the outputs"),
                    Err(_) => Some(Instant::now()),
                };
            }
            if told.as_ref() != Some(&desktop) {
                if told
                    .as_ref()
                    .is_none_or(|told| (&told.outputs, told.has_own_sink) != (&desktop.outputs, desktop.has_own_sink))
                {
                    rereads = soon();
                }
                self.tell(Event::Desktop(backend, told.insert(desktop).clone()));
            }
            let carried_out = self.carry_out_commands(|command| match command {
                Command::PlayTo(output) => session.play_to(output),
                Command::SetDefaultSink(name) => {
                    session.set_default_sink(&name);
                    rereads = soon();
                }
                Command::Refresh => {}
            });
            if carried_out.is_err() {
                return Ok(());
            }
            session.step(rereads.last().map_or(HEARTBEAT, |at| at.saturating_duration_since(Instant::now())))?;
            if rereads.pop_if(|at| *at <= Instant::now()).is_some() {
                session.reread_default()?;
            }
        }
    }
}

/// One look at the outputs, for commands that run without the daemon. Also names the sound system.
pub fn survey() -> Result<(&'static str, Desktop)> {
    let through_pulse = Pulse::connect()
        .and_then(|mut pulse| Ok((if pulse.is_pipewire { "PipeWire" } else { "PulseAudio" }, pulse.survey()?.desktop)));
    #[cfg(feature = "pipewire")]
    if !matches!(through_pulse, Ok(("PulseAudio", _))) {
        return super::native::survey()
            .map(|desktop| ("PipeWire", desktop))
            .or_else(|error| through_pulse.or(Err(error)));
    }
    through_pulse
}
