//! Spherical harmonics up to third order, in ACN order with SN3D weights (ambiX).

use std::ops::Range;

use glam::{Mat3A, Vec3A};

pub const MAX_ORDER: usize = 3;
pub const MAX_CHANNELS: usize = channel_count(MAX_ORDER);

pub type Matrix = [[f32; MAX_CHANNELS]; MAX_CHANNELS];

pub const fn channel_count(order: usize) -> usize {
    (order + 1) * (order + 1)
}

/// The channels that share `channel`'s degree. A rotation mixes only these.
pub fn same_degree(channel: usize) -> Range<usize> {
    let degree = channel.isqrt();
    degree * degree..channel_count(degree)
}

/// The gain of each ambiX channel for a source in `direction`.
pub fn encode(direction: Vec3A) -> [f32; MAX_CHANNELS] {
    // ambiX has x ahead and y to the left.
    let (x, y, z) = (direction.y, -direction.x, direction.z);
    let [root_3, root_15, root_3_8, root_5_8] = [3.0, 15.0, 0.375, 0.625].map(f32::sqrt);
    let (xx, yy, zz) = (x * x, y * y, z * z);
    [
        1.0,
        y,
        z,
        x,
        root_3 * x * y,
        root_3 * y * z,
        1.5 * zz - 0.5,
        root_3 * x * z,
        0.5 * root_3 * (xx - yy),
        root_5_8 * y * (3.0 * xx - yy),
        root_15 * x * y * z,
        root_3_8 * y * (5.0 * zz - 1.0),
        z * (2.5 * zz - 1.5),
        root_3_8 * x * (5.0 * zz - 1.0),
        0.5 * root_15 * z * (xx - yy),
        root_5_8 * x * (xx - 3.0 * yy),
    ]
}

/// Finds the matrix that turns a sound field, by integrating over the sphere.
///
/// Lebedev's 26-point rule is exact to degree 7. The integrands are even, so one point of each
/// opposite pair is enough.
pub struct FieldRotator {
    /// Each point, with its harmonics already weighted for the integral.
    points: Vec<(Vec3A, [f32; MAX_CHANNELS])>,
}

impl Default for FieldRotator {
    fn default() -> Self {
        const WEIGHT_BY_SQUARED_LENGTH: [f32; 4] = [0.0, 2.0 / 21.0, 8.0 / 105.0, 18.0 / 280.0];
        let points = (14..27).map(|cell: i32| {
            let corner = Vec3A::from([cell / 9, cell / 3 % 3, cell % 3].map(|step| (step - 1) as f32));
            let weight = WEIGHT_BY_SQUARED_LENGTH[corner.length_squared() as usize];
            let point = corner.normalize();
            let harmonics = encode(point);
            (point, std::array::from_fn(|channel| harmonics[channel] * weight * same_degree(channel).len() as f32))
        });
        Self { points: points.collect() }
    }
}

impl FieldRotator {
    /// `matrix[to][from]`, to be read only where both channels have the same degree.
    pub fn matrix(&self, rotation: &Mat3A) -> Matrix {
        let mut matrix = [[0.0; MAX_CHANNELS]; MAX_CHANNELS];
        for (point, weighted) in &self.points {
            for (row, turned) in matrix.iter_mut().zip(encode(*rotation * *point)) {
                for (entry, weight) in row.iter_mut().zip(weighted) {
                    *entry += turned * weight;
                }
            }
        }
        matrix
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Pose, direction, head_to_world};

    #[test]
    fn turning_the_field_equals_turning_the_source() {
        let rotation = Mat3A::from_quat(head_to_world(Pose::new(71.0, -33.0, 18.0)));
        let source = direction(-52.0, 24.0);
        let (matrix, field) = (FieldRotator::default().matrix(&rotation), encode(source));
        for (channel, expected) in encode(rotation * source).into_iter().enumerate() {
            let turned: f32 = same_degree(channel).map(|from| matrix[channel][from] * field[from]).sum();
            assert!((turned - expected).abs() < 1e-5, "channel {channel}");
        }
    }
}
