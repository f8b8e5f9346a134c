//! Head tracking for a command: the daemon's if it has a tracker, which cannot be opened twice,
//! and else a tracker of the command's own.

use anyhow::Result;
use glam::Quat;
use outhead_tracker::{Feed, Spec, State, Tracker};

use crate::config::assets::check_tracker;
use crate::config::keys::TRACKER;
use crate::config::state::StateKey;
use crate::config::{Layer, Settings};
use crate::daemon::bus::client::Client;

pub struct HeadSource {
    pub feed: Feed,
    origin: Origin,
}

enum Origin {
    Daemon(Client),
    Own { _tracker: Tracker },
}

impl HeadSource {
    pub fn open(settings: &Settings, flags: &Layer) -> Result<Self> {
        let feed = Feed::new(crossbeam_channel::bounded(0).0);
        let spec = &settings.source.spec;
        if let Some((client, status)) = Client::to_running_daemon() {
            let is_named = flags.has(&TRACKER);
            let uses_daemon = match status.tracker.state {
                // A camera that was switched off must stay so.
                State::Off => !is_named && matches!(spec, Spec::Webcam(_)),
                _ => !is_named || *spec == Spec::Auto || spec.to_string() == status.tracker.spec,
            };
            if uses_daemon {
                return Ok(Self { feed, origin: Origin::Daemon(client) });
            }
        }
        check_tracker(settings)?;
        let tracker =
            Tracker::start(feed.clone(), settings.source.clone(), settings.pose, StateKey::BleAddress.read())?;
        Ok(Self { feed, origin: Origin::Own { _tracker: tracker } })
    }

    /// The measured pose, while there is one. The daemon's reaches `feed` only through this call.
    pub fn poll(&self) -> Option<Quat> {
        match &self.origin {
            Origin::Daemon(client) => {
                let Ok(Some(orientation)) = client.orientation() else { return None };
                self.feed.mirror(orientation.head_to_world);
                Some(orientation.head_to_world)
            }
            Origin::Own { .. } if self.feed.sensor().is_some() => Some(self.feed.motion().rotation),
            Origin::Own { .. } => None,
        }
    }

    /// Why there is no pose.
    pub fn problem(&self) -> String {
        let problem = match &self.origin {
            Origin::Daemon(client) => client.status().ok().and_then(|status| status.tracker.problem),
            Origin::Own { .. } => None,
        };
        problem.unwrap_or_else(|| "see `outhead trackers`".into())
    }

    #[cfg(feature = "terminal")]
    pub fn recenter(&self) {
        match &self.origin {
            Origin::Daemon(client) => {
                // A daemon that has stopped tracks nothing to recentre.
                let _ = client.recenter();
            }
            Origin::Own { .. } => self.feed.recenter(),
        }
    }
}
