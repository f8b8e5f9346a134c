//! Reads the configuration file.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use toml_edit::{Document, Item, TableLike, Value};

use super::keys::{self, standard_name};
use super::{Layer, Settings, boards, config_home};
use crate::formats::text::{Text, quoted, resolve_path};
use crate::tracker::Spec;
use crate::tracker::protocols::board::Board;

pub const FORMAT_VERSION: i64 = 1;
pub const DEFAULT_TEXT: &str = include_str!("../../config/config.toml");
pub const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Location {
    pub path: PathBuf,
    /// The user named it, so it has to be there.
    pub is_explicit: bool,
}

impl Location {
    pub fn new(given: Option<&Path>) -> Self {
        let path = given
            .map_or_else(|| config_home().join("outhead/config.toml"), |path| resolve_path(path, &working_folder()));
        Self { path, is_explicit: given.is_some() }
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new("/"))
    }

    /// Nothing if the default file is missing.
    pub(super) fn read(&self) -> Result<Option<Text>> {
        let is_absent = !self.is_explicit && self.path.try_exists().is_ok_and(|exists| !exists);
        if is_absent || self.path == Path::new("/dev/null") {
            Ok(None)
        } else {
            Text::read(&self.path, MAX_FILE_BYTES).map(Some)
        }
    }

    pub(super) fn describe(&self) -> String {
        format!("configuration {}", self.path.display())
    }
}

pub fn working_folder() -> PathBuf {
    std::env::current_dir().unwrap_or_else(|_| "/".into())
}

/// An output as profiles name it: `device`, or `device#route`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct DeviceId {
    pub name: String,
    pub route: Option<String>,
}

impl DeviceId {
    pub fn profile_name(&self) -> String {
        self.route.as_ref().map_or_else(|| self.name.clone(), |route| format!("{}#{route}", self.name))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    pub general: Layer,
    profiles: Vec<(String, Layer)>,
    boards: Vec<Board>,
}

impl Config {
    pub fn load(location: &Location) -> Result<Self> {
        let parse =
            |text: Option<Text>| text.map_or(Ok(Self::default()), |text| Self::parse(&text.content, location.folder()));
        location.read().and_then(parse).with_context(|| location.describe())
    }

    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let document = parse_toml(text)?;
        let reader = Reader { text: document.raw(), folder };
        // A newer file has keys that we do not know, so its version is the thing to complain of.
        for entry in reader.entries(document.as_table())?.iter().filter(|entry| entry.name == "version") {
            let version = entry
                .text()
                .and_then(|text| text.parse::<i64>().map_err(|_| anyhow!("the version is not a whole number")));
            let version = version.with_context(|| entry.place())?;
            ensure!(
                version == FORMAT_VERSION,
                "{}: format version {version} is unknown; this outhead reads {FORMAT_VERSION}, so upgrade it",
                entry.place()
            );
        }
        let mut config = Self::default();
        for entry in reader.entries(document.as_table())? {
            match entry.name.as_str() {
                "version" => {}
                "profiles" => {
                    for profile in reader.entries(entry.table()?)? {
                        let mut layer = Layer::default();
                        reader
                            .entries(profile.table()?)?
                            .iter()
                            .try_for_each(|entry| reader.setting(entry, &mut layer, Place::Profile))?;
                        config.profiles.push((profile.written_name.trim().to_owned(), layer));
                    }
                }
                "boards" => {
                    for board in reader.entries(entry.table()?)? {
                        config.boards.push(boards::parse(&board, &reader.entries(board.table()?)?)?);
                    }
                }
                _ => reader.setting(&entry, &mut config.general, Place::Top)?,
            }
        }
        Ok(config)
    }

