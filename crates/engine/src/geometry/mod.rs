//! Directions and rotations.
//!
//! Vectors are right-handed: X to the right, Y ahead, Z up. Files and devices that count
//! otherwise are converted where they enter.

pub mod harmonics;

use glam::{EulerRot, Quat, Vec3A};

/// Where the head points, in degrees.
///
/// The rotations apply as yaw, then pitch, then roll, each about the head's own axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Pose {
    /// Positive to the right.
    pub yaw: f32,
    /// Positive upward.
    pub pitch: f32,
    /// Positive with the right ear down.
    pub roll: f32,
}

impl Pose {
    /// A pose from its three angles in degrees.
    pub const fn new(yaw: f32, pitch: f32, roll: f32) -> Self {
        Self { yaw, pitch, roll }
    }
}

pub const SPEED_OF_SOUND_M_S: f32 = 343.0;

/// The rotation from the head's frame to the world's.
pub fn head_to_world(pose: Pose) -> Quat {
    let [yaw, pitch, roll] = [pose.yaw, pose.pitch, pose.roll].map(|deg| (deg % 360.0).to_radians());
    Quat::from_euler(EulerRot::ZXY, -yaw, pitch, roll)
}

pub fn pose_of(head_to_world: Quat) -> Pose {
    let (left, pitch, roll) = head_to_world.to_euler(EulerRot::ZXY);
    // Adding zero turns -0 into 0, which is what people expect to read.
    Pose::new(-left.to_degrees() + 0.0, pitch.to_degrees() + 0.0, roll.to_degrees() + 0.0)
}

/// A turn about the vertical, positive to the right.
pub fn turn(yaw_deg: f32) -> Quat {
    Quat::from_rotation_z(-yaw_deg.to_radians())
}

/// Axis times angle in radians, by the shorter arc. Exact for tiny angles too.
pub fn rotation_vector(rotation: Quat) -> Vec3A {
    let rotation = if rotation.w < 0.0 { -rotation } else { rotation };
    let axis = Vec3A::from(rotation.xyz());
    let sine = axis.length();
    if sine < 1e-2 { axis * (2.0 + sine * sine / 3.0) } else { axis * (2.0 * sine.atan2(rotation.w) / sine) }
}

/// The inverse of [`rotation_vector`].
pub fn rotation_about(vector_rad: Vec3A) -> Quat {
    Quat::from_scaled_axis(vector_rad.into())
}

pub fn angle_between_deg(from: Quat, to: Quat) -> f32 {
    rotation_vector(to * from.inverse()).length().to_degrees()
}

/// The unit vector for an azimuth (positive right) and an elevation (positive up).
pub fn direction(azimuth_deg: f32, elevation_deg: f32) -> Vec3A {
    let (right, ahead) = azimuth_deg.to_radians().sin_cos();
    let (up, level) = elevation_deg.to_radians().sin_cos();
    Vec3A::new(right * level, ahead * level, up)
}

pub fn azimuth_deg(direction: Vec3A) -> f32 {
    direction.x.atan2(direction.y).to_degrees()
}

pub fn elevation_deg(direction: Vec3A) -> f32 {
    direction.z.clamp(-1.0, 1.0).asin().to_degrees()
}

/// The same angle within ±180°.
pub fn wrap_deg(angle_deg: f32) -> f32 {
    (angle_deg + 180.0).rem_euclid(360.0) - 180.0
}

/// Directions spread evenly over the sphere on a golden-angle spiral.
pub fn even_directions(count: usize) -> impl Iterator<Item = Vec3A> {
    const GOLDEN_ANGLE_DEG: f64 = 137.507_764_050_037_85;
    (0..count).map(move |index| {
        let height = 1.0 - (2 * index + 1) as f32 / count as f32;
        direction((index as f64 * GOLDEN_ANGLE_DEG % 360.0) as f32, height.asin().to_degrees())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(pose: Pose, source: Vec3A) -> Vec3A {
        head_to_world(pose).inverse() * source
    }

    #[test]
    fn the_stage_moves_against_the_head() {
        assert!((azimuth_deg(heard(Pose::new(30.0, 0.0, 0.0), Vec3A::Y)) + 30.0).abs() < 1e-3);
        assert!((elevation_deg(heard(Pose::new(0.0, 20.0, 0.0), Vec3A::Y)) + 20.0).abs() < 1e-3);
        assert!((elevation_deg(heard(Pose::new(0.0, 0.0, 25.0), Vec3A::X)) - 25.0).abs() < 1e-3);
    }

    #[test]
    fn angles_survive_the_round_trip_and_apply_yaw_first() {
        let rotation = head_to_world(Pose::new(-140.0, 35.0, 60.0));
        let pose = pose_of(rotation);
        assert!((pose.yaw + 140.0).abs() + (pose.pitch - 35.0).abs() + (pose.roll - 60.0).abs() < 1e-3);
        assert!((rotation * Vec3A::Y).distance(direction(-140.0, 35.0)) < 1e-5);
    }
}
