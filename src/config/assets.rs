//! The files that settings name, loaded once for as long as they are in use and unchanged.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::Result;
use outhead_engine::brir::Trims;
use outhead_engine::dsp::frames::Timing;
use outhead_engine::engine::Recipe;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::equalizer::{self, Preset};
use outhead_formats::pose_log::PoseTrack;
use outhead_formats::room::{self, Order, RoomFile};
use outhead_formats::{MIRRORED, load_head};
use outhead_tracker::Spec;

use super::{Setting, Settings};

/// What tells one state of a file from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FileStamp {
    inode: u64,
    changed: (i64, i64),
    bytes: u64,
}

pub fn stamp(path: &Path) -> Option<FileStamp> {
    let file = path.metadata().ok()?;
    Some(FileStamp { inode: file.ino(), changed: (file.ctime(), file.ctime_nsec()), bytes: file.size() })
}

/// A file as it is now, and how it is to be read.
type Version = Option<(PathBuf, Option<FileStamp>, Order)>;

fn version(path: Option<&Path>, order: &Order) -> Version {
    path.map(|path| (path.to_owned(), stamp(path), order.clone()))
}

/// Files that have been read. While they are held, they are not read again.
#[derive(Clone, Default)]
pub struct LoadedFiles {
    pub head: Option<Arc<HeadModel>>,
    pub room: Option<Arc<RoomFile>>,
    pub preset: Option<Arc<Preset>>,
}

impl LoadedFiles {
    /// What is doubtful about them, though they play.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.head.as_ref().is_some_and(|head| head.is_mirrored) {
            warnings.push(format!("the head: {MIRRORED}"));
        }
        warnings.extend(self.room.iter().flat_map(|room| room.warnings.clone()));
        warnings.extend(self.preset.iter().flat_map(|preset| preset.warnings.clone()));
        if self.room.as_ref().is_some_and(|room| room.has_correction) && self.preset.is_some() {
            warnings.push(
                "the room seems to be from Impulcifer, which corrects the headphones itself, so eq corrects them twice; set eq to none unless you made the room without that".into(),
            );
        }
        warnings
    }

    /// Makes the filters for this rate, which the files then keep ready.
    pub fn prepare(&self, timing: Timing) {
        if let Some(head) = &self.head {
            head.filters(timing);
        }
        if let Some(file) = &self.room {
            file.room.prepared(timing);
        }
    }

    /// `fallback` plays if there is no head.
    pub fn recipe(&self, settings: &Settings, fallback: impl FnOnce() -> Result<Arc<HeadModel>>) -> Result<Recipe> {
        let recipe = Recipe::new(settings.sound, self.head.clone().map_or_else(fallback, Ok)?);
        let measured_room = self.room.as_ref().map(|file| Arc::clone(&file.room));
        let correction = self.preset.as_ref().map(|preset| Arc::new(preset.correction.clone()));
        let (matches_loudness, cuts_rumble) = (settings.match_loudness, settings.cut_rumble);
        Ok(Recipe { measured_room, matches_loudness, cuts_rumble, correction, ..recipe })
    }
}

struct Cache<T>(Mutex<HashMap<Version, Weak<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    fn entries(&self) -> MutexGuard<'_, HashMap<Version, Weak<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn peek(&self, version: &Version) -> Option<Arc<T>> {
        self.entries().get(version)?.upgrade()
    }

    fn get(&self, version: Version, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(loaded) = self.peek(&version) {
            return Ok(loaded);
        }
        // The lock is not held meanwhile, so that a slow file delays nobody else.
        Ok(self.keep(version, load()?))
    }

    fn keep(&self, version: Version, loaded: T) -> Arc<T> {
        let loaded = Arc::new(loaded);
        self.entries().retain(|_, entry| entry.strong_count() > 0);
        self.entries().insert(version, Arc::downgrade(&loaded));
        loaded
    }
}

#[derive(Default)]
pub struct Assets {
    heads: Cache<HeadModel>,
    rooms: Cache<RoomFile>,
    /// They outlast their rooms, since a profile's is dropped while another output plays.
    trims: Mutex<HashMap<Version, Trims>>,
    presets: Cache<Preset>,
}

impl Assets {
    pub fn head(&self, path: Option<&Path>) -> Result<Arc<HeadModel>> {
        self.heads.get(version(path, &Order::Auto), || load_head(path))
    }