    /// The profiles that apply to a device, with their names: the whole device's, then its route's.
    pub fn profiles_of<'a>(&'a self, device: &'a DeviceId) -> impl Iterator<Item = &'a (String, Layer)> {
        let names = [Some(device.name.clone()), device.route.is_some().then(|| device.profile_name())];
        names
            .into_iter()
            .flatten()
            .filter_map(|wanted| self.profiles.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted)))
    }

    /// The defaults, under the file, under the device's profiles, under `flags`.
    pub fn settings(&self, device: Option<&DeviceId>, flags: &Layer) -> Settings {
        let mut settings = Settings::default();
        settings.source.boards.clone_from(&self.boards);
        self.general.apply_to(&mut settings);
        device
            .into_iter()
            .flat_map(|device| self.profiles_of(device))
            .for_each(|(_, layer)| layer.apply_to(&mut settings));
        flags.apply_to(&mut settings);
        settings
    }
}

/// Parses TOML, forgiving what word processors and other languages' habits put into it.
pub(super) fn parse_toml(text: &str) -> Result<Document<String>> {
    let mend = |line: &str| {
        let line = line.replace(['\u{a0}', '\u{3000}'], " ").replace(['“', '”', '„'], "\"").replace('−', "-");
        match line.split_once('=') {
            Some((key, value))
                if ["true", "false"]
                    .contains(&value.split('#').next().unwrap_or("").trim().to_lowercase().as_str()) =>
            {
                let (word, comment) = value.split_at(value.find('#').unwrap_or(value.len()));
                format!("{key}={}{comment}", word.to_lowercase())
            }
            _ => line,
        }
    };
    let mended = || Document::parse(text.split_inclusive('\n').map(mend).collect::<String>());
    Document::parse(text.to_owned()).or_else(|_| mended()).map_err(|error| {
        let mended_text: String = text.split_inclusive('\n').map(mend).collect();
        let line = line_of(&mended_text, error.span());
        let content = text.lines().nth(line - 1).unwrap_or_default().trim();
        let cause = error.message().lines().next().unwrap_or_default();
        anyhow!("line {line}: {} is not valid TOML ({cause}); text goes in quotation marks, and numbers take a decimal point", quoted(content))
    })
}

fn line_of(text: &str, span: Option<Range<usize>>) -> usize {
    1 + text.bytes().take(span.map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count()
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Top,
    Profile,
}

pub(super) struct Entry<'a> {
    pub name: String,
    pub written_name: &'a str,
    pub item: &'a Item,
    span: Option<Range<usize>>,
    file_text: &'a str,
}

impl<'a> Entry<'a> {
    pub fn place(&self) -> String {
        format!("line {}", line_of(self.file_text, self.span.clone()))
    }

    fn table(&self) -> Result<&'a dyn TableLike> {
        self.item.as_table_like().ok_or_else(|| {
            anyhow!("{}: {} must be a table, such as [profiles.\"name\"]", self.place(), quoted(self.written_name))
        })
    }

    /// The value as `set` would take it; a list becomes its items with commas between.
    pub fn text(&self) -> Result<String> {
        self.item.as_value().map_or_else(|| bail!("{} takes a value, not a table", self.name), value_text)
    }
}

fn value_text(value: &Value) -> Result<String> {
    Ok(match value {
        Value::String(text) => text.value().trim().to_owned(),
        Value::Integer(number) => number.value().to_string(),
        Value::Float(number) => number.value().to_string(),
        Value::Boolean(switch) => switch.value().to_string(),
        Value::Array(items) => items.iter().map(value_text).collect::<Result<Vec<String>>>()?.join(","),
        other => bail!("a value cannot be a {}", other.type_name()),
    })
}

struct Reader<'a> {
    text: &'a str,
    folder: &'a Path,
}

