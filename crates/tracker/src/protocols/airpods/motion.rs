//! The block of 58 bytes that both of the AirPods' protocols carry.

use glam::{Quat, Vec3};
use outhead_engine::geometry::angle_between_deg;

use crate::protocols::Decoded;
use crate::protocols::decoder::numbers;

const BLOCK_BYTES: usize = 58;
const ORIENTATION_OFFSET: usize = 20;
/// The two buds' verticals are about 60° apart, and no head tilts so far between two samples.
const OTHER_EAR_TILT_DEG: f32 = 40.0;
/// Once a change of bud is announced, the old one may send on for this many samples.
const CHANGE_SAMPLES: u32 = 25;
const CHANGE_STEP_DEG: f32 = 15.0;

#[derive(Default)]
pub struct MotionBlocks {
    last: Option<Quat>,
    change_samples_left: u32,
    /// Whether a block has come since this was last cleared, ready or not.
    pub has_arrived: bool,
}

impl MotionBlocks {
    pub fn expect_other_bud(&mut self) {
        self.change_samples_left = CHANGE_SAMPLES;
    }

    /// The sensor's service also sends its status, in blocks of other lengths.
    pub fn take(&mut self, block: &[u8], decoded: &mut Decoded) {
        if block.len() != BLOCK_BYTES || block[0] != 1 {
            return;
        }
        self.has_arrived = true;
        let part = |pair| f32::from(i16::from_le_bytes(pair)) / 32768.0;
        let vector = Vec3::from(numbers(&block[ORIENTATION_OFFSET..], part));
        // The sensor is not ready yet.
        if vector == Vec3::ZERO {
            return;
        }
        if vector.length() > 1.01 {
            decoded.malformed += 1;
            return;
        }
        let w = (1.0 - vector.length_squared()).max(0.0).sqrt();
        let orientation = Quat::from_xyzw(vector.x, vector.y, vector.z, w).normalize();
        if self.is_from_other_bud(orientation) {
            decoded.change_sensor();
        }
        self.last = Some(orientation);
        decoded.push(orientation);
    }

    /// The announcement and the samples may come in either order.
    fn is_from_other_bud(&mut self, orientation: Quat) -> bool {
        let is_first_since_announcement = self.change_samples_left == CHANGE_SAMPLES;
        let is_expected = self.change_samples_left > 0;
        self.change_samples_left = self.change_samples_left.saturating_sub(1);
        let Some(last) = self.last else { return false };
        let tilt_deg = (last.inverse() * Vec3::Z).angle_between(orientation.inverse() * Vec3::Z).to_degrees();
        if tilt_deg > OTHER_EAR_TILT_DEG || is_expected && angle_between_deg(last, orientation) > CHANGE_STEP_DEG {
            self.change_samples_left = 0;
            return true;
        }
        is_first_since_announcement
    }
}
