//! What the numbers in a home-made tracker's packet stand for.

use outhead_engine::engine::Choice;
use outhead_engine::geometry::{Pose, head_to_world};

use super::{Decoded, from_wxyz};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    W,
    X,
    Y,
    Z,
    Yaw,
    Pitch,
    Roll,
    Skip,
}

impl Choice for Field {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("w", Self::W),
        ("x", Self::X),
        ("y", Self::Y),
        ("z", Self::Z),
        ("yaw", Self::Yaw),
        ("pitch", Self::Pitch),
        ("roll", Self::Roll),
        ("skip", Self::Skip),
    ];
}

/// What the numbers of a packet are, and the factor that makes them quaternion parts or degrees.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields {
    pub order: Vec<Field>,
    pub scale: f32,
}

impl Fields {
    pub fn push(&self, values: impl IntoIterator<Item = f32>, decoded: &mut Decoded) {
        let mut named = [0.0; 8];
        self.order.iter().zip(values).for_each(|(&field, value)| named[field as usize] = value * self.scale);
        let [w, x, y, z, yaw, pitch, roll, _] = named;
        decoded.push(if self.order.contains(&Field::W) {
            from_wxyz([w, x, y, z])
        } else {
            head_to_world(Pose::new(yaw, pitch, roll))
        });
    }
}
