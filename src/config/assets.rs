//! The files that settings name, loaded once for as long as they are in use and unchanged.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use anyhow::Result;
use outhead_engine::dsp::equalizer::Correction;
use outhead_engine::engine::Recipe;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::pose_log::PoseTrack;
use outhead_formats::{equalizer, load_head};
use outhead_tracker::Spec;

use super::Settings;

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

type Version = Option<(PathBuf, Option<FileStamp>)>;

/// Files that were read to check them, held so that they are not read twice.
#[derive(Default)]
pub struct CheckedFiles {
    pub head: Option<Arc<HeadModel>>,
    pub correction: Option<Arc<Correction>>,
}

struct Cache<T>(Mutex<HashMap<Version, Weak<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    fn get(&self, path: Option<&Path>, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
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

    /// Goes without what cannot be read, and also returns why.
    pub fn recipe_without_bad_files(&self, settings: &Settings) -> Result<(Recipe, Vec<anyhow::Error>)> {
        let mut problems = Vec::new();
        let head = match self.head(settings.hrtf.as_deref()) {
            Ok(head) => head,
            Err(error) => {
                problems.push(error);
                self.head(None)?
            }
        };
        let mut recipe = Recipe::new(settings.sound, head);
        match self.correction(settings.eq.as_deref()) {
            Ok(correction) => recipe.correction = correction,
            Err(error) => problems.push(error),
        }
        Ok((recipe, problems))
    }

    /// Reads every file that the settings name.
    pub fn check_files(&self, settings: &Settings) -> Result<CheckedFiles> {
        check_tracker(settings)?;
        let head = settings.hrtf.as_deref().map(|path| self.head(Some(path))).transpose()?;
        Ok(CheckedFiles { head, correction: self.correction(settings.eq.as_deref())? })
    }
}

/// A device may turn up later, but a pose file that cannot be read is a mistake now.
pub fn check_tracker(settings: &Settings) -> Result<()> {
    if let Spec::Replay(path) = &settings.source.spec {
        PoseTrack::read(path)?;
    }
    Ok(())
}
