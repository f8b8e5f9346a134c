//! Settings' values as text, and back.

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use glam::Quat;
use outhead_engine::engine::sound::HEAD_SIZES_CM;
use outhead_engine::engine::{Choice, Layout};
use outhead_formats::text::{self, quoted, resolve_path};
use outhead_tracker::pose::{Inversion, Prediction};
use outhead_tracker::protocols::from_wxyz;
use serde_json::Value;

use super::Setting;

pub const PREDICTIONS_MS: RangeInclusive<f32> = 0.0..=300.0;

/// The name that is closest to `text` in spelling.
pub fn nearest<'a>(text: &str, names: impl IntoIterator<Item = &'a str>) -> &'a str {
    let text: String = text.to_lowercase().chars().take(40).collect();
    let likeness =
        |name: &&str| strsim::normalized_damerau_levenshtein(&text, name) + strsim::jaro_winkler(&text, name);
    names.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

pub fn choice<T: Choice>(text: &str) -> Result<T> {
    if let Some(value) = T::named(text) {
        return Ok(value);
    }
    let names = T::names().join(", ");
    bail!("{} is not one of {names}; did you mean \"{}\"?", quoted(text), nearest(text, T::names()))
}

/// A number in `range`, with or without its `unit`.
pub fn number(text: &str, range: RangeInclusive<f32>, unit: &str) -> Result<f32> {
    match text::number(text.to_lowercase().trim_end_matches(unit)) {
        Some(number) if range.contains(&(number as f32)) => Ok(number as f32),
        _ => bail!("{} is not a number from {} to {}", quoted(text), range.start(), range.end()),
    }
}

pub fn head_size(text: &str) -> Result<Option<f32>> {
    let Some(text) = optional(text, "auto")? else { return Ok(None) };
    match number(text, HEAD_SIZES_CM, "cm") {
        Ok(circumference_cm) => Ok(Some(circumference_cm)),
        Err(error) => bail!("{error}, nor auto; measure round the head above the ears, in centimetres"),
    }
}

pub fn ip_address(text: &str) -> Result<IpAddr> {
    text.parse().map_err(|_| anyhow!("{} is not an IP address, such as 127.0.0.1", quoted(text)))
}

/// By way of text, so that 0.1 does not become 0.10000000149.
pub fn json_number(number: f32) -> Value {
    serde_json::from_str(&number.to_string()).unwrap_or_default()
}

pub fn switch(text: &str) -> Result<bool> {
    match text.to_lowercase().as_str() {
        "true" | "on" | "yes" | "1" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => bail!("{} is neither true nor false", quoted(text)),
    }
}

/// Nothing if `text` is the word that stands for it.
pub fn optional<'a>(text: &'a str, word: &str) -> Result<Option<&'a str>> {
    ensure!(!text.is_empty(), "the value is empty; give one, or \"{word}\"");
    ensure!(!text.contains('\0'), "the value holds a NUL character");
    Ok(Some(text).filter(|text| !text.eq_ignore_ascii_case(word)))
}

pub fn path(text: &str, word: &str, folder: &Path) -> Result<Option<PathBuf>> {
    Ok(optional(text, word)?.map(|text| resolve_path(Path::new(text), folder)))
}

/// A word that is neither a room's name nor a file's is a slip of the pen.
pub fn room(text: &str, folder: &Path) -> Result<Setting> {
    let error = match choice(text) {
        Ok(room) => return Ok(Setting::Room(room)),
        Err(error) => error,
    };
    match path(text, "", folder) {
        Ok(Some(path)) if text.contains(['/', '.']) || path.is_file() => Ok(Setting::RoomFile(path)),
        _ => Err(error),
    }
}

pub fn path_text(path: Option<&Path>, word: &str) -> Value {
    path.map_or(word.into(), |path| path.to_string_lossy().into())
}

pub fn layout_names(allowed: &[Layout]) -> Vec<&'static str> {
    allowed.iter().map(|layout| layout.name()).chain(["off"]).collect()
}

pub fn layout(text: &str, allowed: &[Layout]) -> Result<Option<Layout>> {
    let Some(text) = optional(text, "off")? else { return Ok(None) };
    match Layout::named(text) {
        Some(layout) if allowed.contains(&layout) => Ok(Some(layout)),
        _ => bail!("{} is not one of {}", quoted(text), layout_names(allowed).join(", ")),
    }
}

pub fn quantum(text: &str) -> Result<Option<u32>> {
    if switch(text).is_ok_and(|is_on| !is_on) {
        return Ok(None);
    }
    match text.parse() {
        Ok(frames @ 32..=8192) => Ok(Some(frames)),
        _ => bail!("{} is not a whole number from 32 to 8192, nor off", quoted(text)),
    }
}

pub fn prediction(text: &str) -> Result<Prediction> {
    match text.to_lowercase().as_str() {
        "auto" | "on" | "true" => Ok(Prediction::Auto),
        "off" | "false" | "0" => Ok(Prediction::Off),
        _ => number(text, PREDICTIONS_MS, "ms")
            .map(Prediction::FixedMs)
            .map_err(|error| anyhow!("{error}, nor auto or off")),
    }
}

pub fn prediction_text(prediction: Prediction) -> Value {
    match prediction {
        Prediction::Auto => "auto".into(),
        Prediction::Off => "off".into(),
        Prediction::FixedMs(ms) => json_number(ms),
    }
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', ',']).filter(|word| !word.is_empty())
}

pub fn mounting(text: &str) -> Result<Option<Quat>> {
    let Some(text) = optional(text, "auto")? else { return Ok(None) };
    let parts: Option<Vec<f32>> = words(text).map(|word| word.parse().ok()).collect();
    if let Some(&[w, x, y, z]) = parts.as_deref() {
        let rotation = from_wxyz([w, x, y, z]);
        if rotation.is_normalized() {
            return Ok(Some(rotation));
        }
        if (rotation.length() - 1.0).abs() < 0.02 {
            return Ok(Some(rotation.normalize()));
        }
    }
    bail!("{} is not a unit quaternion \"w x y z\"; run `outhead calibrate`", quoted(text))
}

pub fn mounting_text(mounting: Option<Quat>) -> String {
    mounting.map_or("auto".into(), |q| format!("{:.5} {:.5} {:.5} {:.5}", q.w, q.x, q.y, q.z))
}

const INVERSIONS: [&str; 4] = ["yaw", "pitch", "roll", "inverse"];

pub fn inversion(text: &str) -> Result<Inversion> {
    let mut inversion = Inversion::default();
    for word in words(&text.to_lowercase()) {
        match word {
            "yaw" => inversion.angles[0] = true,
            "pitch" => inversion.angles[1] = true,
            "roll" => inversion.angles[2] = true,
            "inverse" => inversion.whole = true,
            "none" => {}
            _ => bail!("{} is not one of {}, none", quoted(word), INVERSIONS.join(", ")),
        }
    }
    Ok(inversion)
}

pub fn inversion_text(Inversion { angles: [yaw, pitch, roll], whole }: Inversion) -> String {
    let names: Vec<&str> = INVERSIONS
        .into_iter()
        .zip([yaw, pitch, roll, whole])
        .filter(|(_, is_set)| *is_set)
        .map(|(name, _)| name)
        .collect();
    if names.is_empty() { "none".into() } else { names.join(",") }
}
