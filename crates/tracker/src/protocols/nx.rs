//! Waves Nx Head Tracker: x, y, z, w as 16-bit fractions, then two constant bytes.

use std::sync::Arc;

use glam::Quat;
use uuid::{Uuid, uuid};

use super::decoder::numbers;
use super::{BleProfile, Command, Decoded, Decoder};

const CONTROL: Uuid = uuid!("0000a011-5761-7665-7341-7564696f4c74");

pub fn profile() -> BleProfile {
    BleProfile {
        kind: "Waves Nx".into(),
        name_parts: vec!["Nx Tracker".into()],
        // It advertises its service on the standard base, and serves it on the vendor's.
        services: vec![uuid!("0000a010-0000-1000-8000-00805f9b34fb"), uuid!("0000a010-5761-7665-7341-7564696f4c74")],
        notify: uuid!("0000a015-5761-7665-7341-7564696f4c74"),
        start: vec![Command::Write(CONTROL, vec![100, 0, 0, 0, 1])],
        stop: vec![Command::Write(CONTROL, vec![50, 0, 0, 0, 0])],
        ask_battery: Vec::new(),
        decoder: Arc::new(|| Box::new(Nx)),
    }
}

struct Nx;

impl Decoder for Nx {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        match bytes.len() {
            10 => decoded.push(Quat::from_array(numbers(bytes, |pair| f32::from(i16::from_le_bytes(pair)) / 16384.0))),
            _ => decoded.malformed += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{assert_pose, decode_hex};
    use super::*;

    #[test]
    fn captured_packets_give_their_known_poses() {
        assert_pose(&decode_hex(&mut Nx, "FF FF 00 00 FF FF FF 3F 00 03"), [0.0; 3]);
        assert_pose(&decode_hex(&mut Nx, "F1 FF 14 00 FF 3F 25 00 00 03"), [-179.74, 0.0, 0.0]);
        assert_pose(&decode_hex(&mut Nx, "78 18 D6 FF B4 FF 22 3B 00 03"), [0.3, 44.96, 0.0]);
        assert_pose(&decode_hex(&mut Nx, "FC FB 9E 36 54 02 09 21 00 03"), [-8.3, -0.1, 117.68]);
        let idle = decode_hex(&mut Nx, "00 00 00 00 00 00 01 00 FF FF");
        assert_eq!((idle.orientations.len(), idle.malformed), (0, 1));
    }
}
