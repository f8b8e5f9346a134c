//! The daemon's main thread. It owns the settings, and hands them to everything else.

mod changes;
mod report;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, bounded, select};
use outhead_engine::engine::Mode;
use outhead_engine::engine::loudspeakers::Treatment;
use outhead_tracker::{Event as TrackerEvent, Feed, Spec, State, Tracker};
use sd_notify::NotifyState;
use tokio::sync::mpsc;

use super::announcement::Announcement;
use super::checks::check_settings;
use super::file_watcher::FileWatcher;
use super::layers::Layers;
use super::loader::Loader;
use super::status::{CpuMeter, Status};
use crate::audio::backend::BackendThread;
use crate::audio::engine_handle::EngineHandle;
use crate::audio::guard::Guard;
use crate::audio::{Report, RoutingStatus};
use crate::clock::now_s;
use crate::config::Settings;
use crate::config::assets::{Assets, LoadedFiles};
use crate::config::state::{self, StateKey};
use crate::routing::Route;

/// A camera stays open through the gap between two tracks.
const LONGEST_PAUSE_S: f64 = 4.0;

pub enum Request {
    Reload,
    Stop,
    Call(Box<dyn FnOnce(&mut Supervisor) + Send>),
}

// Fields drop in this order, so that the device gets its sound back before anything slow happens.
pub struct Supervisor {
    backend: BackendThread,
    tracker: Tracker,
    pub feed: Feed,
    tracker_events: Receiver<TrackerEvent>,
    engine: Arc<EngineHandle>,
    assets: Arc<Assets>,
    loader: Loader,
    file_watcher: FileWatcher,
    pub layers: Layers,
    pub settings: Settings,
    /// What `toggle` returns to.
    last_mode: Mode,
    /// The route that the back end has last asked for the sound of.
    loaded_route: Option<Route>,
    routing: RoutingStatus,
    config_problem: Option<String>,
    file_problem: Option<String>,
    warnings: Vec<String>,
    is_ready: bool,
    cpu: CpuMeter,
    announcer: mpsc::Sender<Announcement>,
    announced: Status,
}

fn notify_systemd(state: NotifyState<'_>) {
    // Without systemd this does nothing, and with it there is nobody else to tell.
    let _ = sd_notify::notify(&[state]);
}

impl Supervisor {
    pub fn new(
        layers: Layers,
        assets: Arc<Assets>,
        guard: Guard,
        announcer: mpsc::Sender<Announcement>,
    ) -> Result<Self> {
        let settings = layers.settings();
        check_settings(&settings, None)?;
        // The loader tries these files again, and reports what is wrong with them.
        let mut files = LoadedFiles::default();
        assets.load_into(&mut files, &settings);
        let recipe = files.recipe(&settings, || assets.head(None))?;
        let (events, tracker_events) = bounded(64);
        let feed = Feed::new(events);
        feed.set_silent(true);
        let engine = Arc::new(EngineHandle::new(recipe, feed.clone()));
        let backend = BackendThread::start(settings.capture.clone(), layers.wishes(), Arc::clone(&engine), guard)?;
        let mut supervisor = Self {
            tracker: Tracker::start(feed.clone(), settings.source.clone(), settings.pose, StateKey::BleAddress.read())?,
            loader: Loader::start(Arc::clone(&assets), files, Arc::clone(&engine), backend.commands.clone())?,
            file_watcher: FileWatcher::start()?,
            backend,
            feed,
            tracker_events,
            engine,
            assets,
            layers,
            settings,
            last_mode: Mode::default(),
            loaded_route: None,
            routing: RoutingStatus::default(),
            config_problem: None,
            file_problem: None,
            warnings: Vec::new(),
            is_ready: false,
            cpu: CpuMeter::default(),
            announcer,
            announced: Status::default(),
        };
        supervisor.apply_settings(LoadedFiles::default());
        Ok(supervisor)
    }

    pub fn engine(&self) -> Arc<EngineHandle> {
        Arc::clone(&self.engine)
    }

