//! The head's orientation from its landmarks. The first face seen is the model of the face.

use glam::{Mat3, Quat, Vec2, Vec3};

use super::models::CROP_MARGIN;
use super::picture::Crop;

/// Those that MediaPipe fits with, because speech and expression move them least.
const RIGID_LANDMARKS: [usize; 33] = [
    4, 6, 10, 33, 54, 67, 117, 119, 121, 127, 129, 132, 133, 136, 143, 147, 198, 205, 263, 284, 297, 346, 348, 350,
    356, 358, 361, 362, 365, 372, 376, 420, 425,
];
const RIGHT_EYE: usize = 33;
const LEFT_EYE: usize = 263;
const FOREHEAD: usize = 10;
const CHIN: usize = 152;

pub fn crop_around(landmarks: &[Vec3]) -> Crop {
    let across = (landmarks[LEFT_EYE] - landmarks[RIGHT_EYE]).truncate().normalize_or(Vec2::X);
    let (mut low, mut high) = (Vec2::MAX, Vec2::MIN);
    for landmark in landmarks {
        low = low.min(landmark.truncate());
        high = high.max(landmark.truncate());
    }
    Crop { centre: low.midpoint(high), across: across * CROP_MARGIN * (high - low).max_element() }
}

/// To the right, ahead and up of somebody who faces the camera.
fn from_picture(point: Vec3) -> Vec3 {
    -Vec3::new(point.x, point.z, point.y)
}

fn centred_points(landmarks: &[Vec3]) -> [Vec3; RIGID_LANDMARKS.len()] {
    let points = RIGID_LANDMARKS.map(|index| from_picture(landmarks[index]));
    let middle = points.iter().sum::<Vec3>() / points.len() as f32;
    points.map(|point| point - middle)
}

/// The head's own axes, from four landmarks. It is too noisy for more than a start.
fn rough_orientation(landmarks: &[Vec3]) -> Quat {
    let right = from_picture(landmarks[RIGHT_EYE] - landmarks[LEFT_EYE]).normalize_or(Vec3::X);
    let up = from_picture(landmarks[FOREHEAD] - landmarks[CHIN]).reject_from_normalized(right).normalize_or(Vec3::Z);
    Quat::from_mat3(&Mat3::from_cols(right, up.cross(right), up)).normalize()
}

/// The rigid landmarks in the head's own frame, so that a camera below the face skews no turn.
pub struct Reference([Vec3; RIGID_LANDMARKS.len()]);

impl Reference {
    pub fn new(landmarks: &[Vec3]) -> Self {
        let to_head = rough_orientation(landmarks).inverse();
        Self(centred_points(landmarks).map(|point| to_head * point))
    }

    /// The rotation that fits the reference to the landmarks by least squares, whatever their scale.
    pub fn orientation(&self, landmarks: &[Vec3]) -> Quat {
        const ROUNDS: usize = 30;
        let seen = centred_points(landmarks);
        let mut rotation = rough_orientation(landmarks);
        for _ in 0..ROUNDS {
            // Each round turns it as springs between the pairs of points would.
            let (mut torque, mut stiffness) = (Vec3::ZERO, 1e-9);
            for (&own, &seen) in self.0.iter().zip(&seen) {
                torque += (rotation * own).cross(seen);
                stiffness += own.length() * seen.length();
            }
            rotation = (Quat::from_scaled_axis(torque / stiffness) * rotation).normalize();
        }
        rotation
    }
}
