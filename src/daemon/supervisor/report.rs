//! What the supervisor tells D-Bus, systemd and the log.

use std::sync::atomic::Ordering::Relaxed;

use sd_notify::NotifyState;

use super::{Supervisor, notify_systemd};
use crate::daemon::bus::service::Announcement;
use crate::daemon::status::{self, Latency, Status, rounded};
use crate::dsp::db_of_gain;
use crate::engine::Choice;
use crate::formats::text::{printable, quoted};
use crate::geometry::{Pose, pose_of};
use crate::tracker::now_s;

impl Supervisor {
    fn silence_cause(&self) -> Option<String> {
        self.server_problem.clone().or_else(|| match self.router.wanted(&self.settings.routing) {
            _ if self.route.is_some() || self.connected.is_none() => None,
            Some(name) => Some(format!(
                "the output {} is away, so nothing plays; connect it, or choose another from `outhead devices`",
                quoted(name)
            )),
            None => Some("there is no output device; connect headphones".into()),
        })
    }

    pub fn status(&mut self) -> Status {
        let (meters, now_s) = (&self.desk.meters, now_s());
        let pose = pose_of(self.feed.motion().pose_at(now_s));
        let playing = meters.is_playing(now_s);
        let [yaw, pitch, roll] = [pose.yaw, pose.pitch, pose.roll].map(|deg| rounded(deg) as f32);
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            backend: self.connected.map(|backend| backend.name().into()),
            output: self.output_name().map(Into::into),
            profile: self.layers.profile_with(None).map(Into::into),
            plain: self.route.as_ref().is_some_and(|route| route.is_plain),
            is_default: self.desktop.defaults_to_us(),
            playing,
            problem: self.silence_cause().or_else(|| self.config_problem.clone()),
            sound: status::sound_settings(&self.settings),
            pose: Pose { yaw, pitch, roll },
            tracker: self.feed.status(),
            latency_ms: Latency {
                engine: rounded(1e3 * (self.desk.latency_s() + meters.buffering_s.get())),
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
            rate_hz: self.desk.rate_hz(),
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
        if let Some(cause) = self.silence_cause().filter(|cause| self.announced.problem.as_ref() != Some(cause)) {
            log::warn!("{cause} (waiting)");
        }
        let summary = status.problem.clone().unwrap_or_else(|| {
            format!("{} on {}", status.setting("mode"), status.output.as_deref().unwrap_or("no output"))
        });
        notify_systemd(NotifyState::Status(&printable(&summary)));
        self.announce(Announcement::Status(serde_json::to_string(&status).unwrap_or_default()));
        self.announced = status;
    }
}
