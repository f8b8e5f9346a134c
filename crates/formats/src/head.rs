//! Heads from files.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use hdf5_reader::Hdf5File;
use outhead_engine::hrtf::HeadModel;

use crate::hdf5::is_hdf5;
use crate::reading::{read_limited, read_start};
use crate::sofa::{self, Sofa};

pub const MIRRORED: &str = "it seems mirrored: sound from the left reaches its right ear earlier and louder, so left and right are heard exchanged";

pub fn read_sofa(path: &Path) -> Result<Sofa> {
    let read = || {
        // A large file of another kind is refused before it is read.
        if path.is_file() {
            let start = read_start(path)?;
            ensure!(
                !crate::audio::is_wav(&start),
                "not a SOFA file but a WAV; if it is a measured room, set it as the room"
            );
            ensure!(is_hdf5(&start), "not a SOFA file: it does not begin like HDF5");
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