    pub fn room(&self, settings: &Settings) -> Result<Option<Arc<RoomFile>>> {
        let (Some(path), order) = (settings.room_file.as_deref(), &settings.room_order) else { return Ok(None) };
        let version = version(Some(path), order);
        let read = || {
            let mut file = room::read(path, order)?;
            let mut trims = self.trims.lock().unwrap_or_else(PoisonError::into_inner);
            let room = Arc::get_mut(&mut file.room).expect("nobody else has a room that was just read");
            room.trims = trims.entry(version.clone()).or_default().clone();
            Ok(file)
        };
        self.rooms.get(version.clone(), read).map(Some)
    }

    /// It is read every time, since a file that it includes may have changed.
    pub fn preset(&self, path: Option<&Path>) -> Result<Option<Arc<Preset>>> {
        let Some(path) = path else { return Ok(None) };
        let (version, preset) = (version(Some(path), &Order::Auto), equalizer::read(path)?);
        match self.presets.peek(&version) {
            Some(known) if *known == preset => return Ok(Some(known)),
            _ if preset.has_corner_shelf => log::info!(
                "{}: Fc of LS and HS with a width is a corner, as in Equalizer APO; LSC and HSC mean the midpoint",
                path.display()
            ),
            _ => {}
        }
        Ok(Some(self.presets.keep(version, preset)))
    }

    /// Those of the settings' files that somebody holds. It reads none.
    pub fn loaded(&self, settings: &Settings) -> LoadedFiles {
        LoadedFiles {
            head: self.heads.peek(&version(settings.hrtf.as_deref(), &Order::Auto)),
            room: self.rooms.peek(&version(settings.room_file.as_deref(), &settings.room_order)),
            preset: self.presets.peek(&version(settings.eq.as_deref(), &Order::Auto)),
        }
    }

    /// Reads the settings' files into `files`. Where one is bad, what was there stays, and the cause is returned.
    pub fn load_into(&self, files: &mut LoadedFiles, settings: &Settings) -> Vec<anyhow::Error> {
        let outcomes = [
            self.head(settings.hrtf.as_deref()).map(|head| files.head = Some(head)),
            self.room(settings).map(|room| files.room = room),
            self.preset(settings.eq.as_deref()).map(|preset| files.preset = preset),
        ];
        outcomes.into_iter().filter_map(Result::err).collect()
    }

    /// Reads only the file that `setting` concerns, so that a bad one under another key does not matter.
    pub fn load_for(&self, setting: &Setting, settings: &Settings) -> Result<LoadedFiles> {
        let mut files = LoadedFiles::default();
        match setting {
            Setting::Hrtf(path) => files.head = Some(self.head(path.as_deref())?),
            Setting::RoomFile(_) | Setting::RoomOrder(_) => files.room = self.room(settings)?,
            Setting::Eq(path) => files.preset = self.preset(path.as_deref())?,
            Setting::Tracker(_) => check_tracker(settings)?,
            _ => {}
        }
        Ok(files)
    }

    /// For a command that runs once. It logs the files' warnings.
    pub fn recipe(&self, settings: &Settings) -> Result<Recipe> {
        let (recipe, problems) = self.recipe_without_bad_files(settings)?;
        problems.into_iter().next().map_or(Ok(recipe), Err)
    }

    /// The same, but it goes without what cannot be read, and also returns why.
    pub fn recipe_without_bad_files(&self, settings: &Settings) -> Result<(Recipe, Vec<anyhow::Error>)> {
        let mut files = LoadedFiles::default();
        let problems = self.load_into(&mut files, settings);
        for warning in files.warnings() {
            log::warn!("{warning}");
        }
        Ok((files.recipe(settings, || self.head(None))?, problems))
    }

    /// Reads every file that the settings name.
    pub fn check_files(&self, settings: &Settings) -> Result<LoadedFiles> {
        check_tracker(settings)?;
        let head = settings.hrtf.as_deref().map(|path| self.head(Some(path))).transpose()?;
        Ok(LoadedFiles { head, room: self.room(settings)?, preset: self.preset(settings.eq.as_deref())? })
    }
}

/// A device may turn up later, but a pose file that cannot be read is a mistake now.
pub fn check_tracker(settings: &Settings) -> Result<()> {
    if let Spec::Replay(path) = &settings.source.spec {
        PoseTrack::read(path)?;
    }
    Ok(())
}
