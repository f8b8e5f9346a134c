//! Where the configuration file is.

use std::path::{Path, PathBuf};

use anyhow::Result;
use outhead_formats::text::{Text, resolve_path};

use super::folders::{config_home, working_folder};

const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Location {
    pub path: PathBuf,
    /// The user named it, so it has to be there.
    pub is_explicit: bool,
}

impl Location {
    pub fn new(given: Option<&Path>) -> Self {
        let path = match given {
            Some(path) => resolve_path(path, &working_folder()),
            None => config_home().join("outhead/config.toml"),
        };
        Self { path, is_explicit: given.is_some() }
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("/"))
    }

    /// Nothing if the default file is missing.
    pub(super) fn read(&self) -> Result<Option<Text>> {
        let is_absent = !self.is_explicit && self.path.try_exists().is_ok_and(|exists| !exists);
        if is_absent || self.path == Path::new("/dev/null") {
            Ok(None)
        } else {
            Text::read(&self.path, MAX_FILE_BYTES).map(Some)
        }
    }

    pub fn describe(&self) -> String {
        format!("configuration {}", self.path.display())
    }
}
