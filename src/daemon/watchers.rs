//! Threads that turn signals and saved files into requests.

use std::ffi::OsString;
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::Sender;
use inotify::{Inotify, WatchMask};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::supervisor::Request;

/// Editors save in several steps, between which the file can be empty or missing.
const SETTLING: Duration = Duration::from_millis(120);

pub fn watch_signals(requests: Sender<Request>) -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM])?;
    let forward = move || {
        signals
            .forever()
            .try_for_each(|signal| requests.send(if signal == SIGHUP { Request::Reload } else { Request::Stop }).ok())
    };
    thread::Builder::new().name("signals".into()).spawn(forward)?;
    Ok(())
}

pub fn watch_file(path: &Path, requests: Sender<Request>) {
    let start = || {
        let (mut inotify, path) = (Inotify::init()?, path.to_owned());
        let mut names = watch_folders(&inotify, &path)?;
        let mut buffer = [0; 4096];
        thread::Builder::new().name("config".into()).spawn(move || {
            while let Ok(mut events) = inotify.read_events_blocking(&mut buffer) {
                if events.any(|event| event.name.is_some_and(|name| names.iter().any(|own| own == name))) {
                    thread::sleep(SETTLING);
                    while inotify.read_events(&mut buffer).is_ok() {}
                    // A link may point elsewhere now.
                    names = watch_folders(&inotify, &path).unwrap_or(names);
                    // It fails only while the daemon shuts down.
                    let _ = requests.send(Request::Reload);
                }
            }
        })?;
        anyhow::Ok(())
    };
    if let Err(error) = start() {
        log::warn!("cannot watch {} ({error:#}); send SIGHUP to reload it", path.display());
    }
}

/// Watches the file's folder, and that of its target if it is a link. Returns their names there.
fn watch_folders(inotify: &Inotify, path: &Path) -> Result<Vec<OsString>> {
    let watch = |path: &Path| {
        let (folder, name) = path.parent().zip(path.file_name()).context("it is not a file")?;
        std::fs::create_dir_all(folder)?;
        inotify
            .watches()
            .add(folder, WatchMask::CLOSE_WRITE | WatchMask::MOVED_TO | WatchMask::CREATE | WatchMask::DELETE)?;
        Ok(name.to_owned())
    };
    // /dev/null is written to all the time, and never changes.
    let paths = [Some(path.to_owned()), path.canonicalize().ok()]
        .into_iter()
        .flatten()
        .filter(|path| !path.starts_with("/dev/null"));
    paths.map(|path| watch(&path)).collect()
}
