//! Measured rooms from files, known by their content.

mod order;
mod sofa;
mod sofa_geometry;
mod wav;

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use outhead_engine::brir::MeasuredRoom;

pub use order::Order;

use crate::audio::is_wav;
use crate::hdf5::is_hdf5;
use crate::reading::open_ordinary;

const LONGEST_S: f64 = 6.0;
const RATES_HZ: RangeInclusive<u32> = 8000..=384_000;

pub struct RoomFile {
    pub room: Arc<MeasuredRoom>,
    /// Its format, and the order or layout that it was read in.
    pub kind: String,
    pub licence: Option<String>,
    /// Whether it is of a kind that has the owner's headphone correction in it.
    pub has_correction: bool,
    pub warnings: Vec<String>,
}

fn check_size(frames: u64, rate_hz: u32) -> Result<()> {
    ensure!(RATES_HZ.contains(&rate_hz), "its rate is {rate_hz} Hz, outside the limits of 8 to 384 kHz");
    let length_s = frames as f64 / f64::from(rate_hz);
    ensure!(
        length_s <= LONGEST_S,
        "it is {length_s:.1} s long, over the limit of {LONGEST_S} s for a room's responses"
    );
    Ok(())
}

pub fn read(path: &Path, order: &Order) -> Result<RoomFile> {
    let read = || {
        let mut start = Vec::new();
        open_ordinary(path)?.take(12).read_to_end(&mut start)?;
        if is_wav(&start) {
            wav::read(path, order)
        } else if is_hdf5(path)? {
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
    file.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
    Ok(file)
}

/// Whether its header alone shows that a file is no head.
pub fn is_room(path: &Path) -> bool {
    let mut start = Vec::new();
    let is_read = open_ordinary(path).is_ok_and(|file| file.take(12).read_to_end(&mut start).is_ok());
    is_read && (is_wav(&start) || sofa::has_room_header(path))
}
