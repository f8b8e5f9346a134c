//! opentrack's UDP output: x, y, z, yaw, pitch and roll as doubles. Its roll is positive with the left ear down.

use outhead_engine::geometry::{Pose, head_to_world};

use super::decoder::numbers;
use super::{Decoded, Decoder};

pub const DEFAULT_PORT: u16 = 4242;

pub struct Opentrack;

impl Decoder for Opentrack {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        let values = (bytes.len() == 48).then(|| numbers(bytes, |double| f64::from_le_bytes(double) as f32));
        match values.filter(|values| values.iter().all(|value| value.abs() < 1e6)) {
            Some([_, _, _, yaw, pitch, roll]) => decoded.push(head_to_world(Pose::new(yaw, pitch, -roll))),
            None => decoded.malformed += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::assert_pose;
    use super::*;

    #[test]
    fn yaw_is_right_pitch_is_up_and_roll_is_left_ear_down() {
        let mut decoded = Decoded::default();
        Opentrack.decode([1.0, 2.0, 3.0, 30.0, 20.0, 10f64].map(f64::to_le_bytes).as_flattened(), &mut decoded);
        assert_pose(&decoded, [30.0, 20.0, -10.0]);
    }
}
