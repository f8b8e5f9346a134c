//! From a sensor's orientations to the motion that the audio thread follows.
//!
//! Small stages, each with time as an argument in seconds, so that tests are exact and instant.

mod centre;
mod drift;
pub mod motion;
pub mod mounting;
mod sample_clock;
#[cfg(test)]
mod tests;
mod velocity;
mod wake;

use glam::{Quat, Vec3A};
use outhead_engine::geometry::{Pose, head_to_world, pose_of, turn};

use centre::Centre;
use drift::Drift;
use motion::Motion;
use sample_clock::SampleClock;
use velocity::Velocity;
use wake::WakeDetector;

/// After so long a silence the sensor may have restarted, or left the head.
const FORGET_CENTRE_AFTER_S: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inversion {
    /// Yaw, pitch and roll.
    pub angles: [bool; 3],
    /// The sender gives the scene's rotation, not the head's.
    pub whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prediction {
    Off,
    /// Over the delays of the link, the engine and the output device.
    Auto,
    FixedMs(f32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseSettings {
    /// From the head's frame to the sensor's, if it was calibrated.
    pub mounting: Option<Quat>,
    pub inversion: Inversion,
    pub auto_recenter: bool,
    pub prediction: Prediction,
    pub prediction_limit_ms: f32,
}

impl Default for PoseSettings {
    fn default() -> Self {
        Self {
            mounting: None,
            inversion: Inversion::default(),
            auto_recenter: true,
            prediction: Prediction::Auto,
            prediction_limit_ms: 120.0,
        }
    }
}

/// How a sensor's frame relates to the head's.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Mount {
    /// Anyhow, unless it was calibrated. Its world is level.
    #[default]
    ClipOn,
    /// It is the head's by design, but its world need not be level.
    BuiltIn,
    /// As a clip-on, but the calibration may be the other ear's, so only its heading is believed.
    Earbud,
    /// The head itself is seen, so no calibration applies.
    Seen,
}

/// What a transport knows about its sensor.
#[derive(Clone, Copy)]
pub struct Link {
    /// From a movement to the earliest arrival of its sample. An estimate: no device reports it.
    pub delay_s: f32,
    pub mount: Mount,
    /// The longest silence of a sensor that works.
    pub stale_after_s: f64,
}

impl Default for Link {
    fn default() -> Self {
        Self { delay_s: 0.0, mount: Mount::ClipOn, stale_after_s: motion::STALE_AFTER_S }
    }
}

#[derive(Default)]
pub struct Processor {
    settings: PoseSettings,
    link: Link,
    /// From the engine taking a pose to the ears hearing it.
    sound_delay_s: f32,
    sensor: Option<Quat>,
    centre: Option<Centre>,
    /// The pose to go on from with the next orientation, which is another sensor's.
    handed_over: Option<Quat>,
    wake: WakeDetector,
    drift: Drift,
    clock: SampleClock,
    velocity: Velocity,
    motion: Motion,
}

impl Processor {
    pub fn motion(&self) -> Motion {
        self.motion
    }

    /// The last orientation as the sensor gave it, inversions applied.
    pub fn sensor(&self) -> Option<Quat> {
        self.sensor
    }

    pub fn rate_hz(&self) -> f32 {
        self.clock.rate_hz()
    }

    /// How old the newest sample is, on average, when the engine takes it.
    pub fn delay_s(&self) -> f32 {
        self.link.delay_s + 0.5 * self.clock.burst_interval_s()
    }

    pub fn set_sound_delay(&mut self, delay_s: f32) {
        self.sound_delay_s = delay_s;
    }

    pub fn configure(&mut self, settings: PoseSettings, now_s: f64) {
        let earlier = std::mem::replace(&mut self.settings, settings);
        if (earlier.mounting, earlier.inversion) != (settings.mounting, settings.inversion) {
            self.recenter(now_s);
        }
    }

    /// A sensor has connected: where the head points first is ahead.
    pub fn connect(&mut self, link: Link) {
        *self = Self {
            link,
            settings: self.settings,
            sound_delay_s: self.sound_delay_s,
            motion: self.motion,
            ..Self::default()
        };
    }

    /// Makes the next orientation straight ahead, and starts gliding there now.
    pub fn recenter(&mut self, now_s: f64) {
        self.centre = None;
        let heard = self.motion.pose_at(now_s);
        (self.motion.rotation, self.motion.velocity_rad_s) = (Quat::IDENTITY, Vec3A::ZERO);
        self.motion.glide_from(heard, now_s);
    }

    /// The next orientation comes from the other earbud, and the head has not moved for that.
    pub fn change_sensor(&mut self) {
        if let (Some(centre), Some(sensor)) = (self.centre, self.sensor) {
            self.handed_over = Some(centre.head_to_world(sensor));
        }
        self.wake = WakeDetector::awake();
    }

    fn new_centre(&self, sensor: Quat) -> Centre {
        let mounting = self.settings.mounting;
        match (self.link.mount, mounting) {
            (Mount::Seen, _) | (Mount::BuiltIn, None) => Centre::mounted(sensor, Quat::IDENTITY),
            (Mount::ClipOn | Mount::BuiltIn, Some(mounting)) => Centre::mounted(sensor, mounting),
            (Mount::ClipOn | Mount::Earbud, _) => Centre::level(sensor, mounting.unwrap_or_default(), Quat::IDENTITY),
        }
    }

    /// Takes the orientations of one packet, oldest first.
    pub fn accept(&mut self, orientations: &[Quat], world_jumped: bool, now_s: f64) {
        let earlier = self.motion;
        if now_s - earlier.heard_at_s > FORGET_CENTRE_AFTER_S {
            self.connect(self.link);
        }
        if world_jumped {
            self.centre = None;
        }
        let mut is_continuous = !earlier.is_stale(now_s);
        for (index, &orientation) in orientations.iter().enumerate() {
            let sensor = self.inverted(orientation);
            self.sensor = Some(sensor);
            let sampled_at_s = self.clock.time_of_next(now_s, orientations.len() - 1 - index);
            let woke = self.wake.has_just_woken(sensor);
            if let Some(pose) = self.handed_over.take()
                && self.centre.is_some()
            {
                self.centre = Some(Centre::level(sensor, self.settings.mounting.unwrap_or_default(), pose));
            }
            if woke || self.centre.is_none() {
                self.centre = Some(self.new_centre(sensor));
                (self.drift, self.velocity) = Default::default();
                // The jump out of a freeze was no movement, so it is taken back at once.
                is_continuous = woke;
            }
            let centred = self.centre.map_or(Quat::IDENTITY, |centre| centre.head_to_world(sensor));
            if self.settings.auto_recenter {
                self.drift.follow(pose_of(centred).yaw, now_s);
            }
            let undrift = turn(-self.drift.yaw_deg());
            let velocity_rad_s = self.velocity.update(centred, self.clock.period_s());
            self.motion = Motion {
                rotation: undrift * centred,
                velocity_rad_s: undrift * velocity_rad_s,
                sampled_at_s,
                heard_at_s: now_s,
                stale_after_s: self.link.stale_after_s,
                ..self.motion
            };
        }
        let limit_s = self.settings.prediction_limit_ms / 1e3;
        self.motion.lead_s = match self.settings.prediction {
            Prediction::Off => None,
            Prediction::Auto => Some((self.link.delay_s + self.sound_delay_s).min(limit_s)),
            Prediction::FixedMs(ms) => Some((ms / 1e3).min(limit_s)),
        };
        if !is_continuous {
            self.motion.glide_from(earlier.pose_at(now_s), now_s);
        }
    }

    fn inverted(&self, orientation: Quat) -> Quat {
        let Inversion { angles, whole } = self.settings.inversion;
        let orientation = if whole { orientation.conjugate() } else { orientation };
        if angles == [false; 3] {
            return orientation;
        }
        let (pose, [yaw, pitch, roll]) = (pose_of(orientation), angles.map(|flip| if flip { -1.0 } else { 1.0 }));
        head_to_world(Pose::new(yaw * pose.yaw, pitch * pose.pitch, roll * pose.roll))
    }
}
