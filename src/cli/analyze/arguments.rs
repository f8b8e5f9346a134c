//! The flags of `outhead analyze`.

use std::path::PathBuf;

use outhead_engine::engine::Mode;

use super::plot;
use crate::cli::flags::{SettingFlags, SoundKeys, choice};

#[derive(clap::Args)]
pub struct Arguments {
    /// A binaural recording; of the sound settings only --hrtf then counts, as the head that hears it
    #[arg(required_unless_present = "sweep")]
    pub file: Option<PathBuf>,
    /// Compare it with another recording: cue error and colouration
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// Evaluate the sound settings instead, across pan positions and head turns
    #[arg(long, conflicts_with_all = ["file", "reference"])]
    pub sweep: bool,
    /// The modes to sweep, with commas between [default: the current one]
    #[arg(long, conflicts_with = "file", value_delimiter = ',', value_parser = choice::<Mode>)]
    pub modes: Vec<Mode>,
    /// Print JSON instead of a table
    #[arg(long)]
    pub json: bool,
    /// Also draw a plot, as .svg or .png
    #[arg(long, value_name = "FILE", value_parser = plot::checked_path, hide = !cfg!(feature = "plots"))]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub flags: SettingFlags<SoundKeys>,
}
