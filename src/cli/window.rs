//! `outhead window`. The window is a program of its own, so that the daemon never links GTK.

use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Result, bail};

const PROGRAM: &str = "outhead-window";

/// The one that lies beside us, if there is one.
pub fn command() -> Command {
    let beside = std::env::current_exe().ok().map(|own| own.with_file_name(PROGRAM));
    Command::new(beside.filter(|path| path.is_file()).unwrap_or_else(|| PROGRAM.into()))
}

pub fn explain(error: &std::io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => format!(
            "the window is not installed; install the package {PROGRAM}, or `cargo install --locked --path crates/window`"
        ),
        _ => format!("{PROGRAM} cannot be run ({error})"),
    }
}

pub fn run() -> Result<()> {
    bail!(explain(&command().exec()))
}
