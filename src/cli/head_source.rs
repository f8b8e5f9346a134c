//! Head tracking for a command: the daemon's if it has a tracker, which cannot be opened twice,
//! and else a tracker of the command's own.

use anyhow::Result;
use glam::Quat;

use crate::config::Settings;
use crate::config::assets::check_tracker;
use crate::config::state::StateKey;
use crate::daemon::bus::client::Client;
use crate::tracker::{Feed, Spec, State, Tracker};

pub struct HeadSource {
    pub feed: Feed,
    origin: Origin,
}

enum Origin {
    Daemon(Client),
    Own { _tracker: Tracker },
}

impl HeadSource {
    pub fn open(settings: &Settings) -> Result<Self> {
        let feed = Feed::new(crossbeam_channel::bounded(0).0);
        let spec = &settings.source.spec;
        let daemon = Client::to_running_daemon().filter(|(_, status)| {
            status.tracker.state != State::Off && (*spec == Spec::Auto || spec.to_string() == status.tracker.spec)
        });
        let origin = match daemon {
            Some((client, _)) => Origin::Daemon(client),
            None => {
                check_tracker(settings)?;
                Origin::Own {
                    _tracker: Tracker::start(
                        feed.clone(),
                        settings.source.clone(),
                        settings.pose,
                        StateKey::BleAddress.read(),
                    )?,
                }
            }
        };
        Ok(Self { feed, origin })
    }

    /// The measured pose, while there is one. The daemon's reaches `feed` only through this call.
    pub fn poll(&self) -> Option<Quat> {
        match &self.origin {
            Origin::Daemon(client) => client
                .orientation()
                .ok()
                .flatten()
                .map(|found| found.head_to_world)
                .inspect(|&pose| self.feed.mirror(pose)),
            Origin::Own { .. } => self.feed.sensor().map(|_| self.feed.motion().rotation),
        }
    }

    pub fn recenter(&self) {
        match &self.origin {
            // A daemon that has stopped tracks nothing to recentre.
            Origin::Daemon(client) => drop(client.recenter()),
            Origin::Own { .. } => self.feed.recenter(),
        }
    }
}
