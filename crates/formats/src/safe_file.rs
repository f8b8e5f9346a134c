//! Writes beside the target and renames, so that a failure leaves what was there whole.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::NamedTempFile;

/// Dropping it without [`Self::commit`] removes the unfinished file.
pub struct SafeFile {
    unfinished: NamedTempFile,
    target: PathBuf,
}

impl SafeFile {
    pub fn create(path: &Path) -> Result<Self> {
        // The file behind a link is replaced, not the link: configurations often are links.
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().context("it is not a file name")?;
        let existing = target.metadata().ok();
        ensure!(existing.as_ref().is_none_or(|existing| existing.is_file()), "it is not an ordinary file");
        let permissions = existing.map_or(Permissions::from_mode(0o666), |existing| existing.permissions());
        ensure!(!permissions.readonly(), "it is read-only; make it writable or choose another name");
        ensure!(folder.is_dir(), "the folder {} does not exist; create it first", folder.display());
        let unfinished = tempfile::Builder::new().prefix(".outhead-").permissions(permissions).tempfile_in(folder);
        let unfinished =
            unfinished.map_err(|error| anyhow!("cannot write in {} ({})", folder.display(), error.kind()))?;
        Ok(Self { unfinished, target })
    }

    pub fn file(&self) -> &File {
        self.unfinished.as_file()
    }

    pub fn unfinished_path(&self) -> &Path {
        self.unfinished.path()
    }

    pub fn commit(self) -> Result<()> {
        // Waiting for the disk pays only when a power cut could cost an older file.
        if let Ok(existing) = self.target.metadata() {
            // Some file systems have no permissions to keep.
            let _ = self.file().set_permissions(existing.permissions());
            self.file().sync_all()?;
        }
        self.unfinished.persist(&self.target).map_err(|failure| failure.error)?;
        Ok(())
    }
}

/// Replaces a small file in one step, making its folder if need be.
pub fn write(path: &Path, content: &[u8]) -> Result<()> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = SafeFile::create(path)?;
        file.file().write_all(content)?;
        file.commit()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
