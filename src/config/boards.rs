//! The `[boards.NAME]` tables, which describe home-made Bluetooth trackers.

use anyhow::{Context, Result, anyhow};
use btleplug::api::bleuuid::uuid_from_u16;
use uuid::Uuid;

use super::toml::Entry;
use super::{keys, values};
use crate::formats::text::quoted;
use crate::tracker::protocols::board::{Board, parse_hex};

const KEYS: [&str; 11] =
    ["name", "service", "notify", "write", "start", "stop", "format", "header", "offset", "fields", "scale"];

pub(super) fn parse(table: &Entry<'_>, entries: &[Entry<'_>]) -> Result<Board> {
    let mut board = Board::new(table.written_name);
    for entry in entries {
        entry.text().and_then(|text| set(&mut board, &entry.name, &text)).with_context(|| entry.place())?;
    }
    board.check().with_context(|| format!("{}: board {}", table.place(), quoted(table.written_name)))?;
    Ok(board)
}

fn uuid(text: &str) -> Result<Uuid> {
    let short = u16::from_str_radix(text.trim_start_matches("0x"), 16).map(uuid_from_u16);
    short.or_else(|_| text.parse()).map_err(|_| anyhow!("{} is not a UUID, nor four hex digits", quoted(text)))
}

fn set(board: &mut Board, key: &str, text: &str) -> Result<()> {
    let packets =
        || text.split(',').filter(|packet| !packet.trim().is_empty()).map(parse_hex).collect::<Result<Vec<Vec<u8>>>>();
    match key {
        "name" => board.name_part = values::optional(text, "none")?.map(Into::into),
        "service" => board.service = Some(uuid(text)?),
        "notify" => board.notify = uuid(text)?,
        "write" => board.write = uuid(text)?,
        "start" => board.start = packets()?,
        "stop" => board.stop = packets()?,
        "format" => board.format = values::choice(text)?,
        "header" => board.header = parse_hex(text)?,
        "offset" => board.offset = Some(values::number(text, 0.0..=512.0, "")? as usize),
        "fields" => board.fields.order = values::words(text).map(values::choice).collect::<Result<_>>()?,
        "scale" => board.fields.scale = values::number(text, -1e6..=1e6, "")?,
        _ => return Err(keys::unknown(key, KEYS)),
    }
    Ok(())
}
