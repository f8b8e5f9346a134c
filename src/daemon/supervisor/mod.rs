//! The daemon's main thread. It owns the settings, and keeps everything else in step with them.

mod changes;
mod report;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, bounded, select};
use sd_notify::NotifyState;
use tokio::sync::mpsc;

pub use changes::Saving;

use super::bus::service::Announcement;
use super::default_sink::DefaultClaim;
use super::layers::Layers;
use super::safety_net::{SafetyNet, parting_gain};
use super::status::{CpuMeter, Status};
use crate::audio::backend::{self, BackendThread, Command};
use crate::audio::desk::Desk;
use crate::audio::desktop::{Desktop, Output};
use crate::audio::router::{Route, Router};
use crate::config::assets::Assets;
use crate::config::state::Memory;
use crate::config::{Backend, DeviceKind, Settings, keys};
use crate::engine::{Mode, Recipe};
use crate::tracker::{self, Feed, State, Tracker};

pub enum Request {
    Reload,
    Stop,
    Call(Box<dyn FnOnce(&mut Supervisor) + Send>),
}

// Fields drop in this order, so that the device gets its sound back before anything slow happens.
pub struct Supervisor {
    safety_net: SafetyNet,
    backend: BackendThread,
    tracker: Tracker,
    pub feed: Feed,
    tracker_events: Receiver<tracker::Event>,
    desk: Arc<Desk>,
    assets: Arc<Assets>,
    layers: Layers,
    pub settings: Settings,
    playing: Recipe,
    parting_gain: Option<f32>,
    /// What `toggle` returns to.
    last_mode: Mode,
    connected: Option<Backend>,
    desktop: Desktop,
    router: Router,
    route: Option<Route>,
    claim: DefaultClaim,
    server_problem: Option<String>,
    config_problem: Option<String>,
    cpu: CpuMeter,
    announcer: mpsc::Sender<Announcement>,
    announced: Status,
}

fn notify_systemd(state: NotifyState<'_>) {
    // Without systemd this does nothing, and with it there is nobody else to tell.
    let _ = sd_notify::notify(&[state]);
}

impl Supervisor {
    pub fn new(layers: Layers, assets: Arc<Assets>, announcer: mpsc::Sender<Announcement>) -> Result<Self> {
        let settings = layers.settings();
        changes::check(&settings, None)?;
        let playing = assets.recipe(&settings)?;
        let (events, tracker_events) = bounded(64);
        let feed = Feed::new(events);
        let desk = Arc::new(Desk::new(playing.clone(), feed.clone()));
        Ok(Self {
            safety_net: SafetyNet::default(),
            parting_gain: parting_gain(&playing),
            backend: BackendThread::start(settings.sinks.clone(), Arc::clone(&desk))?,
            tracker: Tracker::start(feed.clone(), settings.source.clone(), settings.pose, Memory::BleAddress.recall())?,
            last_mode: Some(settings.sound.mode).filter(|&mode| mode != Mode::Bypass).unwrap_or_default(),
            router: Router::new(Memory::Output.recall()),
            feed,
            tracker_events,
            desk,
            assets,
            layers,
            settings,
            playing,
            connected: None,
            desktop: Desktop::default(),
            route: None,
            claim: DefaultClaim::default(),
            server_problem: None,
            config_problem: None,
            cpu: CpuMeter::default(),
            announcer,
            announced: Status::default(),
        })
    }

    pub fn desk(&self) -> Arc<Desk> {
        Arc::clone(&self.desk)
    }

