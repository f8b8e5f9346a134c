//! Writes one setting into the configuration file, and leaves the rest as the user wrote it.

use anyhow::{Context, Result};
use serde_json::Value as Json;
use toml_edit::{Item, Table, TableLike, Value};

use super::Settings;
use super::file::{Config, DEFAULT_TEXT, FORMAT_VERSION, Location, parse_toml};
use super::keys::{Key, standard_name};
use crate::formats::safe_file;
use crate::formats::text::Text;

/// Saves `key` as it stands in `settings`, in the named profile or else at the top.
pub fn save(location: &Location, profile: Option<&str>, key: &Key, settings: &Settings) -> Result<()> {
    let edited = || {
        let text = location.read()?.map_or_else(|| Text::decode(DEFAULT_TEXT.as_bytes()), Ok)?;
        let edited = edit(&text.content, profile, key, (key.get)(settings))?;
        // Saving into a file that is refused would look like success and change nothing.
        Config::parse(&edited, location.folder())?;
        anyhow::Ok(text.encode(&edited))
    };
    safe_file::write(&location.path, &edited().with_context(|| location.describe())?)
}

fn edit(text: &str, profile: Option<&str>, key: &Key, value: Json) -> Result<String> {
    let mut document = parse_toml(text)?.into_mut();
    if !document.contains_key(&spelling(document.as_table(), "version")) {
        put(document.as_table_mut(), "version", FORMAT_VERSION.into());
    }
    let mut table: &mut dyn TableLike = document.as_table_mut();
    for name in profile.into_iter().flat_map(|profile| ["profiles", profile]) {
        let mut implicit = Table::new();
        implicit.set_implicit(true);
        let name = spelling(table, name);
        table = table
            .entry(&name)
            .or_insert(Item::Table(implicit))
            .as_table_like_mut()
            .context("profiles must be tables")?;
    }
    let value = match value {
        Json::Bool(switch) => switch.into(),
        Json::Number(number) => number.as_i64().map_or_else(|| number.as_f64().unwrap_or_default().into(), Value::from),
        other => other.as_str().unwrap_or_default().into(),
    };
    put(table, key.name, value);
    Ok(document.to_string())
}

/// How the file spells a key, if it has it.
fn spelling(table: &dyn TableLike, name: &str) -> String {
    table
        .iter()
        .map(|(written, _)| written)
        .find(|written| standard_name(written) == standard_name(name))
        .unwrap_or(name)
        .to_owned()
}

fn put(table: &mut dyn TableLike, name: &str, mut value: Value) {
    let name = spelling(table, name);
    match table.get_mut(&name).and_then(Item::as_value_mut) {
        Some(old) => {
            // The comment at the end of the line belongs to the value.
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(&name, Item::Value(value))),
    }
}
