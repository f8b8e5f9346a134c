//! `outhead service`.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use outhead_formats::safe_file;
use outhead_formats::text::printable;

use super::report::print;
use crate::config::folders::config_home;
use crate::daemon::bus::client::Client;
use crate::daemon::service_unit::{self, FILE_NAME};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Write the unit for this binary, enable it and start it
    Install,
    /// Stop the service, disable it and remove the unit
    Uninstall,
}

fn systemctl(arguments: &[&str]) -> Result<()> {
    let output = Command::new("systemctl").arg("--user").args(arguments).output().context("systemctl cannot be run")?;
    let said = String::from_utf8_lossy(&output.stderr);
    // Links that it made or removed are listed before the error.
    let error = said.lines().find(|line| !line.starts_with("Created") && !line.starts_with("Removed"));
    ensure!(output.status.success(), "{}", error.unwrap_or("systemctl has failed"));
    Ok(())
}

pub fn run(action: &Action) -> Result<()> {
    let folder = config_home().join("systemd/user");
    let (unit, wants) = (folder.join(FILE_NAME), folder.join("default.target.wants"));
    match action {
        Action::Install => install(&unit, &wants),
        Action::Uninstall => uninstall(&unit, &wants),
    }
}

/// Returns false if it leaves a daemon that was started by hand, beside which the service would fail again and again.
fn enable_and_start() -> Result<bool> {
    systemctl(&["daemon-reload"])?;
    systemctl(&["enable", FILE_NAME])?;
    if systemctl(&["is-active", FILE_NAME]).is_err() && Client::to_running_daemon().is_some() {
        return Ok(false);
    }
    systemctl(&["restart", FILE_NAME])?;
    Ok(true)
}

fn install(unit: &Path, wants: &Path) -> Result<()> {
    safe_file::write(unit, service_unit::for_binary(&std::env::current_exe()?)?.as_bytes())?;
    let started = enable_and_start();
    // Enabling is only this link, so it works where systemd is out of reach, as over ssh.
    let link = wants.join(FILE_NAME);
    if !link.is_symlink() {
        fs::create_dir_all(wants).with_context(|| format!("cannot make {}", wants.display()))?;
        std::os::unix::fs::symlink(unit, &link).with_context(|| format!("cannot make {}", link.display()))?;
    }
    print(printable(&format!("Installed and enabled {}", unit.display())))?;
    match started {
        Ok(true) => {}
        Ok(false) => print("outhead is running by hand now, so the service starts at the next login.")?,
        Err(error) => log::warn!(
            "it is not running yet ({error:#}); it starts at the next login, or with `systemctl --user start outhead`"
        ),
    }
    print(
        "To make outhead the default output, choose it in the desktop's sound settings, or run:\n  outhead set --save make-default true",
    )
}

fn uninstall(unit: &Path, wants: &Path) -> Result<()> {
    let was_installed = unit.exists();
    // Stopping gives the default output back.
    if let Err(error) = systemctl(&["disable", "--now", FILE_NAME])
        && was_installed
    {
        log::warn!("cannot stop the service ({error:#}); if it runs, it ends with the session");
    }
    for path in [&wants.join(FILE_NAME), unit] {
        if let Err(error) = fs::remove_file(path)
            && error.kind() != ErrorKind::NotFound
        {
            return Err(error).with_context(|| format!("cannot remove {}", path.display()));
        }
    }
    // Only folders that are empty go, and systemd need not be there to be told.
    for folder in wants.ancestors().take(3) {
        let _ = fs::remove_dir(folder);
    }
    let _ = systemctl(&["daemon-reload"]);
    print(if was_installed {
        "Removed the service. Your configuration stays."
    } else {
        "The service was not installed."
    })
}