    pub fn run(mut self, requests: &Receiver<Request>) -> Result<()> {
        let watchdog_interval = sd_notify::watchdog_enabled().map_or(Duration::MAX, |limit| limit / 3);
        let (mut fed_at, mut is_ready) = (Instant::now(), false);
        loop {
            // A tracker going stale is the one change that nobody sends.
            let tick = Duration::from_millis(if self.announced.tracker.state == State::Tracking { 250 } else { 2000 });
            select! {
                recv(requests) -> request => match request? {
                    Request::Stop => break,
                    Request::Reload => self.reload(),
                    Request::Call(call) => call(&mut self),
                },
                recv(self.backend.events) -> event => {
                    self.on_backend(event.context("the audio back end has failed")?);
                    // Waiting for a server or for headphones is being ready too.
                    if !is_ready && (self.desktop.has_own_sink || self.server_problem.is_some() || self.settings.sinks.input.is_some()) {
                        is_ready = true;
                        notify_systemd(NotifyState::Ready);
                    }
                },
                recv(self.tracker_events) -> event => if let Ok(tracker::Event::Found { ble_address }) = event {
                    Memory::BleAddress.store(&ble_address);
                },
                default(tick.min(watchdog_interval)) => if !std::mem::replace(&mut is_ready, true) {
                    notify_systemd(NotifyState::Ready);
                },
            }
            self.desk.tidy();
            self.announce_status();
            if fed_at.elapsed() >= watchdog_interval && self.backend.is_responsive() {
                fed_at = Instant::now();
                notify_systemd(NotifyState::Watchdog);
            }
        }
        notify_systemd(NotifyState::Stopping);
        self.safety_net = SafetyNet::default();
        self.claim_default(false);
        Ok(())
    }

    fn on_backend(&mut self, event: backend::Event) {
        match event {
            backend::Event::Desktop(backend, desktop) => {
                (self.connected, self.desktop, self.server_problem) = (Some(backend), desktop, None)
            }
            backend::Event::Disconnected(problem) => {
                (self.connected, self.desktop, self.server_problem) = (None, Desktop::default(), Some(problem))
            }
        }
        self.bring_in_step();
    }

    /// Routes the sound, and plays the settings for wherever it goes.
    fn bring_in_step(&mut self) {
        let routing = self.layers.settings().routing;
        let chosen = self.router.wanted(&routing).or(self.desktop.default_sink.as_deref()).map(str::to_owned);
        let kind_of = |output: &Output| match self
            .layers
            .kind_of(&output.id, chosen.as_ref().is_some_and(|name| output.is_called(name)))
        {
            DeviceKind::Unknown => output.guess_kind(),
            kind => kind,
        };
        let route = self.router.route(&self.desktop, &routing, kind_of);
        let has_moved =
            route.as_ref().map(|route| &route.output.id) != self.route.as_ref().map(|route| &route.output.id);
        if let Some(route) = &route {
            self.layers.move_to(&route.output.id);
        }
        self.route = route;

        let earlier = std::mem::replace(&mut self.settings, self.layers.settings());
        self.tracker.configure(&self.settings.source, self.settings.pose);
        self.play(&earlier, has_moved);
        // Only now, so that loudspeakers never hear the headphones' sound.
        self.backend.send(if has_moved {
            Command::PlayTo(self.output_name().map(str::to_owned))
        } else {
            Command::Refresh
        });
        self.claim_default(self.settings.routing.make_default);
        let through_us = self.route.as_ref().filter(|_| self.desktop.defaults_to_us());
        self.safety_net.update(through_us.map(|route| route.output.id.name.as_str()), self.parting_gain);
        self.safety_net.restore();

        if let Some(route) = self.route.as_ref().filter(|_| has_moved) {
            log::info!(
                "playing on {}{}",
                route.output.id.profile_name(),
                if route.is_plain { ", unprocessed: it is not headphones" } else { "" }
            );
            if !route.is_plain {
                Memory::Output.store(&route.output.id.name);
            }
        }
        for key in keys::ALL.iter().filter(|key| key.text(&earlier) != key.text(&self.settings)) {
            self.announce(Announcement::Setting(key.name, key.text(&self.settings)));
        }
    }

    fn output_name(&self) -> Option<&str> {
        self.route.as_ref().map(|route| route.output.id.name.as_str())
    }

    fn claim_default(&mut self, is_wanted: bool) {
        let output = self.output_name().map(str::to_owned);
        if let Some(name) = self.claim.update(is_wanted, &self.desktop, output.as_deref()) {
            self.backend.send(Command::SetDefaultSink(name));
        }
    }
}
