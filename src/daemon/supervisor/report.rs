//! What the supervisor tells D-Bus, systemd and the log.

use std::sync::atomic::Ordering::Relaxed;

use outhead_engine::dsp::db_of_gain;
use outhead_engine::engine::Choice;
use outhead_engine::geometry::{Pose, pose_of};
use outhead_formats::text::printable;
use outhead_tracker::State;
use sd_notify::NotifyState;

use super::{Supervisor, notify_systemd};
use crate::audio::Command;
use crate::clock::now_s;
use crate::daemon::announcement::Announcement;
use crate::daemon::status::{self, Latency, Output, Status, rounded};

impl Supervisor {
    /// Why nothing plays comes first.
    fn problem(&self) -> Option<String> {
        let problems = [&self.routing.problem, &self.config_problem, &self.file_problem];
        let problems: Vec<&str> = problems.into_iter().filter_map(Option::as_deref).collect();
        if problems.is_empty() { None } else { Some(problems.join("; also, ")) }
    }

    pub fn status(&mut self) -> Status {
        let (meters, now_s) = (&self.engine.meters, now_s());
        let pose = pose_of(self.feed.motion().pose_at(now_s));
        let playing = meters.is_playing(now_s) && self.routing.is_linked;
        let route = self.routing.route.as_ref();
        let [yaw, pitch, roll] = [pose.yaw, pose.pitch, pose.roll].map(|deg| rounded(deg) as f32);
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            backend: self.routing.backend.map(|backend| backend.name().into()),
            output: route.map(|route| route.output.name.clone()),
            output_description: self.routing.description.clone(),
            outputs: self
                .routing
                .outputs
                .iter()
                .cloned()
                .map(|(name, description)| Output { name, description })
                .collect(),
            filter: route.filter(|route| route.entry != route.output.name).map(|route| route.entry.clone()),
            in_call: self.routing.is_lent_to_call,
            profile: self.layers.profile_with(None).map(Into::into),
            plain: route.is_some_and(|route| route.is_plain),
            is_default: self.routing.is_default,
            playing,
            problem: self.problem(),
            warnings: self.warnings.clone(),
            sound: status::sound_settings(&self.settings),
            pose: Pose { yaw, pitch, roll },
            tracker: self.feed.status(),
            latency_ms: Latency {
                engine: rounded(1e3 * (self.engine.latency_s() + meters.buffering_s.get())),
                output: rounded(1e3 * meters.output_delay_s.get()),
                tracker: rounded(1e3 * self.feed.delay_s()),
            },
            limiter_db: if playing {
                rounded(-db_of_gain((1.0 - meters.limiter_cut.get() as f32).max(1e-6)))
            } else {
                0.0
            },
            xruns: meters.xruns.load(Relaxed),
            cpu_percent: self.cpu.percent(),
            rate_hz: self.engine.rate_hz(),
            quantum: meters.block_frames.load(Relaxed),
            realtime: meters.is_realtime.load(Relaxed),
        }
    }

    pub(super) fn announce(&self, announcement: Announcement) {
        // With no bus nobody takes them, and they are dropped.
        let _ = self.announcer.try_send(announcement);
    }

    /// Tells D-Bus, systemd and the log when more has changed than a meter's reading.
    pub(super) fn announce_status(&mut self) {
        let status = self.status();
        self.feed.set_sound_delay((status.latency_ms.engine + status.latency_ms.output) as f32 / 1e3);
        if status.without_readings() == self.announced.without_readings() {
            return;
        }
        let is_tracking = status.tracker.state == State::Tracking;
        if is_tracking != (self.announced.tracker.state == State::Tracking) {
            self.backend.commands.send(Command::Tracking(is_tracking));
        }
        let summary = status.problem.clone().unwrap_or_else(|| {
            format!("{} on {}", status.setting("mode"), status.output.as_deref().unwrap_or("no output"))
        });
        notify_systemd(NotifyState::Status(&printable(&summary)));
        self.announce(Announcement::Status(serde_json::to_string(&status).unwrap_or_default()));
        self.announced = status;
    }
}
