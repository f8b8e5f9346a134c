use glam::Quat;

use crate::geometry::{Pose, head_to_world};

/// Where the head points, made from a quaternion or from a [`Pose`]. The default is straight ahead.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Orientation(pub(super) Quat);

impl Orientation {
    /// The rotation from the head's frame to the world's, with X to the right, Y ahead and Z up.
    ///
    /// It need not have unit length. One that is zero or not finite leaves the head where it was.
    pub fn from_quaternion(w: f32, x: f32, y: f32, z: f32) -> Self {
        let rotation = Quat::from_xyzw(x, y, z, w);
        Self(rotation / rotation.length())
    }
}

impl From<Pose> for Orientation {
    fn from(pose: Pose) -> Self {
        Self(head_to_world(pose))
    }
}
