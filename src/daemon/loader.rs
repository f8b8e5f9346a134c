//! Loads the files that the settings name on a thread of its own, because a head or a room takes long.

use std::sync::Arc;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender, unbounded};
use outhead_engine::dsp::frames::Timing;
use outhead_engine::engine::{Mode, Recipe};

use crate::audio::Command;
use crate::audio::backend::CommandSender;
use crate::audio::engine_handle::EngineHandle;
use crate::config::Settings;
use crate::config::assets::{Assets, LoadedFiles};
use crate::routing::Route;

pub struct Job {
    /// Nothing while there is no output. The files are checked all the same.
    pub route: Option<Route>,
    pub settings: Settings,
    pub match_delay_of: Mode,
    /// Keeps files that were just checked in the cache until they are loaded here.
    pub _checked: LoadedFiles,
}

pub struct Loader {
    jobs: Sender<Job>,
    /// After each job, what is wrong with its files.
    pub problems: Receiver<Option<String>>,
}

impl Loader {
    pub fn start(
        assets: Arc<Assets>,
        first: LoadedFiles,
        engine: Arc<EngineHandle>,
        backend: CommandSender,
    ) -> Result<Self> {
        let (jobs, inbox) = unbounded::<Job>();
        let (outbox, problems) = unbounded();
        let mut files = Files { assets, loaded: first, owner: None };
        let work = move || {
            while let Ok(job) = inbox.recv() {
                let job = inbox.try_iter().last().unwrap_or(job);
                let problem = files.load(&job);
                // The back end then finds the filters ready.
                files.loaded.prepare(Timing::new(engine.rate_hz()));
                if let Some(route) = &job.route {
                    match files.recipe(&job, route) {
                        Ok(recipe) => backend.send(Command::Sound(route.clone(), recipe)),
                        Err(error) => log::error!("{error:#}"),
                    }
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

struct Files {
    assets: Arc<Assets>,
    /// The last that were good.
    loaded: LoadedFiles,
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
        let mut files = if has_moved { LoadedFiles::default() } else { self.loaded.clone() };
        let problems = self.assets.load_into(&mut files, &job.settings);
        self.loaded = files;
        let problems: Vec<String> = problems.iter().map(|error| format!("{error:#}")).collect();
        if problems.is_empty() { None } else { Some(format!("{} (the sound plays on)", problems.join("; "))) }
    }

    fn recipe(&self, job: &Job, route: &Route) -> Result<Recipe> {
        let mut recipe = self.loaded.recipe(&job.settings, || self.assets.head(None))?;
        recipe.match_delay_of = job.match_delay_of;
        // Two ears that are summed would comb.
        if route.is_mono {
            recipe.sound.mode = Mode::Bypass;
        }
        if route.is_plain {
            recipe = recipe.for_loudspeakers(job.settings.loudspeakers);
        }
        Ok(recipe)
    }
}
