//! Loads the files that the settings name on a thread of its own, because a head takes long.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, unbounded};
use outhead_engine::dsp::equalizer::Correction;
use outhead_engine::dsp::frames::Timing;
use outhead_engine::engine::{Mode, Recipe, Sound};
use outhead_engine::hrtf::HeadModel;

use crate::audio::Command;
use crate::audio::backend::CommandSender;
use crate::audio::engine_handle::EngineHandle;
use crate::config::assets::{Assets, CheckedFiles};
use crate::routing::Route;

pub struct Job {
    /// Nothing while there is no output. The files are checked all the same.
    pub route: Option<Route>,
    pub sound: Sound,
    pub hrtf: Option<PathBuf>,
    pub eq: Option<PathBuf>,
    pub match_delay_of: Mode,
    /// Keeps files that were just checked in the cache until they are loaded here.
    pub _checked: CheckedFiles,
}

pub struct Loader {
    jobs: Sender<Job>,
    /// After each job, what is wrong with its files.
    pub problems: Receiver<Option<String>>,
}

impl Loader {
    pub fn start(
        assets: Arc<Assets>,
        first: Recipe,
        engine: Arc<EngineHandle>,
        backend: CommandSender,
    ) -> Result<Self> {
        let (jobs, inbox) = unbounded::<Job>();
        let (outbox, problems) = unbounded();
        let mut files = Files { assets, head: first.head, correction: first.correction, owner: None };
        let work = move || {
            while let Ok(job) = inbox.recv() {
                let job = inbox.try_iter().last().unwrap_or(job);
                let problem = files.load(&job);
                // The back end then finds the filters ready.
                files.head.filters(Timing::new(engine.rate_hz()));
                if let Some(route) = &job.route {
                    backend.send(Command::Sound(route.clone(), files.recipe(&job, route)));
                }
                // It fails only while the daemon shuts down.
                let _ = outbox.send(problem);
            }
        };
        std::thread::Builder::new().name("loader".into()).spawn(work).context("cannot start the loader")?;
        Ok(Self { jobs, problems })
    }

    pub fn load(&self, job: Job) {
        // It fails only after a panic there, which the closed channel of problems shows.
        let _ = self.jobs.send(job);
    }
}

/// The files that were loaded last.
struct Files {
    assets: Arc<Assets>,
    head: Arc<HeadModel>,
    correction: Option<Arc<Correction>>,
    /// The output that they were loaded for.
    owner: Option<Route>,
}

impl Files {
    /// A file that goes bad while it plays is kept as it was read, and so is its preamp. A bad one in
    /// another device's profile must not leave the last device's in its place.
    fn load(&mut self, job: &Job) -> Option<String> {
        let has_moved = match (&self.owner, &job.route) {
            (Some(owner), Some(route)) => owner.output.profile_rank(&route.output.profile_name()).is_none(),
            (None, Some(_)) => true,
            (_, None) => false,
        };
        if job.route.is_some() {
            self.owner.clone_from(&job.route);
        }
        let mut problems = Vec::new();
        match self.assets.head(job.hrtf.as_deref()) {
            Ok(head) => self.head = head,
            Err(error) => {
                problems.push(format!("{error:#}"));
                if has_moved && let Ok(builtin) = self.assets.head(None) {
                    self.head = builtin;
                }
            }
        }
        match self.assets.correction(job.eq.as_deref()) {
            Ok(correction) => self.correction = correction,
            Err(error) => {
                problems.push(format!("{error:#}"));
                if has_moved {
                    self.correction = None;
                }
            }
        }
        if problems.is_empty() { None } else { Some(format!("{} (the sound plays on)", problems.join("; "))) }
    }

    fn recipe(&self, job: &Job, route: &Route) -> Recipe {
        let mut sound = job.sound;
        // Two ears that are summed would comb.
        if route.is_plain || route.is_mono {
            sound.mode = Mode::Bypass;
        }
        let correction = if route.is_plain { None } else { self.correction.clone() };
        Recipe { sound, head: Arc::clone(&self.head), correction, match_delay_of: job.match_delay_of }
    }
}
