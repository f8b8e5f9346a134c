//! The back end's thread: it turns what happens into events for `routing`, and carries out the
//! actions that come back, whichever sound server runs and however often that restarts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use crossbeam_channel::{Receiver, Sender};
use outhead_engine::engine::Recipe;
use outhead_engine::engine::updates::Change;

use super::engine_handle::EngineHandle;
use super::guard::{Guard, GuardState};
use super::messages::{Command, Report, RoutingStatus};
use super::meters::Gauge;
use super::server::{SoundSystem, set_volume_and_confirm};
use super::session::Session;
use super::waker::{Waker, wait};
use super::{connect, state_file};
use crate::clock::now_s;
use crate::config::{Backend, Capture};
use crate::routing::{Action, Desktop, Event, OwnSink, Problem, Sink, SinkSupport, State, Wishes, plan};

pub const HEARTBEAT: Duration = Duration::from_secs(2);
const BUSY_TICK: Duration = Duration::from_millis(50);

pub struct Mailbox {
    pub inbox: Receiver<Command>,
    pub outbox: Sender<Report>,
    pub waker: Waker,
    pub alive_at_s: Arc<Gauge>,
}

#[derive(PartialEq)]
enum Next {
    GoOn,
    Reconnect,
    Stop,
}

pub struct Worker {
    capture: Capture,
    state: State,
    engine: Arc<EngineHandle>,
    /// The sound for the route, before any makeup.
    recipe: Option<Recipe>,
    guard: Guard,
    reported: RoutingStatus,
    mailbox: Mailbox,
}

/// A restart is over in a moment, and until we are back programs play without us. A server that
/// stays away need not be asked so often.
fn retry_delay(lost_for: Duration) -> Duration {
    Duration::from_millis(match lost_for.as_secs() {
        0..5 => 100,
        5..30 => 400,
        _ => 1200,
    })
}

impl Worker {
    pub fn new(capture: Capture, wishes: Wishes, engine: Arc<EngineHandle>, guard: Guard, mailbox: Mailbox) -> Self {
        let state = State::new(wishes, state_file::read());
        Self { capture, state, engine, recipe: None, guard, reported: RoutingStatus::default(), mailbox }
    }

    pub fn run(mut self) {
        let mut lost_at = Instant::now();
        loop {
            let outcome = match connect::session(&self.capture, Arc::clone(&self.engine), self.mailbox.waker.clone()) {
                Ok(mut session) => {
                    let outcome = self.serve(&mut *session);
                    self.leave(&mut *session, outcome.as_ref().is_ok_and(|next| *next == Next::Stop));
                    lost_at = Instant::now();
                    outcome
                }
                Err(error) => Err(error),
            };
            let next = match outcome {
                Ok(next) => {
                    plan(&mut self.state, Event::Disconnected(String::new()), now_s());
                    next
                }
                Err(error) => self.wait_to_reconnect(format!("{error:#}"), retry_delay(lost_at.elapsed())),
            };
            if next == Next::Stop {
                return;
            }
        }
    }

    fn wait_to_reconnect(&mut self, cause: String, delay: Duration) -> Next {
        plan(&mut self.state, Event::Disconnected(cause), now_s());
        self.report(None);
        self.mailbox.alive_at_s.set(now_s());
        wait(Some(&self.mailbox.waker), None, delay);
        let (events, next) = self.take_commands();
        for event in events {
            // With no connection there is nothing to do about them yet.
            plan(&mut self.state, event, now_s());
        }
        next
    }

    fn take_commands(&mut self) -> (Vec<Event>, Next) {
        let mut events = Vec::new();
        let mut next = Next::GoOn;
        let mut sound = None;
        for command in self.mailbox.inbox.try_iter() {
            match command {
                Command::Wishes(wishes) => events.push(Event::Wishes(wishes)),
                Command::Tracking(is_tracking) => events.push(Event::Tracking(is_tracking)),
                Command::Sound(route, recipe) => sound = Some((route, recipe)),
                Command::Capture(capture) => {
                    self.capture = capture;
                    next = Next::Reconnect;
                }
                Command::Stop => return (events, Next::Stop),
            }
        }
        // Only the latest is worth playing. It goes first, so that no other event plays it unannounced.
        if let Some((route, recipe)) = sound
            && self.state.route() == Some(&route)
        {
            events.insert(0, Event::Loaded { route, cut_db: recipe.cut_db() });
            self.recipe = Some(recipe);
        }
        (events, next)
    }

    fn serve(&mut self, session: &mut dyn Session) -> Result<Next> {
        if let Some(socket) = session.socket() {
            self.guard.hold(socket);
        }
        let mut desktop = session.desktop();
        let support = session.sink_support();
        self.dispatch(session, Event::Connected(support, desktop.clone()))?;
        let mut probed_at = Instant::now();
        loop {
            self.mailbox.alive_at_s.set(now_s());
            let latest = session.desktop();
            if latest != desktop {
                desktop = latest;
                self.dispatch(session, Event::Desktop(desktop.clone()))?;
            }
            for (sink, volume) in session.take_volume_requests() {
                self.dispatch(session, Event::VolumeRequested(sink, volume))?;
            }
            let (events, next) = self.take_commands();
            for event in events {
                self.dispatch(session, event)?;
            }
            if next != Next::GoOn {
                return Ok(next);
            }
            self.dispatch(session, Event::Tick)?;
            self.report(Some(session));
            self.check_for_late_pulseaudio(session, &desktop, &mut probed_at)?;
            // Carrying out actions may have brought changes in, which would not wake us again.
            let timeout = match self.state.is_busy(now_s()) {
                true if session.desktop() != desktop => Duration::ZERO,
                true => BUSY_TICK,
                false => HEARTBEAT,
            };
            session.wait(timeout)?;
        }
    }