impl<'a> Reader<'a> {
    fn entries(&self, table: &'a dyn TableLike) -> Result<Vec<Entry<'a>>> {
        let mut seen = std::collections::HashSet::new();
        let entry = |(written_name, item): (&'a str, &'a Item)| {
            let span = table.key(written_name).and_then(|key| key.span()).or_else(|| item.span());
            let entry = Entry { name: standard_name(written_name), written_name, item, span, file_text: self.text };
            ensure!(
                seen.insert(entry.name.clone()),
                "{}: {} is given twice; remove one",
                entry.place(),
                quoted(written_name)
            );
            Ok(entry)
        };
        table.iter().map(entry).collect()
    }

    fn setting(&self, entry: &Entry<'_>, layer: &mut Layer, place: Place) -> Result<()> {
        let mut insert = || {
            let names = keys::ALL.iter().map(|key| key.name).chain(["profiles", "boards", "version"]);
            let key = keys::find(&entry.name).map_err(|_| keys::unknown(entry.written_name, names))?;
            ensure!(
                place == Place::Top || key.fits_profile(),
                "{} cannot stand in a profile; move it above the first [table]",
                key.name
            );
            layer.insert(key, &entry.text()?, self.folder)?;
            let mut settings = Settings::default();
            layer.apply_to(&mut settings);
            let replay = if let Spec::Replay(path) = settings.source.spec { Some(path) } else { None };
            match [settings.hrtf, settings.eq, replay].into_iter().flatten().find(|path| !path.exists()) {
                Some(path) => bail!(
                    "{}: {}: no such file; relative paths start at the configuration's folder",
                    key.name,
                    path.display()
                ),
                None => Ok(()),
            }
        };
        insert().with_context(|| entry.place())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Mode, Room};

    fn parse(text: &str) -> Result<Config> {
        Config::parse(text, Path::new("/"))
    }

    #[test]
    fn the_commented_default_lists_every_key_at_its_default() {
        let settings_only = DEFAULT_TEXT.split("# [").next().unwrap();
        let is_setting = |line: &&str| keys::ALL.iter().any(|key| line.starts_with(&format!("# {} = ", key.name)));
        let lines: Vec<&str> = settings_only.lines().filter(is_setting).map(|line| &line[2..]).collect();
        assert_eq!(lines.len(), keys::ALL.len());
        for text in [DEFAULT_TEXT, &lines.join("\n"), ""] {
            assert_eq!(parse(text).unwrap().settings(None, &Layer::default()), Settings::default());
        }
    }

    #[test]
    fn flags_beat_routes_beat_devices_beat_the_file() {
        let config = parse(
            "Mode = 'Classic'\nroom = 'off'\ngain = -1\naperture\u{a0}= '1,5'\nauto_recenter = False\n\
             [profiles.'card#jack']\ngain = -3\nreverb = 1\n[profiles.card]\ngain = -2\nroom = 'simple'",
        )
        .unwrap();
        let mut flags = Layer::default();
        flags.insert(keys::find("reverb").unwrap(), "0.25", Path::new("/")).unwrap();
        let on = |route: Option<&str>| {
            config.settings(Some(&DeviceId { name: "card".into(), route: route.map(Into::into) }), &flags).sound
        };
        let jack = on(Some("jack"));
        assert_eq!(
            (jack.mode, jack.room, jack.gain_db, jack.reverb, jack.aperture),
            (Mode::Classic, Room::Simple, -3.0, 0.25, 1.5)
        );
        assert_eq!(on(Some("speaker")).gain_db, -2.0);
        assert_eq!(config.settings(None, &flags).sound.gain_db, -1.0);
    }

    #[test]
    fn mistakes_name_their_line_and_the_nearest_key() {
        for (text, cause) in [
            ("\napperture = 1", "line 2: unknown key \"apperture\"; did you mean \"aperture\"?"),
            ("[profile.x]\neq = 'none'", "did you mean \"profiles\"?"),
            ("[profiles.x]\n\nmode = 'clasic'", "line 3: mode: \"clasic\" is not one of"),
            ("[profiles.x]\noutput = 'y'", "line 2: output cannot stand in a profile"),
            ("gain = -3\naperture = 1,5", "line 2: \"aperture = 1,5\" is not valid TOML"),
            ("gain = 1\nGAIN = 2", "line 2: \"GAIN\" is given twice"),
            ("new = 1\nversion = 2", "line 2: format version 2"),
            ("eq = 'missing.txt'", "line 1: eq: /missing.txt: no such file"),
            ("[boards.mine]\nname = 'x'\nfields = ['w', 'x']", "line 1: board \"mine\": its fields"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
