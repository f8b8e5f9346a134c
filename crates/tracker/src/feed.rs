//! Where a transport delivers its packets, and where everyone else asks about the tracker.
//!
//! Ordinary threads share it under a lock. The audio thread only reads the triple buffer.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::Sender;
use glam::Quat;
use serde::{Deserialize, Serialize};

use super::pose::motion::Motion;
use super::pose::{Link, PoseSettings, Processor};
use super::protocols::{Decoded, Decoder};
use crate::clock::now_s;
use crate::spec::Spec;

/// No tracker sends more. Packets past this rate, once the allowance is spent, are dropped.
const FLOOD_PACKETS_S: f64 = 1000.0;
const BURST_ALLOWANCE: f64 = 200.0;
/// A lost tracker shows as stale for this long, and as being searched for after that.
const STALE_SHOWN_S: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Off,
    Searching,
    Tracking,
    Stale,
}

impl State {
    pub fn name(self) -> &'static str {
        ["off", "searching", "tracking", "stale"][self as usize]
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TrackerStatus {
    /// The `tracker` setting.
    pub spec: String,
    pub name: Option<String>,
    pub state: State,
    pub rate_hz: f32,
    pub battery_percent: Option<u8>,
    pub dropped_packets: u64,
    /// Why there is no tracker, if that is known.
    pub problem: Option<String>,
    /// Connected earbuds that could track, and the command for that.
    #[serde(default)]
    pub suggestion: Option<String>,
}

pub enum Event {
    /// Packets have begun to come, or come again.
    Tracking,
    /// A device that `auto` should try first next time.
    Found { ble_address: String },
}

#[derive(Default)]
struct FeedState {
    processor: Processor,
    status: TrackerStatus,
    to_audio: Option<triple_buffer::Input<Motion>>,
    /// The flood allowance that is used up, and when that was worked out.
    spent: (f64, f64),
    has_reported_problem: bool,
    is_silent: bool,
}

impl FeedState {
    fn publish(&mut self) {
        if let Some(to_audio) = &mut self.to_audio {
            to_audio.write(self.processor.motion());
        }
    }

    fn admit(&mut self, now_s: f64) -> bool {
        let spent = (self.spent.0 - (now_s - self.spent.1) * FLOOD_PACKETS_S).max(0.0);
        let is_admitted = spent < BURST_ALLOWANCE;
        self.spent = (spent + f64::from(is_admitted), now_s);
        self.status.dropped_packets += u64::from(!is_admitted);
        is_admitted
    }
}

#[derive(Clone)]
pub struct Feed {
    shared: Arc<Mutex<FeedState>>,
    events: Sender<Event>,
}

impl Feed {
    pub fn new(events: Sender<Event>) -> Self {
        // Starts the clock, so that the audio thread never has to.
        now_s();
        Self { shared: Arc::default(), events }
    }

    fn lock(&self) -> MutexGuard<'_, FeedState> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The end that an audio thread reads. It replaces the one before.
    pub fn subscribe(&self) -> triple_buffer::Output<Motion> {
        let mut shared = self.lock();
        let (input, output) = triple_buffer::triple_buffer(&shared.processor.motion());
        shared.to_audio = Some(input);
        output
    }

    pub fn status(&self) -> TrackerStatus {
        let shared = self.lock();
        match shared.status.state {
            State::Tracking if shared.processor.motion().is_stale(now_s()) => {
                TrackerStatus { state: State::Stale, ..shared.status.clone() }
            }
            State::Tracking => {
                TrackerStatus { rate_hz: (10.0 * shared.processor.rate_hz()).round() / 10.0, ..shared.status.clone() }
            }
            _ => shared.status.clone(),
        }
    }

    pub fn motion(&self) -> Motion {
        self.lock().processor.motion()
    }

    pub fn sensor(&self) -> Option<Quat> {
        let shared = self.lock();
        shared.processor.sensor().filter(|_| !shared.processor.motion().is_stale(now_s()))
    }

    pub fn delay_s(&self) -> f32 {
        self.lock().processor.delay_s()
    }

    pub fn set_sound_delay(&self, delay_s: f32) {
        self.lock().processor.set_sound_delay(delay_s);
    }

