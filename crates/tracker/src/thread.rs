//! The thread that follows a tracker.

use std::thread::JoinHandle;

use anyhow::{Context, Result};
use tokio::sync::watch;

use crate::feed::Feed;
use crate::pose::PoseSettings;
use crate::source::Source;
use crate::transports;

/// Owns the tracker thread. Dropping it stops the device and disconnects.
pub struct Tracker {
    feed: Feed,
    source: Option<watch::Sender<Source>>,
    thread: Option<JoinHandle<()>>,
}

impl Tracker {
    /// `remembered` is the Bluetooth address to try before any scan.
    pub fn start(feed: Feed, source: Source, settings: PoseSettings, remembered: Option<String>) -> Result<Self> {
        feed.configure(settings);
        feed.restart(&source.spec);
        let (sender, receiver) = watch::channel(source);
        let for_thread = feed.clone();
        let thread = std::thread::Builder::new()
            .name("tracker".into())
            .spawn(move || transports::run(receiver, &for_thread, remembered));
        Ok(Self { feed, source: Some(sender), thread: Some(thread.context("cannot start the tracker thread")?) })
    }

    pub fn configure(&self, source: &Source, settings: PoseSettings) {
        self.feed.configure(settings);
        if let Some(sender) = self.source.as_ref().filter(|sender| *sender.borrow() != *source) {
            sender.send_replace(source.clone());
        }
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        self.source = None;
        if let Some(thread) = self.thread.take() {
            // A panic there was reported when it happened.
            let _ = thread.join();
        }
    }
}
