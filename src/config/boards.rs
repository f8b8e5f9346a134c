//! The `[boards.NAME]` tables, which describe home-made Bluetooth trackers.

use anyhow::{Context, Result};
use outhead_formats::text::quoted;
use outhead_tracker::protocols::board::{Board, parse_hex, parse_uuid};

use super::toml::Entry;
use super::{keys, values};

const KEYS: [&str; 11] =
    ["name", "service", "notify", "write", "start", "stop", "format", "header", "offset", "fields", "scale"];

pub(super) fn parse(table: &Entry<'_>, entries: &[Entry<'_>]) -> Result<Board> {
    let mut board = Board::new(table.written_name);
    for entry in entries {
        set(&mut board, entry).with_context(|| entry.place())?;
    }
    board.check().with_context(|| format!("{}: board {}", table.place(), quoted(table.written_name)))?;
    Ok(board)
}

fn set(board: &mut Board, entry: &Entry<'_>) -> Result<()> {
    let key = entry.name.as_str();
    let text = &entry.text()?;
    let packets =
        || text.split(',').filter(|packet| !packet.trim().is_empty()).map(parse_hex).collect::<Result<Vec<Vec<u8>>>>();
    match key {
        "name" => board.name_part = values::optional(text, "none")?.map(Into::into),
        "service" => board.service = Some(parse_uuid(text)?),
        "notify" => board.notify = parse_uuid(text)?,
        "write" => board.write = parse_uuid(text)?,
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
