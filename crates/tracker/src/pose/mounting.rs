//! Learns how a sensor sits on the head from three poses.

use anyhow::{Result, ensure};
use glam::{Mat3A, Quat};
use outhead_engine::geometry::rotation_vector;

const SMALLEST_MOVE_DEG: f32 = 15.0;
/// The cosine of the angle between the two moves' axes, which should be square.
const LARGEST_SKEW: f32 = 0.6;

/// The rotation from the head's frame to the sensor's, given the sensor's orientations.
pub fn learn(ahead: Quat, left: Quat, up: Quat) -> Result<Quat> {
    // In the sensor's frame, turning left is about the head's top and looking up about its right ear.
    let [top, right] = [left, up].map(|moved| rotation_vector(ahead.inverse() * moved));
    for (axis, name) in [(top, "turned left"), (right, "looked up")] {
        let moved_deg = axis.length().to_degrees();
        ensure!(
            moved_deg >= SMALLEST_MOVE_DEG,
            "the head {name} by only {moved_deg:.0}°; move it 30° or more, and try again"
        );
    }
    let (top, right) = (top.normalize(), right.normalize());
    ensure!(
        top.dot(right).abs() < LARGEST_SKEW,
        "the two moves were too alike; face ahead again before you look up, and try again"
    );
    let right = right.reject_from_normalized(top).normalize();
    Ok(Quat::from_mat3a(&Mat3A::from_cols(right, top.cross(right), top)).normalize())
}
