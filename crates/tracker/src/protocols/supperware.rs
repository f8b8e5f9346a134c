//! Supperware Head Tracker 1: MIDI system-exclusive messages with 14-bit values.

use outhead_engine::geometry::{Pose, head_to_world};

use super::decoder::numbers;
use super::{Decoded, Decoder, from_wxyz};

pub const PORT_NAME: &str = "Head Tracker";
/// Quaternions at 100 Hz.
pub const START: &[u8] = &[0xF0, 0x00, 0x21, 0x42, 0x00, 0x00, 0x28, 0x01, 0x05, 0x03, 0x40, 0xF7];
pub const STOP: &[u8] = &[0xF0, 0x00, 0x21, 0x42, 0x00, 0x00, 0x40, 0xF7];
const LONGEST_MESSAGE: usize = 64;

#[derive(Default)]
pub struct Supperware {
    /// What has come since the last start of a message, while one is open.
    message: Option<Vec<u8>>,
}

fn value([high, low]: [u8; 2]) -> f32 {
    // Shifting up and down again extends the sign of the 14 bits.
    f32::from((i16::from(high) << 9 | i16::from(low) << 2) >> 2) / 2048.0
}

fn decode_message(message: &[u8], decoded: &mut Decoded) {
    match message.strip_prefix(&[0x00, 0x21, 0x42, 0x40]) {
        Some([0x01, values @ ..]) if values.len() == 8 => decoded.push(from_wxyz(numbers(values, value))),
        Some([0x00, values @ ..]) if values.len() == 6 => {
            let [left, pitch, roll] = numbers(values, value).map(f32::to_degrees);
            decoded.push(head_to_world(Pose::new(-left, pitch, roll)));
        }
        Some(_) => decoded.malformed += 1,
        None => {}
    }
}

impl Decoder for Supperware {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        for &byte in bytes {
            match (byte, &mut self.message) {
                (0xF0, open) => decoded.malformed += u64::from(open.replace(Vec::new()).is_some()),
                // Real-time bytes may stand anywhere, even inside a message.
                (0xF8.., _) | (_, None) => {}
                (..0x80, Some(message)) if message.len() < LONGEST_MESSAGE => message.push(byte),
                (_, open) => match open.take() {
                    Some(message) if byte == 0xF7 => decode_message(&message, decoded),
                    _ => decoded.malformed += 1,
                },
            }
        }
    }
}
