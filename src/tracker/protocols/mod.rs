//! Bytes to orientations. Nothing here does I/O or reads a clock.
//!
//! A new Bluetooth tracker is one file here and one line in [`ble_profiles`].

pub mod android_hid;
pub mod board;
mod hid_descriptor;
mod metamotion;
mod nx;
pub mod opentrack;
pub mod osc;
pub mod supperware;
pub mod text;
mod thingy;
mod witmotion;

use std::sync::Arc;
use std::time::Duration;

use glam::Quat;
use uuid::Uuid;

pub trait Decoder: Send {
    /// Takes one packet, or any piece of a byte stream.
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded);
}

#[derive(Default)]
pub struct Decoded {
    /// From the sensor's frame to its world's, oldest first.
    pub orientations: Vec<Quat>,
    /// The sensor's world has just jumped, so where the head points now is ahead.
    pub world_jumped: bool,
    pub malformed: u64,
    pub battery_percent: Option<u8>,
}

impl Decoded {
    /// Adds a quaternion if it is a rotation, and counts it as malformed if not.
    pub fn push(&mut self, orientation: Quat) {
        if (orientation.length() - 1.0).abs() < 0.1 {
            self.orientations.push(orientation.normalize());
        } else {
            self.malformed += 1;
        }
    }
}

pub fn from_wxyz([w, x, y, z]: [f32; 4]) -> Quat {
    Quat::from_xyzw(x, y, z, w)
}

/// From the frame with X forward, Y left and Z up.
pub fn from_forward_left_up(rotation: Quat) -> Quat {
    Quat::from_xyzw(-rotation.y, rotation.x, rotation.z, rotation.w)
}

/// The first `N` numbers of `WIDTH` bytes each. The caller has checked the length.
fn numbers<const N: usize, const WIDTH: usize>(bytes: &[u8], number: impl Fn([u8; WIDTH]) -> f32) -> [f32; N] {
    std::array::from_fn(|index| number(bytes.as_chunks().0[index]))
}

/// Something to tell a Bluetooth tracker.
#[derive(Clone)]
pub enum Command {
    Write(Uuid, Vec<u8>),
    /// Reads the characteristic, replaces the bytes at an offset, and writes it back.
    Patch(Uuid, usize, Vec<u8>),
    Pause(Duration),
}

/// How to recognise, start and understand one kind of Bluetooth tracker.
#[derive(Clone)]
pub struct BleProfile {
    pub kind: String,
    /// A device matches if its name contains one of these, or it advertises one of the services.
    pub name_parts: Vec<String>,
    pub services: Vec<Uuid>,
    pub notify: Uuid,
    pub start: Vec<Command>,
    pub stop: Vec<Command>,
    /// Sent now and then to a device with no standard battery service.
    pub ask_battery: Vec<Command>,
    pub decoder: Arc<dyn Fn() -> Box<dyn Decoder> + Send + Sync>,
}

impl BleProfile {
    pub fn matches(&self, name: &str, services: &[Uuid]) -> bool {
        self.name_parts.iter().any(|part| name.contains(part))
            || self.services.iter().any(|service| services.contains(service))
    }
}

/// The user's own boards come first, so that they can take over a known device.
pub fn ble_profiles(boards: &[board::Board]) -> Vec<BleProfile> {
    let known = [nx::profile(), witmotion::profile(), thingy::profile(), metamotion::profile()];
    boards.iter().map(board::Board::profile).chain(known).collect()
}

/// The standard battery level. The Nx overshoots 100, and sends 128 or more for "no reading".
pub fn battery_percent(value: &[u8]) -> Option<u8> {
    value.first().filter(|&&level| level < 128).map(|&level| level.min(100))
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::geometry::{Pose, pose_of};

    pub fn decode_hex(decoder: &mut dyn Decoder, hex: &str) -> Decoded {
        let mut decoded = Decoded::default();
        decoder.decode(&board::parse_hex(hex).unwrap(), &mut decoded);
        decoded
    }

    #[track_caller]
    pub fn assert_pose(decoded: &Decoded, [yaw, pitch, roll]: [f32; 3]) {
        let found: Pose = pose_of(*decoded.orientations.last().expect("no orientation"));
        let error = [found.yaw - yaw, found.pitch - pitch, found.roll - roll].map(f32::abs);
        assert!(error.iter().all(|&deg| deg < 0.7), "{found:?}");
    }
}
