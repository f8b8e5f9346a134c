//! Head trackers: protocols (bytes to orientations), transports, and pose processing.

pub mod feed;
pub mod pose;
pub mod protocols;
pub mod spec;
pub mod transports;

use std::net::{IpAddr, Ipv4Addr};
use std::thread::JoinHandle;

use anyhow::{Context, Result};
use tokio::sync::watch;

pub use feed::{Event, Feed, State, TrackerStatus};
pub use spec::Spec;

use pose::PoseSettings;
use protocols::board::Board;
use protocols::osc::Preset;

/// Where poses come from. Changing any of it reconnects.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub spec: Spec,
    pub listen_address: IpAddr,
    pub osc_preset: Preset,
    pub boards: Vec<Board>,
}

impl Default for Source {
    fn default() -> Self {
        Self {
            spec: Spec::Auto,
            listen_address: Ipv4Addr::LOCALHOST.into(),
            osc_preset: Preset::Generic,
            boards: Vec::new(),
        }
    }
}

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
        feed.restart(source.spec.to_string(), initial_state(&source));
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

fn initial_state(source: &Source) -> State {
    if source.spec == Spec::None { State::Off } else { State::Searching }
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
