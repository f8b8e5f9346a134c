//! Runs the `outhead` command.

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use gtk::{gio, glib};
use serde::de::DeserializeOwned;

use crate::daemon::Daemon;

const START_LIMIT_STEPS: u32 = 30;
const START_STEP: Duration = Duration::from_millis(100);

/// The one that lies beside us, if there is one.
fn program() -> PathBuf {
    let beside = std::env::current_exe().ok().map(|own| own.with_file_name("outhead"));
    beside.filter(|path| path.is_file()).unwrap_or_else(|| "outhead".into())
}

pub fn start(arguments: &[&str]) -> Result<gio::Subprocess, String> {
    let program = program();
    let line: Vec<&OsStr> = [program.as_os_str()].into_iter().chain(arguments.iter().map(OsStr::new)).collect();
    let flags = gio::SubprocessFlags::STDOUT_PIPE | gio::SubprocessFlags::STDERR_PIPE;
    gio::Subprocess::newv(&line, flags).map_err(|error| format!("outhead cannot be run ({error}); install its package"))
}

/// Its output, or its error. One that was ended has neither.
pub async fn finish(process: &gio::Subprocess) -> Result<String, String> {
    let (output, log) = process.communicate_utf8_future(None).await.map_err(|error| error.to_string())?;
    if process.is_successful() || process.has_signaled() {
        return Ok(output.unwrap_or_default().into());
    }
    let log = log.unwrap_or_default();
    Err(log.lines().last().unwrap_or("outhead has failed").trim_start_matches("outhead: error: ").into())
}

pub async fn run(arguments: &[&str]) -> Result<String, String> {
    finish(&start(arguments)?).await
}

pub async fn run_json<T: DeserializeOwned>(arguments: &[&str]) -> Result<T, String> {
    serde_json::from_str(&run(arguments).await?).map_err(|error| format!("outhead is of another version ({error})"))
}

async fn comes_up(daemon: &Daemon) -> bool {
    for _ in 0..START_LIMIT_STEPS {
        if daemon.state().status.is_some() {
            return true;
        }
        glib::timeout_future(START_STEP).await;
    }
    false
}

pub fn is_service_enabled() -> bool {
    glib::user_config_dir().join("systemd/user/default.target.wants/outhead.service").exists()
}

/// As a service, or where there is no systemd, for this session.
pub async fn start_daemon(daemon: &Rc<Daemon>) -> Result<(), String> {
    run(&["service", "install"]).await?;
    if comes_up(daemon).await {
        return Ok(());
    }
    let mut command = Command::new(program());
    // With no pipe to us and a group of its own, it outlives the window.
    command.arg("run").stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
    let mut child = command.spawn().map_err(|error| format!("outhead cannot be run ({error})"))?;
    std::thread::spawn(move || child.wait());
    if comes_up(daemon).await {
        return Ok(());
    }
    // It stops at once on a bad configuration, and so does this, with the cause.
    run(&["trackers", "--seconds", "0"]).await?;
    Err("outhead does not start; `outhead doctor` in a terminal says why".into())
}
