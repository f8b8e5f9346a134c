//! `outhead analyze`.

mod plot;
mod recording;
mod sweep;

use std::path::PathBuf;

use anyhow::Result;

use super::flags::{SOUND, SettingFlags, choice};
use crate::engine::Mode;

#[derive(clap::Args)]
pub struct Arguments {
    /// A binaural recording; of the sound settings only --hrtf then counts, as the head that hears it
    #[arg(required_unless_present = "sweep")]
    file: Option<PathBuf>,
    /// Compare it with another recording: cue error and colouration
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,
    /// Evaluate the sound settings instead, across pan positions and head turns
    #[arg(long, conflicts_with_all = ["file", "reference"])]
    sweep: bool,
    /// The modes to sweep, with commas between [default: the current one]
    #[arg(long, conflicts_with = "file", value_delimiter = ',', value_parser = choice::<Mode>)]
    modes: Vec<Mode>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Also draw a plot, as .svg or .png
    #[arg(long, value_name = "FILE", value_parser = plot::checked_path)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    flags: SettingFlags<SOUND>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let settings = arguments.flags.settings(None)?;
    match &arguments.file {
        Some(file) => recording::run(file, arguments, &settings),
        None => sweep::run(arguments, &settings),
    }
}
