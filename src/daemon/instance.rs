//! Only one daemon to a user. The kernel drops the lock however the process ends.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use crate::config::xdg_folder;

pub fn claim() -> Result<File> {
    let runtime_folder = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(|folder| folder.is_dir());
    let folder = runtime_folder.unwrap_or_else(|| xdg_folder("XDG_STATE_HOME", ".local/state").join("outhead"));
    let path = folder.join("outhead.lock");
    let opened = std::fs::create_dir_all(&folder).and_then(|()| File::options().append(true).create(true).open(&path));
    let mut file = opened.with_context(|| format!("cannot open {}; check XDG_RUNTIME_DIR", path.display()))?;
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
