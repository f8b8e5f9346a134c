//! Holds the pose of a head that is still, so that a sensor's noise costs nothing.

use glam::{Quat, Vec3A};

use crate::dsp::frames::Timing;
use crate::dsp::smoothing_step;
use crate::geometry::{rotation_about, rotation_vector};

/// About 4 µs between the ears.
const STILL_DEG: f32 = 0.5;
/// Longer than a turn's reversal.
const STILL_S: f32 = 0.3;
/// What was held back is made up this slowly, or a creeping head would click.
const RELEASE_S: f32 = 0.08;
const RELEASED_RAD: f32 = 1e-5;

pub struct Rest {
    /// Where the head has stayed, and for how many hops.
    stay: Option<(Quat, usize)>,
    still_hops: usize,
    last_pose: Quat,
    held_back_rad: Vec3A,
    release_step: f32,
}

impl Rest {
    pub fn new(timing: Timing) -> Self {
        Self {
            stay: None,
            still_hops: (STILL_S / timing.hop_s()) as usize,
            last_pose: Quat::IDENTITY,
            held_back_rad: Vec3A::ZERO,
            release_step: smoothing_step(timing.hop_s(), RELEASE_S),
        }
    }

    /// Takes each hop's pose, and what is being rendered. Returns where that should go, or nothing if it is to stay.
    pub fn goal(&mut self, pose: Quat, rendered: Quat) -> Option<Quat> {
        let last_pose = std::mem::replace(&mut self.last_pose, pose);
        let (place, hops) = self.stay.get_or_insert((pose, 0));
        let has_left = (pose * place.inverse()).xyz().length_squared() > (0.5 * STILL_DEG.to_radians()).powi(2);
        if has_left {
            if *hops == self.still_hops {
                self.held_back_rad = rotation_vector(rendered * last_pose.inverse());
            }
            (*place, *hops) = (pose, 0);
        } else if *hops < self.still_hops {
            *hops += 1;
        } else {
            *place = rendered;
            return None;
        }
        if self.held_back_rad.length() < RELEASED_RAD {
            return Some(pose);
        }
        self.held_back_rad *= 1.0 - self.release_step;
        Some(rotation_about(self.held_back_rad) * pose)
    }

    pub fn reset(&mut self) {
        (self.stay, self.held_back_rad) = (None, Vec3A::ZERO);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{pose_of, turn};

    #[test]
    fn noise_at_rest_is_not_followed_and_every_turn_is_without_a_step() {
        let (mut rest, mut rendered, mut random) =
            (Rest::new(Timing::new(48_000)), turn(20.0), fastrand::Rng::with_seed(1));
        let mut follow = |yaw_deg: f32| {
            rendered = rest.goal(turn(yaw_deg), rendered).unwrap_or(rendered);
            pose_of(rendered).yaw
        };
        let still: Vec<f32> = (0..1000).map(|_| follow(20.0 + 0.3 * random.f32())).collect();
        assert!(still[0] != still[100] && still[300..].iter().all(|&yaw| yaw == still[300]));
        let mut last_deg = still[300];
        for hop in 0..5000 {
            let creeping_deg = 20.0 + 0.001 * hop as f32;
            let rendered_deg = follow(creeping_deg);
            assert!((rendered_deg - creeping_deg).abs() < 0.51 && (rendered_deg - last_deg).abs() < 0.012, "{hop}");
            last_deg = rendered_deg;
        }
        assert!((follow(-30.0) + 30.0).abs() < 0.51);
        assert!(((0..1000).map(|_| follow(-30.0)).fold(0.0, |_, yaw| yaw) + 30.0f32).abs() < 0.02);
    }
}