    /// A PipeWire with no outputs may be there for video, beside a PulseAudio that was late.
    fn check_for_late_pulseaudio(
        &self,
        session: &dyn Session,
        desktop: &Desktop,
        probed_at: &mut Instant,
    ) -> Result<()> {
        let has_guessed = self.capture.backend == Backend::Auto && session.backend() == Backend::PipeWire;
        if has_guessed && desktop.sinks.is_empty() && probed_at.elapsed() >= HEARTBEAT {
            *probed_at = Instant::now();
            if connect::has_real_pulseaudio() {
                bail!("changing to PulseAudio, which has the outputs");
            }
        }
        Ok(())
    }

    fn leave(&mut self, session: &mut dyn Session, is_for_good: bool) {
        let event = if is_for_good { Event::Stop } else { Event::Disconnecting };
        match self.dispatch_and_flush(session, event) {
            Ok(()) => self.guard.clear_state(),
            // The guard tries again, on a connection of its own.
            Err(error) if is_for_good => log::warn!("cannot hand the desktop back: {error:#}"),
            Err(error) => {
                log::debug!("{error:#}");
                self.guard.clear_state();
            }
        }
    }

    fn dispatch_and_flush(&mut self, session: &mut dyn Session, event: Event) -> Result<()> {
        self.dispatch(session, event)?;
        session.server().flush()
    }

    fn dispatch(&mut self, session: &mut dyn Session, event: Event) -> Result<()> {
        let actions = plan(&mut self.state, event, now_s());
        self.guard.set_state(GuardState {
            custody: self.state.custody().clone(),
            is_pipewire: session.server().system() == SoundSystem::PipeWire,
            has_null_sink: session.sink_support() == SinkSupport::Stereo,
        });
        for action in actions {
            log::debug!("{action:?}");
            self.carry_out(session, action)?;
        }
        Ok(())
    }

    fn carry_out(&mut self, session: &mut dyn Session, action: Action) -> Result<()> {
        match action {
            Action::Store(stored) => state_file::write(&stored),
            Action::Load(route) => self.send(Report::Load(route)),
            Action::Play { makeup_db, is_cut } => {
                if let Some(mut recipe) = self.recipe.clone() {
                    recipe.sound.gain_db += makeup_db;
                    self.engine.play(recipe, if is_cut { Change::Cut } else { Change::Crossfade });
                }
            }
            Action::Link { sink, is_mono } => session.link(&sink, is_mono),
            Action::Unlink => session.unlink()?,
            Action::SetVolume { sink, volume } => session.server().set_volume(&sink, &volume)?,
            Action::TurnDown { sink, volume } => {
                if !set_volume_and_confirm(session.server(), &sink, &volume)? {
                    log::debug!("{sink} has not confirmed its volume");
                }
            }
            Action::ShowVolume(volume) => session.show_volume(&volume)?,
            Action::SetDefault(sink) => session.set_default(sink.as_deref())?,
            Action::Pin { program, sink } => session.server().pin(program, sink.as_deref())?,
            Action::AddSink(sink, layout) => session.add_sink(sink, layout)?,
            Action::RemoveSink(sink) => session.remove_sink(sink)?,
            Action::RunSink(sink, is_running) => session.run_sink(sink, is_running)?,
            Action::LimitQuantum(frames) => session.limit_quantum(frames),
        }
        Ok(())
    }

    fn send(&self, report: Report) {
        // Nobody listens while the daemon shuts down.
        let _ = self.mailbox.outbox.send(report);
    }

    fn report(&mut self, session: Option<&dyn Session>) {
        let desktop = self.state.desktop();
        let problem = match (self.state.problem(), session.and_then(Session::failure)) {
            (Some(Problem::NotLinked(_)), Some(failure)) => Some(failure),
            (problem, _) => problem.map(Problem::to_string),
        };
        let is_output = |sink: &&Sink| self.state.route().is_some_and(|route| route.output == sink.id);
        let devices = desktop.iter().flat_map(|desktop| &desktop.sinks).filter(|sink| !sink.is_filter);
        let status = RoutingStatus {
            outputs: devices.map(|sink| (sink.id.profile_name(), sink.description.clone())).collect(),
            description: desktop
                .and_then(|desktop| desktop.sinks.iter().find(is_output))
                .map(|sink| sink.description.clone()),
            backend: session.map(Session::backend),
            route: self.state.route().cloned(),
            has_own_sink: desktop.is_some_and(|desktop| desktop.own_sinks.contains(&OwnSink::Stereo)),
            is_default: desktop.is_some_and(Desktop::defaults_to_us),
            is_linked: desktop.is_some_and(|desktop| desktop.output_sink.is_some()),
            is_lent_to_call: self.state.is_lent_to_call(),
            problem,
        };
        if status != self.reported {
            self.reported = status.clone();
            self.send(Report::Status(status));
        }
    }
}
