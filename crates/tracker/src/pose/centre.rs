//! Makes one orientation of the sensor count as straight ahead.

use glam::{Quat, Vec3A};
use outhead_engine::geometry::{azimuth_deg, pose_of, turn};

#[derive(Clone, Copy)]
pub struct Centre {
    world_to_room: Quat,
    head_to_sensor: Quat,
}

impl Centre {
    pub fn mounted(sensor: Quat, mounting: Quat) -> Self {
        Self { world_to_room: (sensor * mounting).inverse(), head_to_sensor: mounting }
    }

    /// For a level world, with the head at `pose` now. A turn about the vertical reads as pure yaw
    /// however the sensor is tilted; `mounting` only says which way the head faces.
    pub fn level(sensor: Quat, mounting: Quat, pose: Quat) -> Self {
        let world_to_room = turn(pose_of(pose).yaw - heading_deg(sensor * mounting));
        Self { world_to_room, head_to_sensor: (world_to_room * sensor).inverse() * pose }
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
