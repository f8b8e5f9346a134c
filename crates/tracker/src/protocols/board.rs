//! A home-made Bluetooth board, described in the configuration.

use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use btleplug::api::bleuuid::uuid_from_u16;
use outhead_engine::engine::Choice;
use outhead_formats::text::quoted;
use uuid::{Uuid, uuid};

use super::fields::{Field, Fields};
use super::text::TextLines;
use super::{BleProfile, Command, Decoded, Decoder};

#[derive(Clone, Debug, PartialEq)]
pub struct Board {
    pub label: String,
    pub name_part: Option<String>,
    pub service: Option<Uuid>,
    pub notify: Uuid,
    pub write: Uuid,
    pub start: Vec<Vec<u8>>,
    pub stop: Vec<Vec<u8>>,
    pub format: Format,
    /// What a binary packet starts with.
    pub header: Vec<u8>,
    /// Where a binary packet's first field lies; by default, right after the header.
    pub offset: Option<usize>,
    pub fields: Fields,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    I16Le,
    I16Be,
    I32Le,
    I32Be,
    F32Le,
    F32Be,
}

impl Choice for Format {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("text", Self::Text),
        ("i16le", Self::I16Le),
        ("i16be", Self::I16Be),
        ("i32le", Self::I32Le),
        ("i32be", Self::I32Be),
        ("f32le", Self::F32Le),
        ("f32be", Self::F32Be),
    ];
}

pub fn parse_uuid(text: &str) -> Result<Uuid> {
    match u16::from_str_radix(text.trim_start_matches("0x"), 16) {
        Ok(short) => Ok(uuid_from_u16(short)),
        Err(_) => text.parse().map_err(|_| anyhow!("{} is not a UUID, nor four hex digits", quoted(text))),
    }
}

pub fn parse_hex(text: &str) -> Result<Vec<u8>> {
    let digits: Option<Vec<u32>> = text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16)).collect();
    let digits = digits.filter(|digits| digits.len() % 2 == 0);
    let digits = digits.ok_or_else(|| anyhow!("{} is not bytes in hex, such as \"01 FF\"", quoted(text)))?;
    Ok(digits.as_chunks().0.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
}

impl Board {
    /// Lines of w, x, y, z over the Nordic UART service.
    pub fn new(label: &str) -> Self {
        Self {
            label: label.to_owned(),
            name_part: None,
            service: None,
            notify: uuid!("6e400003-b5a3-f393-e0a9-e50e24dcca9e"),
            write: uuid!("6e400002-b5a3-f393-e0a9-e50e24dcca9e"),
            start: Vec::new(),
            stop: Vec::new(),
            format: Format::Text,
            header: Vec::new(),
            offset: None,
            fields: Fields { order: vec![Field::W, Field::X, Field::Y, Field::Z], scale: 1.0 },
        }
    }

    pub fn check(&self) -> Result<()> {
        ensure!(self.name_part.is_some() || self.service.is_some(), "give it a name or a service to be recognised by");
        let counts =
            Field::NAMES.iter().map(|(_, field)| self.fields.order.iter().filter(|other| *other == field).count());
        let is_whole =
            matches!(counts.collect::<Vec<usize>>()[..], [1, 1, 1, 1, 0, 0, 0, _] | [0, 0, 0, 0, 1, 0..=1, 0..=1, _]);
        ensure!(is_whole, "its fields must be w, x, y and z, or yaw with pitch and roll if it has them, each once");
        Ok(())
    }

    pub fn profile(&self) -> BleProfile {
        let writes =
            |packets: &[Vec<u8>]| packets.iter().map(|bytes| Command::Write(self.write, bytes.clone())).collect();
        let board = self.clone();
        BleProfile {
            kind: self.label.clone(),
            name_parts: self.name_part.iter().cloned().collect(),
            services: self.service.into_iter().collect(),
            notify: self.notify,
            start: writes(&self.start),
            stop: writes(&self.stop),
            ask_battery: Vec::new(),
            decoder: Arc::new(move || match board.format {
                Format::Text => Box::new(TextLines::new(board.fields.clone())),
                _ => Box::new(board.clone()),
            }),
        }
    }
}

impl Decoder for Board {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        let width = if matches!(self.format, Format::I16Le | Format::I16Be) { 2 } else { 4 };
        let start = self.offset.unwrap_or(self.header.len());
        let Some(fields) =
            bytes.get(start..start + width * self.fields.order.len()).filter(|_| bytes.starts_with(&self.header))
        else {
            decoded.malformed += 1;
            return;
        };
        let value = |field: &[u8]| {
            let append = |bits: u32, &byte: &u8| bits << 8 | u32::from(byte);
            let is_big_endian = matches!(self.format, Format::I16Be | Format::I32Be | Format::F32Be);
            let bits = if is_big_endian { field.iter().fold(0, append) } else { field.iter().rev().fold(0, append) };
            match self.format {
                Format::I16Le | Format::I16Be => f32::from(bits as i16),
                Format::F32Le | Format::F32Be => f32::from_bits(bits),
                _ => bits as i32 as f32,
            }
        };
        self.fields.push(fields.chunks(width).map(value), decoded);
    }
}
