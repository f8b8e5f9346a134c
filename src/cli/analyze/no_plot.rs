//! Stands in for the drawing of plots in a build without plots.

use std::path::{Path, PathBuf};

use anyhow::Result;
use outhead_formats::plot::Panel;

use crate::cli::report::missing_feature;

pub fn checked_path(_text: &str) -> Result<PathBuf> {
    Err(missing_feature("plots"))
}

pub fn write(_path: &Path, _columns: usize, _panels: &[Panel]) -> Result<()> {
    Err(missing_feature("plots"))
}