    pub fn run(mut self, requests: &Receiver<Request>) -> Result<()> {
        let watchdog_interval = sd_notify::watchdog_enabled().map_or(Duration::MAX, |limit| limit / 3);
        let mut watchdog_fed_at = Instant::now();
        loop {
            // Nobody sends word when a tracker goes stale, or when the sound that a camera waits for begins.
            let is_watchful =
                self.announced.tracker.state == State::Tracking || matches!(self.settings.source.spec, Spec::Webcam(_));
            let tick = Duration::from_millis(if is_watchful { 250 } else { 2000 });
            select! {
                recv(requests) -> request => match request? {
                    Request::Stop => break,
                    Request::Reload => self.reload(),
                    Request::Call(call) => call(&mut self),
                },
                recv(self.backend.reports) -> report => self.on_report(report.context("the audio back end has failed")?),
                recv(self.loader.problems) -> problem => self.on_files_loaded(problem.context("the loader has failed")?),
                recv(self.file_watcher.changes) -> path => self.on_file_changed(&path.context("the file watcher has failed")?),
                recv(self.tracker_events) -> event => if let Ok(TrackerEvent::Found { ble_address }) = event {
                    state::write(&[(StateKey::BleAddress, Some(ble_address))]);
                },
                default(tick.min(watchdog_interval)) => {
                    self.report_ready();
                    self.retry_preset();
                }
            }
            self.engine.free_retired();
            self.feed.set_silent(self.is_silent());
            self.announce_status();
            if watchdog_fed_at.elapsed() >= watchdog_interval && self.backend.is_responsive() {
                watchdog_fed_at = Instant::now();
                notify_systemd(NotifyState::Watchdog);
            }
        }
        notify_systemd(NotifyState::Stopping);
        Ok(())
    }

    /// Sound that plays unprocessed counts as none, since no pose could change it.
    fn is_silent(&self) -> bool {
        let is_transaural = self.settings.loudspeakers.treatment == Treatment::Transaural;
        let is_unprocessed =
            self.routing.route.as_ref().is_some_and(|route| route.is_mono || route.is_plain && !is_transaural);
        let sounded_at_s = self.engine.meters.sounded_at_s.get();
        !self.routing.is_linked || is_unprocessed || sounded_at_s == 0.0 || now_s() - sounded_at_s > LONGEST_PAUSE_S
    }

    fn report_ready(&mut self) {
        if !self.is_ready {
            self.is_ready = true;
            notify_systemd(NotifyState::Ready);
        }
    }

    fn on_report(&mut self, report: Report) {
        match report {
            Report::Load(route) => {
                let note = if route.is_plain { ", which is not headphones" } else { "" };
                log::info!("playing on {}{note}", route.output.profile_name());
                self.layers.move_to(&route.output);
                self.loaded_route = Some(route);
                self.apply_settings(LoadedFiles::default());
            }
            Report::Status(routing) => {
                if routing.problem != self.routing.problem
                    && let Some(problem) = &routing.problem
                {
                    log::warn!("{problem} (waiting)");
                }
                // Waiting for a server is being ready too.
                if routing.has_own_sink || routing.backend.is_none() || self.settings.capture.input.is_some() {
                    self.report_ready();
                }
                self.routing = routing;
            }
        }
    }

    fn on_files_loaded(&mut self, problem: Option<String>) {
        if problem != self.file_problem
            && let Some(problem) = &problem
        {
            log::error!("{problem}");
        }
        self.file_problem = problem;
        self.watch_files();
        self.update_warnings();
    }

    fn update_warnings(&mut self) {
        let warnings = self.assets.loaded(&self.settings).warnings();
        for warning in warnings.iter().filter(|warning| !self.warnings.contains(warning)) {
            log::warn!("{warning}");
        }
        self.warnings = warnings;
    }

    fn on_file_changed(&mut self, path: &Path) {
        if path == self.layers.location.path {
            self.reload();
        } else {
            self.apply_settings(LoadedFiles::default());
        }
    }
}
