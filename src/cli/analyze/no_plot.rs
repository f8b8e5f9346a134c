//! Stands in for `plot.rs` in a build without plots.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::panel::Panel;
use crate::cli::report::missing_feature;

pub fn checked_path(_text: &str) -> Result<PathBuf> {
    Err(missing_feature("plots"))
}

pub fn write(_path: &Path, _columns: usize, _panels: &[Panel]) -> Result<()> {
    Err(missing_feature("plots"))
}
