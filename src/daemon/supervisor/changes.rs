//! Changes of settings: checked whole, and then taken up whole.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::Supervisor;
use crate::audio::backend::{self, BackendThread};
use crate::audio::desk::Change;
use crate::audio::desktop::Desktop;
use crate::audio::is_own_sink;
use crate::config::Settings;
use crate::config::assets::check_tracker;
use crate::config::keys::{self, Key};
use crate::config::save::save;
use crate::daemon::layers::Layers;
use crate::daemon::safety_net::{SafetyNet, parting_gain};
use crate::engine::{Choice, Mode, Recipe};

/// Where `set` writes a setting, beside playing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Saving {
    No,
    /// Where it takes effect: in the output's profile if that has the key, else at the top.
    InFile,
    InProfile,
}

pub(super) fn check(settings: &Settings, earlier: Option<&Settings>) -> Result<()> {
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

impl Supervisor {
    pub(super) fn reload(&mut self) {
        let mut layers = self.layers.clone();
        self.config_problem =
            layers.reload().and_then(|()| self.adopt(layers, None, |_| Ok(()))).err().map(|error| format!("{error:#}"));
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
        self.adopt(layers, Some(key), |settings| {
            if saving == Saving::No { Ok(()) } else { save(&location, profile.as_deref(), key, settings) }
        })
    }

    /// Returns the new mode.
    pub fn toggle(&mut self) -> Result<&'static str> {
        let mode = if self.settings.sound.mode == Mode::Bypass { self.last_mode } else { Mode::Bypass };
        self.set(&keys::MODE, mode.name(), Saving::No).map(|()| mode.name())
    }

    /// Takes up new layers if all that they name can be used and `commit` succeeds, or else nothing.
    /// When one key has `changed`, a bad file under another is no reason to refuse.
    fn adopt(
        &mut self,
        layers: Layers,
        changed: Option<&Key>,
        commit: impl FnOnce(&Settings) -> Result<()>,
    ) -> Result<()> {
        let settings = layers.settings();
        check(&settings, Some(&self.settings))?;
        // Held until they play, so that they are loaded once.
        let concerns = |key: &Key| changed.is_none_or(|changed| changed.name == key.name);
        let _head = concerns(&keys::HRTF).then(|| self.assets.head(settings.hrtf.as_deref())).transpose()?;
        let _correction = concerns(&keys::EQ).then(|| self.assets.correction(settings.eq.as_deref())).transpose()?;
        commit(&settings)?;
        self.layers = layers;
        if settings.sinks != self.settings.sinks {
            // Programs fall back to the device until the new sinks are there.
            self.safety_net = SafetyNet::default();
            self.backend.stop();
            self.backend = BackendThread::start(settings.sinks.clone(), Arc::clone(&self.desk))?;
            (self.connected, self.desktop) = (None, Desktop::default());
        }
        self.bring_in_step();
        Ok(())
    }

    /// Sends the current settings to the engine, if they sound different from what it plays.
    pub(super) fn play(&mut self, earlier: &Settings, has_moved: bool) {
        let Settings { mut sound, hrtf, eq, .. } = self.settings.clone();
        if sound.mode != Mode::Bypass {
            self.last_mode = sound.mode;
        }
        // A file that has gone bad while it plays is kept as it was read. A bad one in a new
        // device's profile must not leave the last device's in its place.
        let go_without = |error: anyhow::Error| log::error!("{error:#}; playing without it");
        let head = self.assets.head(hrtf.as_deref()).unwrap_or_else(|error| {
            let builtin = (hrtf != earlier.hrtf).then(|| go_without(error)).and_then(|()| self.assets.head(None).ok());
            builtin.unwrap_or_else(|| Arc::clone(&self.playing.head))
        });
        let correction = self.assets.correction(eq.as_deref()).unwrap_or_else(|error| {
            (eq != earlier.eq).then(|| go_without(error)).map_or_else(|| self.playing.correction.clone(), |()| None)
        });
        let is_plain = self.route.as_ref().is_some_and(|route| route.is_plain);
        if is_plain {
            sound.mode = Mode::Bypass;
        }
        let recipe =
            Recipe { sound, head, correction: correction.filter(|_| !is_plain), match_delay_of: self.last_mode };
        if recipe != self.playing {
            (self.parting_gain, self.playing) = (parting_gain(&recipe), recipe.clone());
            self.desk.play(recipe, if has_moved { Change::Cut } else { Change::Crossfade });
        }
    }
}
