//! Changes of settings: checked whole, and then taken up whole.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use glam::Quat;
use outhead_engine::engine::{Choice, Mode};

use super::Supervisor;
use crate::audio::Command;
use crate::config::assets::LoadedFiles;
use crate::config::file::Config;
use crate::config::keys::{self, Key};
use crate::config::save::{Saving, forget, save};
use crate::config::{Setting, mounting_text};
use crate::daemon::announcement::Announcement;
use crate::daemon::checks::check_settings;
use crate::daemon::loader::Job;

impl Supervisor {
    pub(super) fn reload(&mut self) {
        match self.read_config() {
            Ok(()) => {
                self.config_problem = None;
                log::info!("reloaded {}", self.layers.location.path.display());
            }
            Err(error) => {
                let problem = format!("{error:#} (the running settings stay)");
                log::error!("{problem}");
                self.config_problem = Some(problem);
            }
        }
        self.apply_settings(LoadedFiles::default());
    }

    fn read_config(&mut self) -> Result<()> {
        let mut layers = self.layers.clone();
        match Config::load_if_written(&layers.location)? {
            Some(config) => layers.replace_config(config),
            // The defaults could be much louder, and the file may only be on its way back.
            None if layers.has_config() => bail!("{} is missing or empty", layers.location.describe()),
            None => {}
        }
        check_settings(&layers.settings(), Some(&self.settings))?;
        self.layers = layers;
        Ok(())
    }

    /// A bad file under another key is no reason to refuse.
    pub fn set(&mut self, key: &'static Key, setting: Setting, mut saving: Saving) -> Result<()> {
        let is_for_output =
            matches!(&setting, Setting::Tracker(spec) if spec.is_earbuds()) && self.layers.device().is_some();
        if is_for_output && saving == Saving::InFile {
            saving = Saving::InProfile;
        }
        let profile = self.profile_to_save_in(key, saving)?;
        let mut layers = self.layers.clone();
        layers.set(key, setting.clone(), is_for_output || saving == Saving::InProfile);
        let settings = layers.settings();
        check_settings(&settings, Some(&self.settings))?;
        let checked = self.assets.load_for(&setting, &settings)?;
        if saving != Saving::No {
            ensure!(
                !layers.has_config() || Config::load_if_written(&layers.location)?.is_some(),
                "{} is missing or empty, and a new one would replace the running settings; put it back, or restart outhead",
                layers.location.describe()
            );
            save(&layers.location, profile.as_deref(), key, &settings)?;
        }
        self.layers = layers;
        if saving != Saving::No {
            // The next `set` may come before the watcher has seen the file. If that is bad, the watcher will say so.
            let _ = self.read_config();
        }
        self.apply_settings(checked.clone());
        self.update_warnings();
        Ok(())
    }

    fn profile_to_save_in(&self, key: &Key, saving: Saving) -> Result<Option<String>> {
        if saving != Saving::InProfile {
            return Ok(self.layers.profile_with(Some(key)).map(str::to_owned));
        }
        ensure!(key.fits_profile(), "{} cannot stand in a profile; save it without --profile", key.name);
        let device = self
            .layers
            .device()
            .context("there is no output yet whose profile could hold it; connect the headphones")?;
        Ok(Some(self.layers.profile_with(None).map_or_else(|| device.profile_name(), str::to_owned)))
    }

    pub fn forget(&mut self, profile: &str, key: &Key) -> Result<()> {
        forget(&self.layers.location, profile, key)?;
        self.reload();
        Ok(())
    }

    /// In the output's profile, if there is an output.
    pub fn save_mounting(&mut self, mounting: Quat) -> Result<()> {
        let saving = if self.layers.device().is_some() { Saving::InProfile } else { Saving::InFile };
        // By way of its text, so that what plays is what the file will say.
        self.set(&keys::MOUNTING, keys::MOUNTING.parse(&mounting_text(Some(mounting)), Path::new("/"))?, saving)
    }

    /// Returns the new mode.
    pub fn toggle(&mut self) -> Result<&'static str> {
        let mode = if self.settings.sound.mode == Mode::Bypass { self.last_mode } else { Mode::Bypass };
        self.set(&keys::MODE, Setting::Mode(mode), Saving::No)?;
        Ok(mode.name())
    }

    /// A preset may be waiting for a file that it includes, which nobody watches before it has been read.
    pub(super) fn retry_preset(&mut self) {
        if self.file_problem.is_some()
            && self.assets.loaded(&self.settings).preset.is_none()
            && let Ok(Some(preset)) = self.assets.preset(self.settings.eq.as_deref())
        {
            self.apply_settings(LoadedFiles { preset: Some(preset), ..LoadedFiles::default() });
        }
    }

    pub(super) fn watch_files(&self) {
        let settings = &self.settings;
        let named = [
            Some(&self.layers.location.path),
            settings.hrtf.as_ref(),
            settings.room_file.as_ref(),
            settings.eq.as_ref(),
        ];
        let preset = self.assets.loaded(settings).preset;
        let included = preset.iter().flat_map(|preset| &preset.parts);
        self.file_watcher.watch(named.into_iter().flatten().chain(included).cloned().collect());
    }

    /// Hands the current settings to everything that goes by them.
    pub(super) fn apply_settings(&mut self, checked: LoadedFiles) {
        let earlier = std::mem::replace(&mut self.settings, self.layers.settings());
        let settings = &self.settings;
        if settings.sound.mode != Mode::Bypass {
            self.last_mode = settings.sound.mode;
        }
        self.backend.commands.send(Command::Wishes(self.layers.wishes()));
        if settings.capture != earlier.capture {
            self.backend.commands.send(Command::Capture(settings.capture.clone()));
        }
        self.tracker.configure(&settings.source, settings.pose);
        self.watch_files();
        self.loader.load(Job {
            route: self.loaded_route.clone(),
            settings: settings.clone(),
            match_delay_of: self.last_mode,
            _checked: checked,
        });
        for key in keys::ALL {
            if key.text(&earlier) != key.text(settings) {
                self.announce(Announcement::Setting(key.name, key.text(settings)));
            }
        }
    }
}
