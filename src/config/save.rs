//! Writes one setting into the configuration file, and leaves the rest as the user wrote it.

use anyhow::{Context, Result};
use outhead_formats::safe_file;
use outhead_formats::text::Text;
use serde_json::Value as Json;
use toml_edit::{DocumentMut, Item, Table, TableLike, Value};

use super::Settings;
use super::file::{Config, DEFAULT_TEXT, FORMAT_VERSION};
use super::keys::{self, Key, standard_name};
use super::location::Location;
use super::toml::parse_toml;

/// Where `set` writes a setting, beside playing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Saving {
    No,
    /// Where it takes effect: in the output's profile if that has the key, else at the top.
    InFile,
    InProfile,
}

/// Saves `key` as it stands in `settings`, in the named profile or else at the top.
pub fn save(location: &Location, profile: Option<&str>, key: &Key, settings: &Settings) -> Result<()> {
    rewrite(location, |text| edit(text, profile, key, (key.get)(settings)))
}

/// Takes `key` out of a profile, and the profile out of the file if that was its last line.
pub fn forget(location: &Location, profile: &str, key: &Key) -> Result<()> {
    rewrite(location, |text| {
        let mut document = parse_toml(text)?.into_mut();
        let table = profile_table(&mut document, profile)?;
        table.remove(&find_key(table, key.name).with_context(|| format!("the profile has no {}", key.name))?);
        let is_empty = table.is_empty();
        let profiles_key = find_key(document.as_table(), "profiles").unwrap_or_default();
        let profiles = document.get_mut(&profiles_key).and_then(Item::as_table_like_mut).filter(|_| is_empty);
        let removed = profiles.and_then(|profiles| profiles.remove(&find_key(profiles, profile)?));
        // The comments above a table belong to it, and may be all of the commented defaults.
        let comments = removed.as_ref().and_then(|removed| removed.as_table()?.decor().prefix()?.as_str());
        Ok(format!("{document}{}", comments.unwrap_or_default()))
    })
}

fn rewrite(location: &Location, change: impl FnOnce(&str) -> Result<String>) -> Result<()> {
    let edited = || {
        let text = match location.read()? {
            Some(text) => text,
            None => Text::decode(DEFAULT_TEXT.as_bytes())?,
        };
        let edited = change(&text.content)?;
        // Saving into a file that is refused would look like success and change nothing.
        Config::parse(&edited, location.folder())?;
        anyhow::Ok(text.encode(&edited))
    };
    safe_file::write(&location.path, &edited().with_context(|| location.describe())?)
}

fn edit(text: &str, profile: Option<&str>, key: &Key, value: Json) -> Result<String> {
    let mut text = lift_commented_defaults(text)?;
    if profile.is_none() && find_key(parse_toml(&text)?.as_table(), key.name).is_none() {
        text = uncomment(&text, key);
    }
    let mut document = parse_toml(&text)?.into_mut();
    if find_key(document.as_table(), "version").is_none() {
        put(document.as_table_mut(), "version", FORMAT_VERSION.into());
    }
    let table = match profile {
        Some(profile) => profile_table(&mut document, profile)?,
        None => document.as_table_mut(),
    };
    let value = match value {
        Json::Bool(switch) => switch.into(),
        Json::Number(number) => match number.as_i64() {
            Some(whole) => whole.into(),
            None => number.as_f64().unwrap_or_default().into(),
        },
        other => other.as_str().unwrap_or_default().into(),
    };
    put(table, key.name, value);
    Ok(document.to_string())
}

/// The key that a line such as `# gain = -3` stands for.
fn commented_key(line: &str) -> Option<&'static Key> {
    let (name, _) = line.trim_start().strip_prefix('#')?.split_once('=')?;
    keys::ALL.iter().copied().find(|key| key.name == standard_name(name))
}

fn is_table_header(line: &str) -> bool {
    line.trim_start_matches(['#', ' ', '\t']).starts_with('[')
}

/// Makes the key's commented line a setting, if that stands above every table.
fn uncomment(text: &str, key: &Key) -> String {
    let mut lines: Vec<String> = text.split_inclusive('\n').map(str::to_owned).collect();
    let mut top = lines.iter_mut().take_while(|line| !is_table_header(line));
    if let Some(line) = top.find(|line| commented_key(line).is_some_and(|found| found.name == key.name)) {
        *line = format!("{} = 0\n", key.name);
    }
    lines.concat()
}

