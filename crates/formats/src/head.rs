//! Heads from files.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hdf5_reader::Hdf5File;
use outhead_engine::hrtf::HeadModel;

use crate::reading::{open, read_limited};
use crate::sofa::{self, Sofa};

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
