//! The head's angular velocity, from a straight line through its last few orientations.

use std::collections::VecDeque;

use glam::{Quat, Vec3A};
use outhead_engine::geometry::{angle_between_deg, rotation_vector};

/// A longer window lags in turns; a shorter one passes more noise.
const WINDOW_S: f32 = 0.05;
const MAX_SAMPLES: usize = 64;
/// Speeds well under this are taken for noise, so a still head stays still.
const NOISE_DEG_S: f32 = 10.0;
/// No neck is faster; such a step is a jump, and says nothing about what comes next.
const JUMP_DEG_S: f32 = 900.0;

#[derive(Default)]
pub struct Velocity {
    /// Newest first.
    recent: VecDeque<Quat>,
}

impl Velocity {
    /// In the room's frame, in radians a second. Samples count as evenly spaced, whenever they arrived.
    pub fn update(&mut self, rotation: Quat, period_s: Option<f32>) -> Vec3A {
        let is_jump = |period_s: f32| {
            self.recent.front().is_some_and(|&last| angle_between_deg(last, rotation) > JUMP_DEG_S * period_s)
        };
        if period_s.is_none_or(is_jump) {
            self.recent.clear();
        }
        self.recent.push_front(rotation);
        let Some(period_s) = period_s.filter(|_| self.recent.len() >= 2) else { return Vec3A::ZERO };
        self.recent.truncate(((WINDOW_S / period_s).round() as usize + 1).clamp(2, MAX_SAMPLES));

        let middle = 0.5 * (self.recent.len() - 1) as f32;
        let (mut moment, mut spread) = (Vec3A::ZERO, 0.0);
        for (age, earlier) in self.recent.iter().enumerate() {
            let place = middle - age as f32;
            moment += place * rotation_vector(*earlier * rotation.inverse());
            spread += place * place;
        }
        let velocity = moment / (spread * period_s);
        velocity * velocity.length_squared() / (velocity.length_squared() + NOISE_DEG_S.to_radians().powi(2))
    }
}
