//! Headphone corrections from files, known by their content.

mod apo;
mod easy_effects;
mod filter_line;
mod impulse;
mod windows_path;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use outhead_engine::dsp::equalizer::{Correction, EarCorrection};

use crate::audio::is_wav;
use crate::reading::read_start;
use crate::text::Text;

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_FILTERS: usize = 256;
const MAX_CURVES: usize = 8;
const MAX_GAIN_DB: f64 = 100.0;
/// Keeps every step of the cascade far from overflow.
const MAX_TOTAL_GAIN_DB: f64 = 2000.0;

#[derive(Debug, Default, PartialEq)]
pub struct Preset {
    pub correction: Correction,
    /// Whether a shelf was read by its corner frequency, which not every author means.
    pub has_corner_shelf: bool,
    /// The other files that it is made of.
    pub parts: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

pub fn read(path: &Path) -> Result<Preset> {
    let read = || {
        let start = read_start(path)?;
        if is_wav(&start) {
            let ears =
                impulse::read(path)?.map(|curve| EarCorrection { curves: vec![curve], ..EarCorrection::default() });
            return Ok(Preset { correction: Correction { ears }, ..Preset::default() });
        }
        if crate::hdf5::is_hdf5(&start) {
            bail!("it is a SOFA file; set it as hrtf, or as the room");
        }
        parse_at(&Text::read(path, MAX_FILE_BYTES)?.content, Some(path))
    };
    let name = format!("equaliser {}", path.display());
    let mut preset = read().with_context(|| name.clone())?;
    preset.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
    Ok(preset)
}

/// Text that is not from a file may name no files.
pub fn parse(text: &str) -> Result<Preset> {
    parse_at(text, None)
}

fn parse_at(text: &str, path: Option<&Path>) -> Result<Preset> {
    let preset = if text.trim_start().starts_with('{') { easy_effects::parse(text)? } else { apo::parse(text, path)? };
    let has_filters = preset.correction.ears.iter().any(|ear| !ear.filters.is_empty() || !ear.curves.is_empty());
    ensure!(
        has_filters,
        "it has no filters for the left or right channel; expected \"Filter: ON …\" or \"GraphicEQ: …\" lines"
    );
    Ok(preset)
}

pub fn warn_beyond_nyquist(correction: &Correction, rate_hz: u32) {
    for hz in correction.beyond_nyquist_hz(rate_hz) {
        log::warn!(
            "the equaliser's filter at {hz:.0} Hz is skipped: it is not below Nyquist, half the rate of {rate_hz} Hz"
        );
    }
}

fn checked_gain(gain_db: f64) -> Result<f64> {
    ensure!(gain_db.abs() <= MAX_GAIN_DB, "a gain of {gain_db} dB is over the limit of ±{MAX_GAIN_DB} dB");
    Ok(gain_db)
}

fn check_limits(ear: &EarCorrection) -> Result<()> {
    ensure!(ear.filters.len() <= MAX_FILTERS, "more than the limit of {MAX_FILTERS} filters for one ear");
    ensure!(ear.curves.len() <= MAX_CURVES, "more than the limit of {MAX_CURVES} GraphicEQ lines for one ear");
    let total_db = ear.preamp_db.abs() + ear.filters.iter().map(|filter| filter.gain_db.abs()).sum::<f64>();
    ensure!(total_db <= MAX_TOTAL_GAIN_DB, "the gains add up to more than the limit of {MAX_TOTAL_GAIN_DB} dB");
    Ok(())
}
