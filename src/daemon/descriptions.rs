//! What a window needs to know beyond the status, as JSON. Fields are only ever added.

use outhead_engine::dsp::equalizer::Correction;
use serde_json::{Value, json};

use super::status::rounded;
use crate::config::Settings;
use crate::config::file::Config;
use crate::config::keys::{self, Group, Key, Kind};

const CURVE_POINTS: u32 = 240;

fn key(key: &Key) -> Value {
    let group = match key.group {
        Group::Sound => "sound",
        Group::Loudspeakers => "loudspeakers",
        Group::Routing => "routing",
        Group::Tracking => "tracking",
    };
    let mut description = json!({
        "name": key.name,
        "title": key.title,
        "help": key.help,
        "group": group,
        "default": key.text(&Settings::default()),
        "fits_profile": key.fits_profile(),
        "stays_with_output": key.stays_with_output(),
    });
    description["kind"] = match &key.kind {
        Kind::Switch => "switch",
        Kind::File(_) => "file",
        Kind::Choice(..) => "choice",
        Kind::Range(..) => "range",
        Kind::Text(_) => "text",
    }
    .into();
    match &key.kind {
        Kind::File(names) | Kind::Choice(_, names) => description["choices"] = names().into(),
        Kind::Range(_, range) => description["range"] = json!([range.start(), range.end()]),
        Kind::Switch | Kind::Text(_) => {}
    }
    description
}

pub fn keys() -> Value {
    keys::ALL.iter().copied().map(key).collect()
}

pub fn profiles(config: &Config) -> Value {
    let mut profiles = Vec::new();
    for (name, layer) in config.profiles() {
        let own = keys::ALL.iter().filter(|key| layer.has(key));
        let settings: Vec<(&str, String)> = own.map(|key| (key.name, key.text(&layer.settings()))).collect();
        profiles.push(json!({ "name": name, "settings": settings }));
    }
    profiles.into()
}

/// From 20 Hz to 20 kHz.
pub fn curve(correction: &Correction) -> Value {
    let frequencies_hz: Vec<f64> = (0..=CURVE_POINTS)
        .map(|point| rounded(20.0 * 1e3f64.powf(f64::from(point) / f64::from(CURVE_POINTS))))
        .collect();
    let gains_db = correction.response_db(&frequencies_hz, 48_000);
    let gains_db = gains_db.map(|ear| ear.into_iter().map(|db| rounded(db.max(-200.0))).collect::<Vec<f64>>());
    json!({ "frequencies_hz": frequencies_hz, "gains_db": gains_db })
}
