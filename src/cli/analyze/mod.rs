//! `outhead analyze`.

mod arguments;
#[cfg(not(feature = "plots"))]
#[path = "no_plot.rs"]
mod plot;
mod recording;
mod sweep;

#[cfg(feature = "plots")]
use outhead_formats::plot;

use anyhow::Result;

pub use arguments::Arguments;

pub fn run(arguments: &Arguments) -> Result<()> {
    let settings = arguments.flags.settings(None)?;
    match &arguments.file {
        Some(file) => recording::run(file, arguments, &settings),
        None => sweep::run(arguments, &settings),
    }
}
