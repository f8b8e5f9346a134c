//! Says when a file has been saved, has gone, or is back.

use std::ffi::OsString;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender, TryRecvError, unbounded};
use inotify::{Inotify, WatchDescriptor, WatchMask};

use crate::audio::waker::{Waker, wait};
use crate::config::assets::{FileStamp, stamp};

/// Editors save in several steps, between which the file can be empty or missing.
const SETTLING: Duration = Duration::from_millis(120);
/// No event tells of a disk that is mounted, so a missing file is also looked for.
const LOOK_AGAIN: Duration = Duration::from_secs(2);
const IDLE: Duration = Duration::from_secs(3600);

pub struct FileWatcher {
    wanted: Sender<Vec<PathBuf>>,
    waker: Waker,
    pub changes: Receiver<PathBuf>,
}

impl FileWatcher {
    pub fn start() -> Result<Self> {
        let (wanted, inbox) = unbounded();
        let (outbox, changes) = unbounded();
        let waker = Waker::new()?;
        let inotify = match Inotify::init() {
            Ok(inotify) => Some(inotify),
            Err(error) => {
                log::warn!("cannot watch files ({error}), so changes to them take a few seconds to act");
                None
            }
        };
        let watched =
            WatchedFiles { inotify, files: Vec::new(), folders: Vec::new(), names: Vec::new(), is_complete: true };
        let for_thread = waker.clone();
        thread::Builder::new().name("files".into()).spawn(move || watched.run(&inbox, &outbox, &for_thread))?;
        Ok(Self { wanted, waker, changes })
    }

    /// Replaces the files that are watched. The first may be missing for good; others are waited for.
    pub fn watch(&self, paths: Vec<PathBuf>) {
        if self.wanted.send(paths).is_ok() {
            self.waker.wake();
        }
    }
}

struct WatchedFiles {
    inotify: Option<Inotify>,
    files: Vec<(PathBuf, Option<FileStamp>)>,
    folders: Vec<WatchDescriptor>,
    /// The entries of those folders that concern us.
    names: Vec<OsString>,
    /// Whether events alone will tell of every change.
    is_complete: bool,
}

impl WatchedFiles {
    fn run(mut self, wanted: &Receiver<Vec<PathBuf>>, changes: &Sender<PathBuf>, waker: &Waker) {
        loop {
            let timeout = if self.is_complete { IDLE } else { LOOK_AGAIN };
            wait(Some(waker), self.inotify.as_ref().map(AsFd::as_fd), timeout);
            let has_events = self.take_events();
            let mut should_look = has_events || !self.is_complete;
            if should_look {
                thread::sleep(SETTLING);
                self.take_events();
            }
            loop {
                match wanted.try_recv() {
                    Ok(paths) => {
                        if self.replace_files(paths) {
                            should_look = true;
                        }
                    }
                    Err(TryRecvError::Empty) => break,
                    Err(TryRecvError::Disconnected) => return,
                }
            }
            if should_look {
                // A link may point elsewhere now, or a folder be back.
                self.watch_folders();
                self.report_changes(changes);
            }
        }
    }

    /// Returns whether they are other files than before.
    fn replace_files(&mut self, mut paths: Vec<PathBuf>) -> bool {
        // It is written to all the time, and never changes.
        paths.retain(|path| path != Path::new("/dev/null"));
        if paths.iter().eq(self.files.iter().map(|(path, _)| path)) {
            return false;
        }
        let earlier = std::mem::take(&mut self.files);
        for path in paths {
            let known = earlier.iter().find(|(other, _)| *other == path).cloned();
            self.files.push(known.unwrap_or_else(|| (path.clone(), stamp(&path))));
        }
        true
    }

    /// Returns whether any concerns our files.
    fn take_events(&mut self) -> bool {
        let Some(inotify) = &mut self.inotify else { return false };
        let mut buffer = [0; 4096];
        let mut is_relevant = false;
        while let Ok(events) = inotify.read_events(&mut buffer) {
            for event in events {
                is_relevant |= match event.name {
                    Some(name) => self.names.iter().any(|own| own == name),
                    None => self.folders.contains(&event.wd),
                };
            }
        }
        is_relevant
    }

    /// Watches each file's nearest folder that exists, and the same for its target if it is a link.
    fn watch_folders(&mut self) {
        self.is_complete = self.inotify.is_some();
        let Some(inotify) = &self.inotify else { return };
        let mask =
            WatchMask::CLOSE_WRITE | WatchMask::MOVE | WatchMask::CREATE | WatchMask::DELETE | WatchMask::MOVE_SELF;
        let earlier = std::mem::take(&mut self.folders);
        self.names.clear();
        for (file, _) in &self.files {
            let target = file.canonicalize().ok();
            for path in [Some(file), target.as_ref()].into_iter().flatten() {
                let entry = path.ancestors().find(|entry| entry.parent().is_some_and(Path::is_dir));
                let Some((folder, name)) = entry.and_then(|entry| entry.parent().zip(entry.file_name())) else {
                    continue;
                };
                self.names.push(name.into());
                match inotify.watches().add(folder, mask) {
                    Ok(watch) => self.folders.push(watch),
                    Err(_) => self.is_complete = false,
                }
            }
        }
        // The first is the configuration, which most people do not have.
        self.is_complete &= self.files.iter().skip(1).all(|(path, _)| path.exists());
        for watch in earlier.into_iter().filter(|watch| !self.folders.contains(watch)) {
            // It fails for a folder that has gone.
            let _ = inotify.watches().remove(watch);
        }
    }

    fn report_changes(&mut self, changes: &Sender<PathBuf>) {
        for (path, known) in &mut self.files {
            let now = stamp(path);
            if now != *known {
                *known = now;
                // It fails only while the daemon shuts down.
                let _ = changes.send(path.clone());
            }
        }
    }
}
