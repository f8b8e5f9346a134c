//! The daemon's main thread. It owns the settings, and keeps everything else in step with them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use crossbeam_channel::{Receiver, bounded, select};
use sd_notify::NotifyState;
use tokio::sync::mpsc;

use super::bus::service::Announcement;
use super::default_sink::DefaultClaim;
use super::layers::Layers;
use super::status::{self, CpuMeter, Latency, SAFE_JUMP_DB, Status, rounded};
use crate::audio::backend::{self, BackendThread, Command};
use crate::audio::desk::{Change, Desk};
use crate::audio::desktop::{Desktop, Output};
use crate::audio::is_own_sink;
use crate::audio::router::{Route, Router};
use crate::config::assets::{Assets, check_tracker};
use crate::config::keys::{self, Key};
use crate::config::state::Memory;
use crate::config::{Backend, DeviceKind, Settings, save::save};
use crate::dsp::db_of_gain;
use crate::engine::{Choice, Mode, Recipe};
use crate::formats::text::quoted;
use crate::geometry::{Pose, pose_of};
use crate::tracker::{self, Feed, State, Tracker, now_s};

pub enum Request {
    Reload,
    Stop,
    Call(Box<dyn FnOnce(&mut Supervisor) + Send>),
}

/// Where `set` writes a setting, beside playing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Saving {
    No,
    /// Where it takes effect: in the output's profile if that has the key, else at the top.
    InFile,
    InProfile,
}

