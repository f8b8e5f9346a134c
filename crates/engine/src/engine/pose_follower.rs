//! Rounds off steps in the pose, so that neither a tracker's packets nor a jump can click.

use glam::{Mat3A, Quat};

use super::rest::Rest;
use crate::dsp::frames::Timing;
use crate::dsp::smoothing_step;
use crate::geometry::{rotation_about, rotation_vector};

/// Each millisecond here is a millisecond from motion to sound.
const SMOOTHING_S: f32 = 0.0013;
/// Well above what a neck can do, so that only jumps are slowed.
const TOP_SPEED_DEG_S: f32 = 4500.0;
const ARRIVED_RAD: f32 = 1e-5;

pub struct PoseFollower {
    head_to_world: Option<Quat>,
    step: f32,
    longest_step_rad: f32,
    rest: Rest,
}

impl PoseFollower {
    pub fn new(timing: Timing) -> Self {
        Self {
            head_to_world: None,
            step: smoothing_step(timing.hop_s(), SMOOTHING_S),
            longest_step_rad: TOP_SPEED_DEG_S.to_radians() * timing.hop_s(),
            rest: Rest::new(timing),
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
        if let Some(target) = self.rest.goal(target, *current)
            && *current != target
        {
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
        self.head_to_world = None;
        self.rest.reset();
    }
}
