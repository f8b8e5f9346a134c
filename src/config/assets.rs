//! The files that settings name, loaded once for as long as they are in use and unchanged.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use anyhow::Result;

use super::Settings;
use crate::dsp::equalizer::Correction;
use crate::engine::Recipe;
use crate::formats::pose_log::PoseTrack;
use crate::formats::{equalizer, load_head};
use crate::hrtf::HeadModel;
use crate::tracker::Spec;

/// A path, and what tells one state of its file from another.
type Version = Option<(PathBuf, Option<[i64; 3]>)>;

struct Cache<T>(Mutex<HashMap<Version, Weak<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    fn get(&self, path: Option<&Path>, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let stamp =
            |path: &Path| path.metadata().ok().map(|file| [file.ctime(), file.ctime_nsec(), file.size() as i64]);
        let version = path.map(|path| (path.to_owned(), stamp(path)));
        let entries = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(loaded) = entries().get(&version).and_then(Weak::upgrade) {
            return Ok(loaded);
        }
        // The lock is not held meanwhile, so that a slow file delays nobody else.
        let loaded = Arc::new(load()?);
        entries().retain(|_, entry| entry.strong_count() > 0);
        entries().insert(version, Arc::downgrade(&loaded));
        Ok(loaded)
    }
}

#[derive(Default)]
pub struct Assets {
    heads: Cache<HeadModel>,
    corrections: Cache<Correction>,
}

impl Assets {
    pub fn head(&self, path: Option<&Path>) -> Result<Arc<HeadModel>> {
        self.heads.get(path, || load_head(path))
    }

    pub fn correction(&self, path: Option<&Path>) -> Result<Option<Arc<Correction>>> {
        path.map(|path| self.corrections.get(Some(path), || equalizer::read(path))).transpose()
    }

    pub fn recipe(&self, settings: &Settings) -> Result<Recipe> {
        let correction = self.correction(settings.eq.as_deref())?;
        Ok(Recipe { correction, ..Recipe::new(settings.sound, self.head(settings.hrtf.as_deref())?) })
    }
}

/// A device may turn up later, but a pose file that cannot be read is a mistake now.
pub fn check_tracker(settings: &Settings) -> Result<()> {
    if let Spec::Replay(path) = &settings.source.spec { PoseTrack::read(path).map(drop) } else { Ok(()) }
}