// The back end drops first, so that sound goes back to the device before anything slow happens.
pub struct Supervisor {
    backend: BackendThread,
    tracker: Tracker,
    pub feed: Feed,
    tracker_events: Receiver<tracker::Event>,
    desk: Arc<Desk>,
    assets: Arc<Assets>,
    layers: Layers,
    pub settings: Settings,
    playing: Recipe,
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

fn check(settings: &Settings, earlier: Option<&Settings>) -> Result<()> {
    if let Some(name) = settings.routing.output.as_deref().filter(|name| is_own_sink(name)) {
        bail!(
            "the output cannot be {name}, which is outhead's own sink; name the headphones, as `outhead devices` lists them"
        );
    }
    if earlier.is_none_or(|earlier| earlier.sinks != settings.sinks) {
        backend::check(&settings.sinks)?;
    }
    if earlier.is_none_or(|earlier| earlier.source.spec != settings.source.spec) {
        check_tracker(settings)
    } else {
        Ok(())
    }
}

fn notify_systemd(state: NotifyState<'_>) {
    // Without systemd this does nothing, and with it there is nobody else to tell.
    let _ = sd_notify::notify(&[state]);
}

impl Supervisor {
    pub fn new(layers: Layers, assets: Arc<Assets>, announcer: mpsc::Sender<Announcement>) -> Result<Self> {
        let settings = layers.settings();
        check(&settings, None)?;
        let playing = assets.recipe(&settings)?;
        warn_of_jump(&playing);
        let (events, tracker_events) = bounded(64);
        let feed = Feed::new(events);
        let desk = Arc::new(Desk::new(playing.clone(), feed.clone()));
        Ok(Self {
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
        self.claim_default(false);
        Ok(())
    }

    fn on_backend(&mut self, event: backend::Event) {
        match event {
            backend::Event::Connected(backend) => return (self.connected, self.server_problem) = (Some(backend), None),
            backend::Event::Desktop(desktop) => self.desktop = desktop,
            backend::Event::Disconnected(problem) => {
                (self.connected, self.desktop, self.server_problem) = (None, Desktop::default(), Some(problem))
            }
        }
        self.bring_in_step();
    }

    fn reload(&mut self) {
        let mut layers = self.layers.clone();
        self.config_problem =
            layers.reload().and_then(|()| self.adopt(layers, |_| Ok(()))).err().map(|error| format!("{error:#}"));
        match &self.config_problem {
            Some(problem) => log::error!("{problem} (the running settings stay)"),
            None => log::info!("reloaded {}", self.layers.location.path.display()),
        }
    }

    pub fn set(&mut self, key: &'static Key, text: &str, saving: Saving) -> Result<()> {
        let mut layers = self.layers.clone();
        layers.set(key, text)?;
        let profile = match saving {
            Saving::InProfile => {
                ensure!(key.fits_profile(), "{} cannot stand in a profile; save it without --profile", key.name);
                let device = layers
                    .device()
                    .context("there is no output yet whose profile could hold it; connect the headphones")?;
                Some(layers.profile_with(None).map_or_else(|| device.profile_name(), str::to_owned))
            }
            _ => layers.profile_with(Some(key)).map(str::to_owned),
        };
        let location = layers.location.clone();
        self.adopt(layers, |settings| {
            if saving == Saving::No { Ok(()) } else { save(&location, profile.as_deref(), key, settings) }
        })
    }

    /// Returns the new mode.
    pub fn toggle(&mut self) -> Result<&'static str> {
        let mode = if self.settings.sound.mode == Mode::Bypass { self.last_mode } else { Mode::Bypass };
        self.set(&keys::MODE, mode.name(), Saving::No).map(|()| mode.name())
    }

    /// Takes up new layers if all that they name can be used and `commit` succeeds, or else nothing.
    fn adopt(&mut self, layers: Layers, commit: impl FnOnce(&Settings) -> Result<()>) -> Result<()> {
        let settings = layers.settings();
        check(&settings, Some(&self.settings))?;
        // Held until they play, so that they are loaded once. A file that was bad before is no reason to refuse now.
        let is_new = |path: fn(&Settings) -> &Option<std::path::PathBuf>| path(&settings) != path(&self.settings);
        let head = self
            .assets
            .head(settings.hrtf.as_deref())
            .map(Some)
            .or_else(|error| if is_new(|s| &s.hrtf) { Err(error) } else { Ok(None) })?;
        let correction = self
            .assets
            .correction(settings.eq.as_deref())
            .or_else(|error| if is_new(|s| &s.eq) { Err(error) } else { Ok(None) })?;
        commit(&settings)?;
        self.layers = layers;
        if settings.sinks != self.settings.sinks {
            self.backend.stop();
            self.backend = BackendThread::start(settings.sinks.clone(), Arc::clone(&self.desk))?;
            (self.connected, self.desktop) = (None, Desktop::default());
        }
        self.bring_in_step();
        drop((head, correction));
        Ok(())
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

    fn play(&mut self, earlier: &Settings, has_moved: bool) {
        let Settings { mut sound, hrtf, eq, .. } = self.settings.clone();
        if sound.mode != Mode::Bypass {
            self.last_mode = sound.mode;
        }
        // A profile's file that is bad must not leave another device's in its place; one that has
        // gone bad while it plays is kept as it was read.
        let complain = |error: &anyhow::Error, is_new: bool| {
            is_new.then(|| log::error!("{error:#}; playing without it")).is_some()
        };
        let head = self
            .assets
            .head(hrtf.as_deref())
            .or_else(|error| if complain(&error, hrtf != earlier.hrtf) { self.assets.head(None) } else { Err(error) });
        let correction = self.assets.correction(eq.as_deref()).unwrap_or_else(|error| {
            if complain(&error, eq != earlier.eq) { None } else { self.playing.correction.clone() }
        });
        let is_plain = self.route.as_ref().is_some_and(|route| route.is_plain);
        if is_plain {
            sound.mode = Mode::Bypass;
        }
        let head = head.unwrap_or_else(|_| Arc::clone(&self.playing.head));
        let recipe =
            Recipe { sound, head, correction: correction.filter(|_| !is_plain), match_delay_of: self.last_mode };
        let playing = &self.playing;
        let is_same_level = (recipe.sound.gain_db, &recipe.correction) == (playing.sound.gain_db, &playing.correction);
        if !is_same_level {
            warn_of_jump(&recipe);
        }
        let is_same = is_same_level
            && (recipe.sound, recipe.match_delay_of) == (playing.sound, playing.match_delay_of)
            && Arc::ptr_eq(&recipe.head, &playing.head);
        if !is_same {
            self.playing = recipe.clone();
            self.desk.play(recipe, if has_moved { Change::Cut } else { Change::Crossfade });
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

    fn silence_cause(&self) -> Option<String> {
        self.server_problem.clone().or_else(|| match self.router.wanted(&self.settings.routing) {
            _ if self.route.is_some() || self.connected.is_none() => None,
            Some(name) => Some(format!(
                "the output {} is away, so nothing plays; connect it, or choose another from `outhead devices`",
                quoted(name)
            )),
            None => Some("there is no output device; connect headphones".into()),
        })
    }

    pub fn status(&mut self) -> Status {
        let (meters, now_s) = (&self.desk.meters, now_s());
        let pose = pose_of(self.feed.motion().pose_at(now_s));
        let playing = meters.is_playing(now_s);
        let [yaw, pitch, roll] = [pose.yaw, pose.pitch, pose.roll].map(|deg| rounded(deg) as f32);
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            backend: self.connected.map(|backend| backend.name().into()),
            output: self.output_name().map(Into::into),
            profile: self.layers.profile_with(None).map(Into::into),
            plain: self.route.as_ref().is_some_and(|route| route.is_plain),
            is_default: self.desktop.defaults_to_us(),
            playing,
            problem: self.silence_cause().or_else(|| self.config_problem.clone()),
            sound: status::sound_settings(&self.settings),
            pose: Pose { yaw, pitch, roll },
            tracker: self.feed.status(),
            latency_ms: Latency {
                engine: rounded(1e3 * (self.desk.latency_s() + meters.buffering_s.get())),
                output: rounded(1e3 * meters.output_delay_s.get()),
                tracker: rounded(1e3 * self.feed.delay_s()),
            },
            limiter_db: if playing {
                rounded(-db_of_gain((1.0 - meters.limiter_cut.get() as f32).max(1e-6)))
            } else {
                0.0
            },
            xruns: meters.xruns.load(Relaxed),
            cpu_percent: self.cpu.percent(),
            rate_hz: self.desk.rate_hz(),
            quantum: meters.block_frames.load(Relaxed),
            realtime: meters.is_realtime.load(Relaxed),
        }
    }

    fn announce(&self, announcement: Announcement) {
        // With no bus nobody takes them, and they are dropped.
        let _ = self.announcer.try_send(announcement);
    }

    /// Tells D-Bus, systemd and the log when more has changed than a meter's reading.
    fn announce_status(&mut self) {
        let status = self.status();
        self.feed.set_sound_delay((status.latency_ms.engine + status.latency_ms.output) as f32 / 1e3);
        if status.without_readings() == self.announced.without_readings() {
            return;
        }
        if let Some(cause) = self.silence_cause().filter(|cause| self.announced.problem.as_ref() != Some(cause)) {
            log::warn!("{cause} (waiting)");
        }
        let summary = status.problem.clone().unwrap_or_else(|| {
            format!("{} on {}", status.setting("mode"), status.output.as_deref().unwrap_or("no output"))
        });
        notify_systemd(NotifyState::Status(&crate::formats::text::printable(&summary)));
        self.announce(Announcement::Status(serde_json::to_string(&status).unwrap_or_default()));
        self.announced = status;
    }
}

fn warn_of_jump(recipe: &Recipe) {
    let jump_db = status::jump_db(recipe);
    if jump_db >= SAFE_JUMP_DB {
        log::warn!(
            "gain and equaliser take off {jump_db:.0} dB, so the sound gets that much louder if outhead stops; raise the gain and lower the volume"
        );
    }
}