    pub fn recenter(&self) {
        let mut shared = self.lock();
        shared.processor.recenter(now_s());
        shared.publish();
    }

    /// A camera is open only while there is sound to steer.
    pub fn set_silent(&self, is_silent: bool) {
        self.lock().is_silent = is_silent;
    }

    #[cfg(feature = "webcam")]
    pub(super) fn is_silent(&self) -> bool {
        self.lock().is_silent
    }

    /// Says why there are no poses, where that is no fault.
    #[cfg(feature = "webcam")]
    pub(super) fn note(&self, reason: &str) {
        self.lock().status.problem = Some(reason.into());
    }

    /// The device is switched off on purpose.
    #[cfg(feature = "webcam")]
    pub(super) fn rest(&self, reason: &str) {
        let status = &mut self.lock().status;
        status.state = State::Searching;
        status.problem = Some(reason.into());
    }

    pub fn suggest(&self, suggestion: Option<String>) {
        self.lock().status.suggestion = suggestion;
    }

    /// Passes on a pose that another process has tracked.
    pub fn mirror(&self, head_to_world: Quat) {
        if let Some(to_audio) = &mut self.lock().to_audio {
            to_audio.write(Motion::held(head_to_world, now_s()));
        }
    }

    pub(super) fn configure(&self, settings: PoseSettings) {
        self.lock().processor.configure(settings, now_s());
    }

    /// Another tracker was chosen.
    pub(super) fn restart(&self, spec: &Spec) {
        let state = if *spec == Spec::None { State::Off } else { State::Searching };
        let mut shared = self.lock();
        shared.status = TrackerStatus { spec: spec.to_string(), state, ..TrackerStatus::default() };
        shared.has_reported_problem = false;
    }

    pub(super) fn connected(&self, name: String, link: Link) {
        let mut shared = self.lock();
        shared.processor.connect(link);
        (shared.status.name, shared.status.problem, shared.status.battery_percent) = (Some(name), None, None);
    }

    /// Logs only the first problem since the tracker last worked; `status` has the latest.
    pub(super) fn problem(&self, problem: impl std::fmt::Display) {
        let mut shared = self.lock();
        if !std::mem::replace(&mut shared.has_reported_problem, true) {
            log::warn!("no head tracking, so the stage is fixed: {problem:#}");
        }
        shared.status.problem = Some(format!("{problem:#}"));
        if shared.status.state == State::Tracking && shared.processor.motion().is_stale(now_s() - STALE_SHOWN_S) {
            shared.status.state = State::Searching;
        }
    }

    pub(super) fn set_battery(&self, percent: Option<u8>) {
        self.lock().status.battery_percent = percent;
    }

    pub(super) fn announce(&self, event: Event) {
        // Nobody listens when a command uses a tracker for itself.
        let _ = self.events.try_send(event);
    }

    /// Returns whether the packet held a pose.
    pub(super) fn receive(&self, decoder: &mut dyn Decoder, bytes: &[u8]) -> bool {
        if !self.lock().admit(now_s()) {
            return false;
        }
        let mut decoded = Decoded::default();
        decoder.decode(bytes, &mut decoded);
        self.accept(&decoded)
    }

    pub(super) fn accept(&self, decoded: &Decoded) -> bool {
        let (mut shared, now_s) = (self.lock(), now_s());
        shared.status.dropped_packets += decoded.malformed;
        shared.status.battery_percent = decoded.battery_percent.or(shared.status.battery_percent);
        if decoded.sensor_changed {
            shared.processor.change_sensor();
        }
        if decoded.orientations.is_empty() {
            return false;
        }
        let was_stale = shared.processor.motion().is_stale(now_s);
        shared.processor.accept(&decoded.orientations, decoded.world_jumped, now_s);
        shared.publish();
        let was_tracking = std::mem::replace(&mut shared.status.state, State::Tracking) == State::Tracking;
        if std::mem::take(&mut shared.has_reported_problem) || !was_tracking {
            log::info!("tracking with {}", shared.status.name.as_deref().unwrap_or("a tracker"));
        }
        if was_stale || !was_tracking {
            shared.status.problem = None;
            self.announce(Event::Tracking);
        }
        true
    }
}
