//! What an output gets that is not headphones.

mod equalize;
mod inverse;
mod seat;
mod transaural;

use std::ops::RangeInclusive;

use glam::Vec3A;

use super::sound::Choice;
use crate::geometry::direction;
pub(super) use equalize::Equalize;
pub(super) use seat::Seat;
pub(super) use transaural::{Canceller, delay_frames as canceller_delay_frames};

pub const ANGLES_DEG: RangeInclusive<f32> = 5.0..=60.0;
pub const DISTANCES_M: RangeInclusive<f32> = 0.2..=10.0;
pub const SEATS_M: RangeInclusive<f32> = -3.0..=3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Treatment {
    #[default]
    Plain,
    /// A pan law that depends on frequency.
    Equalize,
    /// The binaural render, through a crosstalk canceller.
    Transaural,
}

impl Choice for Treatment {
    const NAMES: &'static [(&'static str, Self)] =
        &[("plain", Self::Plain), ("equalize", Self::Equalize), ("transaural", Self::Transaural)];
}

/// The real pair, and the listener before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loudspeakers {
    pub treatment: Treatment,
    /// To either side, from the middle seat.
    pub angle_deg: f32,
    pub distance_m: f32,
    /// To the right of the middle seat.
    pub seat_m: f32,
}

impl Default for Loudspeakers {
    fn default() -> Self {
        Self { treatment: Treatment::Plain, angle_deg: 30.0, distance_m: 2.0, seat_m: 0.0 }
    }
}

impl Loudspeakers {
    /// Where the left and the right one are from the listener, in metres.
    pub fn positions(&self) -> [Vec3A; 2] {
        [-1.0, 1.0].map(|side| self.distance_m * direction(side * self.angle_deg, 0.0) - self.seat_m * Vec3A::X)
    }
}
