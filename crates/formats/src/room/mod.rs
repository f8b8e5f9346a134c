//! Measured rooms from files, known by their content.

mod order;
mod sofa;
mod sofa_geometry;
mod wav;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use outhead_engine::brir::{BOOMING_DB, MeasuredRoom};

pub use order::Order;

use crate::audio::is_wav;
use crate::hdf5::is_hdf5;
use crate::reading::read_start;

pub struct RoomFile {
    pub room: Arc<MeasuredRoom>,
    /// Its format, and the order or layout that it was read in.
    pub kind: String,
    pub licence: Option<String>,
    /// Whether it is of a kind that has the owner's headphone correction in it.
    pub has_correction: bool,
    pub warnings: Vec<String>,
}

pub fn read(path: &Path, order: &Order) -> Result<RoomFile> {
    let read = || {
        let start = read_start(path)?;
        if is_wav(&start) {
            wav::read(path, order)
        } else if is_hdf5(&start) {
            sofa::read(path)
        } else {
            bail!("it is neither WAV nor SOFA; a room is a HeSuVi, Impulcifer, ASH or true-stereo WAV, or a SOFA file")
        }
    };
    let name = format!("room {}", path.display());
    let mut file = read().with_context(|| name.clone())?;
    if file.room.side_count().is_mirrored() {
        file.warnings.push(crate::head::MIRRORED.into());
    }
    let rumble_db = file.room.rumble_db();
    if rumble_db > BOOMING_DB {
        file.warnings.push(format!(
            "its lowest bass is {rumble_db:.0} dB above its midrange; cut-rumble takes that out, and without it mode speakers is far louder than bypass"
        ));
    }
    file.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
    Ok(file)
}

/// Whether its header alone shows that a file is no head.
pub fn is_room(path: &Path) -> bool {
    read_start(path).is_ok_and(|start| is_wav(&start) || sofa::has_room_header(path))
}
