//! Rounds off steps in the pose, so that neither a tracker's packets nor a jump can click.

use glam::{Mat3A, Quat};

use crate::dsp::frames::Timing;
use crate::dsp::smoothing_step;
use crate::geometry::{rotation_about, rotation_vector};

/// Each millisecond here is a millisecond from motion to sound.
const SMOOTHING_S: f32 = 0.0013;
/// Well above what a neck can do, so that only jumps are slowed.
const TOP_SPEED_DEG_S: f32 = 4500.0;
const ARRIVED_RAD: f32 = 1e-5;
/// A head that stays within this angle for this long is at rest, and is not followed until it leaves it. A sensor's
/// noise then costs nothing. The angle is about 4 µs between the ears, and the time is longer than a turn's reversal.
const REST_DEG: f32 = 0.5;
const REST_S: f32 = 0.3;

pub struct PoseFollower {
    head_to_world: Option<Quat>,
    step: f32,
    longest_step_rad: f32,
    /// Where the head has stayed, and for how long.
    stay: Option<(Quat, usize)>,
    rest_hops: usize,
}

impl PoseFollower {
    pub fn new(timing: Timing) -> Self {
        Self {
            head_to_world: None,
            step: smoothing_step(timing.hop_s(), SMOOTHING_S),
            longest_step_rad: TOP_SPEED_DEG_S.to_radians() * timing.hop_s(),
            stay: None,
            rest_hops: (REST_S / timing.hop_s()) as usize,
        }
    }

    /// How many hops it trails a steady turn by.
    pub fn lag_hops(&self) -> f32 {
        1.0 / self.step - 1.0
    }

    /// Takes one hop towards `target`, and returns the rotation from the world to the head.
    /// The first target is taken at once; one that is no rotation is ignored.
    pub fn follow(&mut self, target: Quat) -> Mat3A {
        let is_rotation = (target.length_squared() - 1.0).abs() < 0.01;
        let target = if is_rotation { target } else { self.head_to_world.unwrap_or_default() };
        let current = self.head_to_world.get_or_insert(target);
        let (place, hops) = self.stay.get_or_insert((target, 0));
        if (target * place.inverse()).xyz().length_squared() > (0.5 * REST_DEG.to_radians()).powi(2) {
            (*place, *hops) = (target, 0);
        } else if *hops + 1 == self.rest_hops {
            (*place, *hops) = (*current, self.rest_hops);
        } else if *hops < self.rest_hops {
            *hops += 1;
        }
        if *current != target && *hops < self.rest_hops {
            let remaining = rotation_vector(target * current.inverse());
            *current = match remaining.length() < ARRIVED_RAD {
                true => target,
                false => (rotation_about((remaining * self.step).clamp_length_max(self.longest_step_rad)) * *current)
                    .normalize(),
            };
        }
        Mat3A::from_quat(current.inverse())
    }

    pub fn reset(&mut self) {
        (self.head_to_world, self.stay) = (None, None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Pose, head_to_world, pose_of};

    #[test]
    fn noise_at_rest_is_not_followed_but_every_turn_is() {
        let (mut follower, mut random) = (PoseFollower::new(Timing::new(48_000)), fastrand::Rng::with_seed(1));
        let mut follow = |yaw_deg: f32| {
            let world_to_head = follower.follow(head_to_world(Pose::new(yaw_deg, 0.0, 0.0)));
            pose_of(Quat::from_mat3a(&world_to_head).inverse()).yaw
        };
        let still: Vec<f32> = (0..1000).map(|_| follow(20.0 + 0.3 * random.f32())).collect();
        assert!(still[0] != still[100] && still[300..].iter().all(|&yaw| yaw == still[300]));
        for hop in 0..5000 {
            let creeping_deg = 20.0 + 0.001 * hop as f32;
            assert!((follow(creeping_deg) - creeping_deg).abs() < 0.51);
        }
        assert!(((0..1000).map(|_| follow(-30.0)).fold(0.0, |_, yaw| yaw) + 30.0f32).abs() < 1e-3);
    }
}
