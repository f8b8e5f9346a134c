//! Makes one orientation of the sensor count as straight ahead.

use glam::{Quat, Vec3A};
use outhead_engine::geometry::{azimuth_deg, turn};

#[derive(Clone, Copy)]
pub struct Centre {
    world_to_room: Quat,
    head_to_sensor: Quat,
}

impl Centre {
    /// Without a mounting, the head is taken to be level now. A turn about the vertical then
    /// reads as pure yaw however the sensor is tilted.
    pub fn new(sensor: Quat, mounting: Option<Quat>) -> Self {
        let head_to_world = mounting.map_or_else(|| turn(heading_deg(sensor)), |mounting| sensor * mounting);
        Self { world_to_room: head_to_world.inverse(), head_to_sensor: sensor.inverse() * head_to_world }
    }

    pub fn head_to_world(&self, sensor: Quat) -> Quat {
        (self.world_to_room * sensor * self.head_to_sensor).normalize()
    }
}

fn heading_deg(sensor: Quat) -> f32 {
    let ahead = sensor * Vec3A::Y;
    // A sensor that stands on end has no heading, but its right side still has one.
    if ahead.z.abs() < 0.9 { azimuth_deg(ahead) } else { azimuth_deg(sensor * Vec3A::X) - 90.0 }
}
