//! Files as people have them: audio, heads, equalisers and pose logs.

pub mod audio;
pub mod equalizer;
pub mod pose_log;
pub mod safe_file;
pub mod text;

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use hdf5_reader::Hdf5File;

use crate::hrtf::HeadModel;
use crate::hrtf::sofa::{self, Sofa};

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

pub fn read_limited(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    // Opening a pipe can wait for ever, and a device can go on for ever.
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    ensure!(!is_special, "it is a pipe or a device; name an ordinary file");
    let file = open(path)?;
    let length = file.metadata()?.len();
    ensure!(length <= limit_bytes, "it has {length} bytes, over the limit of {} MiB", limit_bytes >> 20);
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn read_sofa(path: &Path) -> Result<Sofa> {
    let read = || {
        // A large file of another kind is refused before it is read.
        let mut start = Vec::new();
        if path.is_file() {
            open(path)?.take(4096 + 8).read_to_end(&mut start)?;
            let is_hdf5 = [0, 512, 1024, 2048, 4096].iter().any(|&at| start.get(at..at + 4) == Some(b"\x89HDF"));
            ensure!(is_hdf5, "not a SOFA file: it does not begin like HDF5");
            let file_bytes = path.metadata()?.len();
            if file_bytes > sofa::MAX_HELD_BYTES {
                return sofa::parse_with(|options| Hdf5File::open_with_options(path, options), file_bytes, None);
            }
        }
        sofa::parse(read_limited(path, sofa::MAX_FILE_BYTES)?)
    };
    read().with_context(|| describe_head(path))
}

pub fn describe_head(path: &Path) -> String {
    format!("head {}", path.display())
}

/// The head in a SOFA file, or the built-in one.
pub fn load_head(path: Option<&Path>) -> Result<HeadModel> {
    match path {
        None => HeadModel::builtin(),
        Some(path) => {
            read_sofa(path)?.measurements.select().and_then(HeadModel::new).with_context(|| describe_head(path))
        }
    }
}
