//! Only one daemon to a user. The kernel drops the locks however a process ends.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::config::folders::state_folder;

const GUARD_TIMEOUT: Duration = Duration::from_secs(8);

fn lock_path(name: &str) -> PathBuf {
    let runtime_folder = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(|folder| folder.is_dir());
    runtime_folder.unwrap_or_else(state_folder).join(name)
}

fn open(path: &Path) -> Result<File> {
    let open = || {
        std::fs::create_dir_all(path.parent().unwrap_or(path))?;
        File::options().append(true).create(true).open(path)
    };
    open().with_context(|| format!("cannot open {}; check XDG_RUNTIME_DIR", path.display()))
}

pub fn claim() -> Result<File> {
    let path = lock_path("outhead.lock");
    let mut file = open(&path)?;
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            let process = std::fs::read_to_string(&path).unwrap_or_default();
            bail!(
                "outhead is already running (process {process}); use `outhead status`, or stop it first (`systemctl --user stop outhead`)"
            );
        }
        Err(TryLockError::Error(error)) => {
            return Err(error).with_context(|| format!("cannot lock {}", path.display()));
        }
    }
    file.set_len(0)?;
    write!(file, "{}", std::process::id())?;
    Ok(file)
}

/// Waits for the guard of a daemon that has just crashed, so that two never work on the volume at once.
pub fn claim_guard_lock() -> Result<File> {
    let file = open(&lock_path("outhead-guard.lock"))?;
    let deadline = Instant::now() + GUARD_TIMEOUT;
    while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(file)
}
