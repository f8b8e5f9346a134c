//! WitMotion WT901 and kin: 20-byte frames with no checksum, several to a notification.

use std::sync::Arc;
use std::time::Duration;

use glam::{EulerRot, Quat, Vec3};
use uuid::{Uuid, uuid};

use super::decoder::numbers;
use super::{BleProfile, Command, Decoded, Decoder, from_forward_left_up};

// These end in 9a34fb, not the standard 9b34fb.
const WRITE: Uuid = uuid!("0000ffe9-0000-1000-8000-00805f9a34fb");
const FRAME_BYTES: usize = 20;
const BATTERY_REGISTER: u8 = 0x64;
const PERCENT_BY_CENTIVOLTS: [(u16, u8); 11] = [
    (396, 100),
    (393, 90),
    (387, 75),
    (382, 60),
    (379, 50),
    (377, 40),
    (373, 30),
    (370, 20),
    (368, 15),
    (350, 10),
    (340, 5),
];
/// Angles that stand still for several frames while the gyro reads more than this are frozen.
const MOVING_DEG_S: f32 = 10.0;
const FROZEN_FRAMES: u32 = 3;
/// The fusion has settled once its vertical is this near to gravity.
const SETTLED_DEG: f32 = 8.0;
/// It is believed after this many frames in any case, because a setting can replace the acceleration.
const MOST_SETTLING_FRAMES: u32 = 800;

pub fn profile() -> BleProfile {
    let write = |bytes: [u8; 3]| Command::Write(WRITE, [&[0xFF, 0xAA], &bytes[..]].concat());
    BleProfile {
        kind: "WitMotion".into(),
        name_parts: vec!["WT9".into()],
        services: vec![uuid!("0000ffe5-0000-1000-8000-00805f9a34fb")],
        notify: uuid!("0000ffe4-0000-1000-8000-00805f9a34fb"),
        // Unlock, six axes (the headphones' magnets would pull the compass), then 100 Hz.
        // It is not saved, which spares the flash.
        start: vec![
            write([0x69, 0x88, 0xB5]),
            Command::Pause(Duration::from_millis(100)),
            write([0x24, 0x01, 0x00]),
            Command::Pause(Duration::from_millis(100)),
            write([0x03, 0x09, 0x00]),
            Command::Pause(Duration::from_millis(100)),
        ],
        stop: Vec::new(),
        ask_battery: vec![write([0x27, BATTERY_REGISTER, 0x00])],
        decoder: Arc::new(|| Box::<WitMotion>::default()),
    }
}

#[derive(Default)]
struct WitMotion {
    pending: Vec<u8>,
    first_angles: Option<[f32; 3]>,
    frozen_frames: u32,
    is_awake: bool,
    settling_frames: u32,
    is_settled: bool,
}

impl WitMotion {
    fn motion_frame(&mut self, payload: &[u8], decoded: &mut Decoded) {
        let [ax, ay, az, rate_x, rate_y, rate_z, x, y, z] =
            numbers::<9, 2>(payload, |pair| f32::from(i16::from_le_bytes(pair)) / 32768.0);
        if !self.is_awake {
            let is_moving = [rate_x, rate_y, rate_z].iter().any(|rate| rate.abs() * 2000.0 > MOVING_DEG_S);
            self.is_awake = *self.first_angles.get_or_insert([x, y, z]) != [x, y, z];
            if self.is_awake && self.frozen_frames >= FROZEN_FRAMES {
                decoded.orientations.clear();
                decoded.world_jumped = true;
            }
            self.frozen_frames = self.frozen_frames.saturating_add(u32::from(is_moving));
        }
        let [x, y, z] = [x, y, z].map(|half_turns| half_turns * std::f32::consts::PI);
        let rotation = Quat::from_euler(EulerRot::ZYX, z, y, x);
        if !self.is_settled {
            let up = (rotation * Vec3::new(ax, ay, az)).normalize_or_zero();
            self.settling_frames += 1;
            self.is_settled = up.z > SETTLED_DEG.to_radians().cos() || self.settling_frames >= MOST_SETTLING_FRAMES;
        }
        if self.is_settled {
            decoded.push(from_forward_left_up(rotation));
        }
    }
}

