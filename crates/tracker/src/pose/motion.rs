//! The pose as a function of time, so that the audio thread moves smoothly between packets and
//! needs nobody to tell it that the tracker has gone quiet.

use glam::{Quat, Vec3A};
use outhead_engine::dsp::ease;
use outhead_engine::geometry::{rotation_about, rotation_vector};

pub const STALE_AFTER_S: f64 = 0.25;
const RETURN_S: f64 = 1.2;
const GLIDE_S: f64 = 0.8;
/// Prediction runs on for this long without a new sample, which covers a late burst.
const LONGEST_COAST_S: f32 = 0.08;
/// A sensor that is quiet for longer has found the head at rest, so what was predicted is taken back.
const QUIET_S: f64 = 0.15;
const TAKE_BACK_S: f64 = 0.15;
const LARGEST_PREDICTION_DEG: f32 = 35.0;

#[derive(Clone, Copy)]
pub struct Motion {
    /// From the head to the room, as last measured.
    pub rotation: Quat,
    pub(super) velocity_rad_s: Vec3A,
    pub(super) sampled_at_s: f64,
    pub(super) heard_at_s: f64,
    pub(super) stale_after_s: f64,
    /// How far ahead to predict, if at all.
    pub(super) lead_s: Option<f32>,
    /// A jump that is being smoothed over: what was left of it at its start.
    pub(super) glide_rad: Vec3A,
    pub(super) glide_start_s: f64,
}

impl Default for Motion {
    fn default() -> Self {
        Self {
            rotation: Quat::IDENTITY,
            velocity_rad_s: Vec3A::ZERO,
            sampled_at_s: f64::MIN,
            heard_at_s: f64::MIN,
            stale_after_s: STALE_AFTER_S,
            lead_s: None,
            glide_rad: Vec3A::ZERO,
            glide_start_s: f64::MIN,
        }
    }
}

impl Motion {
    /// A pose that is known for this instant, and is simply held.
    pub fn held(rotation: Quat, now_s: f64) -> Self {
        Self { rotation, heard_at_s: now_s, ..Self::default() }
    }

    pub fn is_stale(&self, now_s: f64) -> bool {
        now_s - self.heard_at_s > self.stale_after_s
    }

    /// The head-to-world rotation to render at `now_s`.
    pub fn pose_at(&self, now_s: f64) -> Quat {
        self.pose_in_block(now_s, 0.0)
    }

    /// The same for a frame `offset_s` into a block that is rendered at `start_s`.
    pub fn pose_in_block(&self, start_s: f64, offset_s: f64) -> Quat {
        let now_s = start_s + offset_s;
        // A long block reaches far past the last packet, which does not make the tracker stale.
        let returned =
            if self.is_stale(start_s) { (now_s - self.heard_at_s - self.stale_after_s) / RETURN_S } else { 0.0 };
        if returned >= 1.0 {
            return Quat::IDENTITY;
        }
        let mut pose = self.rotation;
        if let Some(lead_s) = self.lead_s {
            let mut ahead_s = lead_s + ((now_s - self.sampled_at_s) as f32).clamp(0.0, LONGEST_COAST_S);
            if start_s - self.heard_at_s > QUIET_S {
                ahead_s *= 1.0 - ease(((now_s - self.heard_at_s - QUIET_S) / TAKE_BACK_S) as f32);
            }
            pose =
                rotation_about((self.velocity_rad_s * ahead_s).clamp_length_max(LARGEST_PREDICTION_DEG.to_radians()))
                    * pose;
        }
        let glided = (now_s - self.glide_start_s) / GLIDE_S;
        if glided < 1.0 {
            pose = rotation_about(self.glide_rad * (1.0 - ease(glided as f32))) * pose;
        }
        if returned > 0.0 { rotation_about(rotation_vector(pose) * (1.0 - ease(returned as f32))) } else { pose }
    }

    /// Makes the pose start at `heard` and glide to where it would be otherwise.
    pub(super) fn glide_from(&mut self, heard: Quat, now_s: f64) {
        self.glide_rad = Vec3A::ZERO;
        self.glide_rad = rotation_vector(heard * self.pose_at(now_s).inverse());
        self.glide_start_s = now_s;
    }
}