/// Release 0.1 put new tables above the commented defaults, where uncommenting one changed a profile.
fn lift_commented_defaults(text: &str) -> Result<String> {
    let document = parse_toml(text)?.into_mut();
    let comments = document.trailing().as_str().unwrap_or_default();
    let holds_defaults = comments.lines().filter_map(commented_key).any(|key| !key.fits_profile());
    if !holds_defaults {
        return Ok(text.into());
    }
    let settings = text.strip_suffix(comments).unwrap_or_default();
    match settings.find("\n[") {
        Some(at) => Ok(format!("{}\n{}\n{}", settings[..at].trim_end(), comments.trim_end(), &settings[at..])),
        None => Ok(text.into()),
    }
}

/// A new table goes after the comments at the end, so that none of them comes to belong to it.
fn profile_table<'a>(document: &'a mut DocumentMut, profile: &str) -> Result<&'a mut dyn TableLike> {
    const NOT_TABLES: &str = "profiles must be tables";
    let profiles_key = find_key(document.as_table(), "profiles").unwrap_or_else(|| "profiles".into());
    let existing = document.get(&profiles_key).and_then(Item::as_table_like).and_then(|table| find_key(table, profile));
    let mut new_table = Table::new();
    if existing.is_none() && document.get(&profiles_key).is_none_or(Item::is_table) {
        let comments = document.trailing().as_str().unwrap_or_default().trim_end().to_owned();
        new_table.decor_mut().set_prefix(if comments.is_empty() { "\n".into() } else { comments + "\n\n" });
        new_table.set_position(Some(isize::MAX));
        document.set_trailing("");
    }
    let mut implicit = Table::new();
    implicit.set_implicit(true);
    let profiles =
        document.entry(&profiles_key).or_insert(Item::Table(implicit)).as_table_like_mut().context(NOT_TABLES)?;
    let name = existing.unwrap_or_else(|| profile.into());
    profiles.entry(&name).or_insert(Item::Table(new_table)).as_table_like_mut().context(NOT_TABLES)
}

/// How the file spells a key, if it has it.
fn find_key(table: &dyn TableLike, name: &str) -> Option<String> {
    let mut written_names = table.iter().map(|(written, _)| written);
    written_names.find(|written| standard_name(written) == standard_name(name)).map(str::to_owned)
}

fn put(table: &mut dyn TableLike, name: &str, mut value: Value) {
    let name = find_key(table, name).unwrap_or_else(|| name.into());
    if let Some(old) = table.get_mut(&name).and_then(Item::as_value_mut) {
        // The comment at the end of the line belongs to the value.
        *value.decor_mut() = old.decor().clone();
        *old = value;
    } else {
        table.insert(&name, Item::Value(value));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn saved(text: &str, profile: Option<&str>, name: &str, value: impl Into<Json>) -> String {
        edit(text, profile, keys::find(name).unwrap(), value.into()).unwrap()
    }

    #[test]
    fn a_commented_line_is_filled_in_and_tables_go_last() {
        let text = saved(DEFAULT_TEXT, Some("buds"), "gain", 9);
        assert_eq!(text, format!("{DEFAULT_TEXT}\n[profiles.buds]\ngain = 9\n"));
        let text = saved(&saved(&text, None, "eq", "mine.txt"), Some("cans"), "room", "off");
        let filled = DEFAULT_TEXT.replace("# eq = \"none\"", "eq = \"mine.txt\"");
        assert_eq!(text, format!("{filled}\n[profiles.buds]\ngain = 9\n\n[profiles.cans]\nroom = \"off\"\n"));
    }

    #[test]
    fn a_table_above_the_commented_defaults_is_moved_below_them() {
        let released = "version = 1\n\n[profiles.buds]\ngain = 9\n\n# mode = \"materialize\"\n# output = \"auto\"\n";
        let mended = "version = 1\n\nmode = \"speakers\"\n# output = \"auto\"\n\n[profiles.buds]\ngain = 9\n";
        assert_eq!(saved(released, None, "mode", "speakers"), mended);
    }
}