impl Decoder for WitMotion {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        // Whole frames start afresh, so that a torn one cannot shift those that follow.
        let starts_afresh = bytes.len().is_multiple_of(FRAME_BYTES) && matches!(bytes, [0x55, 0x61 | 0x71, ..]);
        let mut is_torn = starts_afresh && !self.pending.is_empty();
        let stream = if starts_afresh { bytes.to_vec() } else { [&self.pending, bytes].concat() };
        let mut rest = &stream[..];
        loop {
            let consumed = match (rest, rest.get(..FRAME_BYTES)) {
                ([] | [0x55] | [0x55, 0x61 | 0x71, ..], None) => break,
                (_, Some([0x55, 0x61, payload @ ..])) => {
                    self.motion_frame(payload, decoded);
                    FRAME_BYTES
                }
                (_, Some(&[0x55, 0x71, register, _, low, high, ..])) => {
                    if register == BATTERY_REGISTER {
                        let step = PERCENT_BY_CENTIVOLTS.iter().find(|step| u16::from_le_bytes([low, high]) >= step.0);
                        decoded.battery_percent = Some(step.map_or(0, |step| step.1));
                    }
                    FRAME_BYTES
                }
                _ => {
                    is_torn = true;
                    1
                }
            };
            rest = &rest[consumed..];
        }
        self.pending = rest.to_vec();
        decoded.malformed += u64::from(is_torn);
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{assert_pose, decode_hex};
    use super::*;

    const FROZEN: &str = "55 61 27 06 BC 01 79 06 55 00 E7 FE C4 FA 3E 00 EA FF 00 00 ";
    const AWAKE: &str = "55 61 AE 05 25 01 5D 06 36 FF 3F FF 6A 00 5A 01 60 F7 C0 C1 ";

    /// The second with the tilt that its gravity shows.
    const SETTLED: &str = "55 61 AE 05 25 01 5D 06 36 FF 3F FF 6A 00 41 07 A2 E2 C0 C1 ";

    #[test]
    fn captured_frames_give_no_pose_until_their_angles_agree_with_gravity() {
        let mut decoder = WitMotion::default();
        assert!(decode_hex(&mut decoder, &(FROZEN.repeat(256) + AWAKE)).orientations.is_empty());
        assert_pose(&decode_hex(&mut decoder, SETTLED), [87.539, 41.3, 10.2]);
        let batch = decode_hex(&mut decoder, &AWAKE.repeat(4));
        assert_eq!(batch.orientations.len(), 4);
        assert_pose(&batch, [87.539, 12.129, 1.901]);
        assert!(!decode_hex(&mut WitMotion::default(), &AWAKE.repeat(800)).orientations.is_empty());
    }

    #[test]
    fn the_end_of_a_freeze_is_flagged_where_gravity_cannot_show_it() {
        let mut decoder = WitMotion::default();
        let level = |yaw: &str| format!("55 61 00 00 00 00 00 08 55 00 E7 FE C4 FA 00 00 00 00 {yaw} ");
        assert!(!decode_hex(&mut decoder, &level("00 00").repeat(4)).world_jumped);
        assert!(decode_hex(&mut decoder, &level("C0 C1")).world_jumped);
    }

    #[test]
    fn it_finds_frames_after_noise_and_across_packets() {
        let mut decoder = WitMotion::default();
        assert_eq!(decode_hex(&mut decoder, &format!("01 55 02 {}", &SETTLED[..30])).malformed, 1);
        assert_eq!(decode_hex(&mut decoder, &SETTLED[30..]).orientations.len(), 1);
        assert_eq!(
            decode_hex(&mut decoder, &format!("55 71 64 00 8D 01 {}", "00".repeat(14))).battery_percent,
            Some(100)
        );
    }
}
