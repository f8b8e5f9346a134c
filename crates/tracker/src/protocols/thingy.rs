//! Nordic Thingy:52: w, x, y, z as 32-bit fractions.

use std::sync::Arc;

use uuid::uuid;

use super::decoder::numbers;
use super::{BleProfile, Command, Decoded, Decoder, from_wxyz};

pub fn profile() -> BleProfile {
    const RATE_OFFSET: usize = 6;
    BleProfile {
        kind: "Thingy:52".into(),
        name_parts: vec!["Thingy".into()],
        services: vec![uuid!("ef680100-9b35-4933-9b10-52ffa9740042")],
        notify: uuid!("ef680404-9b35-4933-9b10-52ffa9740042"),
        start: vec![Command::Patch(
            uuid!("ef680401-9b35-4933-9b10-52ffa9740042"),
            RATE_OFFSET,
            100u16.to_le_bytes().into(),
        )],
        stop: Vec::new(),
        ask_battery: Vec::new(),
        decoder: Arc::new(|| Box::new(Thingy)),
    }
}

struct Thingy;

impl Decoder for Thingy {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        match bytes.len() {
            16 => decoded.push(from_wxyz(numbers(bytes, |word| i32::from_le_bytes(word) as f32 / (1 << 30) as f32))),
            _ => decoded.malformed += 1,
        }
    }
}
