//! MbientLab MetaMotion R, RL and S: sensor fusion as w, x, y, z in floats, behind a two-byte header.

use std::sync::Arc;

use uuid::uuid;

use super::decoder::numbers;
use super::{BleProfile, Command, Decoded, Decoder, from_wxyz};

/// Six-axis fusion: the magnets in headphones would pull a compass about.
const PREPARE: [&[u8]; 2] = [
    // A connection interval of 7.5 to 15 ms; Linux would pick 30 to 50.
    &[0x11, 0x09, 6, 0, 12, 0, 0, 0, 0x58, 0x02],
    &[0x19, 0x02, 0x02, 0x13],
];
const START: [&[u8]; 8] = [
    &[0x13, 0x03, 0x28, 0x00],
    &[0x03, 0x02, 0x01, 0x00],
    &[0x13, 0x02, 0x01, 0x00],
    &[0x03, 0x01, 0x01],
    &[0x13, 0x01, 0x01],
    &[0x19, 0x03, 0x08, 0x00],
    &[0x19, 0x01, 0x01],
    &[0x19, 0x07, 0x01],
];
const STOP: [&[u8]; 7] = [
    &[0x19, 0x07, 0x00],
    &[0x19, 0x01, 0x00],
    &[0x19, 0x03, 0x00, 0x7F],
    &[0x03, 0x01, 0x00],
    &[0x03, 0x02, 0x00, 0x01],
    &[0x13, 0x01, 0x00],
    &[0x13, 0x02, 0x00, 0x01],
];

/// 100 Hz and 16 g, as the chip that `module_info` names spells them.
fn accelerometer_setting(module_info: &[u8]) -> Vec<u8> {
    const BMI270: u8 = 4;
    if module_info.get(2) == Some(&BMI270) { vec![0x03, 0x03, 0xA8, 0x03] } else { vec![0x03, 0x03, 0x28, 0x0C] }
}

pub fn profile() -> BleProfile {
    let target = uuid!("326a9001-85cb-9195-d9dd-464cfbbae75a");
    let write = |bytes: &[u8]| Command::Write(target, bytes.into());
    let ask_chip = Command::Ask { target, question: vec![0x03, 0x80], choose: accelerometer_setting };
    BleProfile {
        kind: "MetaMotion".into(),
        name_parts: vec!["MetaWear".into(), "MetaMotion".into()],
        services: vec![uuid!("326a9000-85cb-9195-d9dd-464cfbbae75a")],
        notify: uuid!("326a9006-85cb-9195-d9dd-464cfbbae75a"),
        start: [&PREPARE.map(write)[..], &[ask_chip], &START.map(write)].concat(),
        stop: STOP.map(write).into(),
        ask_battery: Vec::new(),
        decoder: Arc::new(|| Box::new(MetaMotion)),
    }
}

struct MetaMotion;

impl Decoder for MetaMotion {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        match bytes {
            [0x19, 0x07, floats @ ..] if floats.len() == 16 => {
                decoded.push(from_wxyz(numbers(floats, f32::from_le_bytes)))
            }
            [0x19, 0x07, ..] | [] | [_] => decoded.malformed += 1,
            // The board's other modules share the characteristic.
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::decode_hex;
    use super::*;

    #[test]
    fn the_makers_test_vector_decodes() {
        let decoded = decode_hex(&mut MetaMotion, "19 07 1B 9B 70 3F 8C 5E 4D BD 07 7F 1D BE 78 02 9A BE");
        assert!(decoded.orientations[0].abs_diff_eq(from_wxyz([0.940, -0.050, -0.154, -0.301]), 1e-3));
    }
}
