//! Lines of numbers, from a serial port or a Bluetooth UART.

use super::fields::{Field, Fields};
use super::{Decoded, Decoder};

const LONGEST_LINE: usize = 200;

pub struct TextLines {
    fields: Fields,
    line: Vec<u8>,
}

impl TextLines {
    pub fn new(fields: Fields) -> Self {
        Self { fields, line: Vec::new() }
    }

    /// `w,x,y,z;` as the nvsonic tracker sends it.
    pub fn quaternions() -> Self {
        Self::new(Fields { order: vec![Field::W, Field::X, Field::Y, Field::Z], scale: 1.0 })
    }

    fn finish_line(&mut self, decoded: &mut Decoded) {
        let line = String::from_utf8_lossy(&self.line);
        let words = line.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
        match words.map(str::parse).collect::<Result<Vec<f32>, _>>() {
            Ok(values) if values.is_empty() => {}
            Ok(values) if values.len() == self.fields.order.len() => self.fields.push(values, decoded),
            _ => decoded.malformed += 1,
        }
        self.line.clear();
    }
}

impl Decoder for TextLines {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        for &byte in bytes {
            match byte {
                b';' | b'\n' | b'\r' => self.finish_line(decoded),
                _ if self.line.len() < LONGEST_LINE => self.line.push(byte),
                // Spoils an overlong line, so that its start is not taken for a whole one.
                _ => self.line[0] = b'?',
            }
        }
    }
}
