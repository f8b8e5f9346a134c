//! Opening files, with errors that say what to do.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

/// Opens a file to read. The error gives a remedy but not the path, which the caller adds.
pub fn open(path: &Path) -> Result<File> {
    let file = File::open(path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => anyhow!("no such file; check the path"),
        ErrorKind::PermissionDenied => anyhow!("permission denied; make it readable for this user"),
        _ => error.into(),
    })?;
    ensure!(!file.metadata()?.is_dir(), "it is a folder; name a file in it");
    Ok(file)
}

pub fn open_ordinary(path: &Path) -> Result<File> {
    // Opening a pipe can wait for ever, and a device can go on for ever.
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    ensure!(!is_special, "it is a pipe or a device; name an ordinary file");
    open(path)
}

/// Enough of a file to know its kind.
pub fn read_start(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    open_ordinary(path)?.take(4096 + 8).read_to_end(&mut start)?;
    Ok(start)
}

pub fn read_limited(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    let file = open_ordinary(path)?;
    let length = file.metadata()?.len();
    ensure!(length <= limit_bytes, "it has {length} bytes, over the limit of {} MiB", limit_bytes >> 20);
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}
