//! Keeps what was downloaded. A file is replaced only by one that has been checked.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use outhead_formats::text::Text;
use outhead_formats::{equalizer, safe_file};

use super::download::{Reply, fetch};
use super::index::{self, Entry};
use crate::config::folders::{cache_folder, data_folder};

const MAX_INDEX_BYTES: u64 = 8_000_000;
const MAX_PRESET_BYTES: u64 = 64_000;
const FILTERS_IN_A_PRESET: usize = 10;
const LONGEST_NAME_BYTES: usize = 160;

#[derive(Clone, Copy, PartialEq)]
pub enum Freshness {
    Stored,
    Download,
}

fn check_end(reply: &Reply) -> Result<()> {
    ensure!(reply.is_known_whole || reply.text.ends_with('\n'), "the reply was cut short; try again");
    Ok(())
}

pub fn index(freshness: Freshness) -> Result<String> {
    let path = cache_folder().join("autoeq-index.md");
    let stored = Text::read(&path, MAX_INDEX_BYTES).ok().map(|text| text.content);
    let stored = stored.filter(|text| index::parse(text).is_ok()).unwrap_or_default();
    if freshness == Freshness::Stored && !stored.is_empty() {
        return Ok(stored);
    }
    let check = |reply: &Reply| {
        index::parse(&reply.text).context("the reply is not AutoEQ's index")?;
        // The index grows, so a shorter one with no stated length was most likely cut at a line's end.
        ensure!(reply.is_known_whole || reply.text.len() >= stored.len(), "the reply was cut short; try again");
        check_end(reply)
    };
    let text = fetch("INDEX.md", MAX_INDEX_BYTES, check)?;
    if let Err(error) = safe_file::write(&path, text.as_bytes()) {
        log::warn!("{error:#}, so the list will be downloaded again");
    }
    Ok(text)
}

/// Whatever the index says, this is one ordinary name, and another for another result.
fn file_name(entry: &Entry<'_>) -> String {
    let mut name = String::new();
    for character in format!("{} by {}", entry.name, entry.source).chars() {
        if character.is_alphanumeric() || " ()&+,-".contains(character) {
            name.push(character);
        } else {
            name.push_str(&format!("_{:x}", u32::from(character)));
        }
    }
    format!("{}.txt", &name[..name.floor_char_boundary(LONGEST_NAME_BYTES)])
}

/// Returns where it is kept.
pub fn preset(entry: &Entry<'_>, freshness: Freshness) -> Result<PathBuf> {
    let path = data_folder().join("headphones").join(file_name(entry));
    if freshness == Freshness::Stored && equalizer::read(&path).is_ok() {
        return Ok(path);
    }
    let check = |reply: &Reply| {
        let preset = equalizer::parse(&reply.text).context("the reply is not a preset")?;
        let has_all = preset.correction.ears[0].filters.len() >= FILTERS_IN_A_PRESET;
        ensure!(reply.is_known_whole || has_all, "the reply was cut short; try again");
        check_end(reply)
    };
    safe_file::write(&path, fetch(&entry.preset_link(), MAX_PRESET_BYTES, check)?.as_bytes())?;
    Ok(path)
}
