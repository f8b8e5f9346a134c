//! Reads the configuration file.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use outhead_tracker::protocols::board::Board;

use super::keys;
use super::location::Location;
use super::toml::{Entry, entries, parse_toml};
use super::{DeviceId, Layer, Settings, boards};

pub const FORMAT_VERSION: i64 = 1;
pub const DEFAULT_TEXT: &str = include_str!("../../config/config.toml");

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    pub general: Layer,
    profiles: Vec<(String, Layer)>,
    boards: Vec<Board>,
}

impl Config {
    pub fn load(location: &Location) -> Result<Self> {
        Ok(Self::load_if_written(location)?.unwrap_or_default())
    }

    /// Nothing if the default file is missing, or the file is empty.
    pub fn load_if_written(location: &Location) -> Result<Option<Self>> {
        let load = || match location.read()? {
            Some(text) if !text.content.trim().is_empty() => Self::parse(&text.content, location.folder()).map(Some),
            _ => Ok(None),
        };
        load().with_context(|| location.describe())
    }

    /// The files that it names are not looked at: one that is missing matters only once it is used.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let document = parse_toml(text)?;
        let top = entries(document.as_table(), document.raw())?;
        // A newer file has keys that we do not know, so its version is the thing to complain of.
        if let Some(entry) = top.iter().find(|entry| entry.name == "version") {
            check_version(entry).with_context(|| entry.place())?;
        }
        let mut config = Self::default();
        for entry in top {
            match entry.name.as_str() {
                "version" => {}
                "profiles" => {
                    for profile in entry.entries()? {
                        let mut layer = Layer::default();
                        for entry in profile.entries()? {
                            read_setting(&entry, &mut layer, Place::Profile, folder).with_context(|| entry.place())?;
                        }
                        config.profiles.push((profile.written_name.trim().to_owned(), layer));
                    }
                }
                "boards" => {
                    for board in entry.entries()? {
                        config.boards.push(boards::parse(&board, &board.entries()?)?);
                    }
                }
                _ => read_setting(&entry, &mut config.general, Place::Top, folder).with_context(|| entry.place())?,
            }
        }
        Ok(config)
    }

    pub fn profiles(&self) -> impl Iterator<Item = (&str, &Layer)> {
        self.profiles.iter().map(|(name, layer)| (name.as_str(), layer))
    }

    /// The profiles that apply to a device, with their names: the whole device's, then its route's.
    pub fn profiles_of(&self, device: &DeviceId) -> Vec<(&str, &Layer)> {
        let mut profiles: Vec<_> = self.profiles().filter(|(name, _)| device.profile_rank(name).is_some()).collect();
        profiles.sort_by_key(|(name, _)| device.profile_rank(name));
        profiles
    }

    /// The defaults, under the file, under the device's profiles, under `flags`.
    pub fn settings(&self, device: Option<&DeviceId>, flags: &Layer) -> Settings {
        let mut settings = Settings::default();
        settings.source.boards.clone_from(&self.boards);
        self.general.apply_to(&mut settings);
        if let Some(device) = device {
            for (_, layer) in self.profiles_of(device) {
                layer.apply_to(&mut settings);
            }
        }
        flags.apply_to(&mut settings);
        settings
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Top,
    Profile,
}

fn check_version(entry: &Entry<'_>) -> Result<()> {
    let version: i64 = entry.text()?.parse().map_err(|_| anyhow!("the version is not a whole number"))?;
    ensure!(
        version == FORMAT_VERSION,
        "format version {version} is unknown; this outhead reads {FORMAT_VERSION}, so upgrade it"
    );
    Ok(())
}

fn read_setting(entry: &Entry<'_>, layer: &mut Layer, place: Place, folder: &Path) -> Result<()> {
    let names = keys::ALL.iter().map(|key| key.name).chain(["profiles", "boards", "version"]);
    let key = keys::find(&entry.name).map_err(|_| keys::unknown(entry.written_name, names))?;
    ensure!(
        place == Place::Top || key.fits_profile(),
        "{} cannot stand in a profile; move it above the first [table]",
        key.name
    );
    layer.insert(key, key.parse(&entry.text()?, folder)?);
    Ok(())
}

/// What must hold whatever a file has in it.
#[cfg(any(test, fuzzing))]
pub fn check_any_bytes(bytes: &[u8]) {
    let Ok(text) = outhead_formats::text::Text::decode(bytes) else { return };
    if let Ok(config) = Config::parse(&text.content, Path::new("/nowhere")) {
        let sound = config.settings(None, &Layer::default()).sound;
        assert!((0.0..=3.0).contains(&sound.aperture) && sound.gain_db <= 12.0);
    }
    let parse_spec = |text: &str| outhead_tracker::Spec::parse(text, Path::new("/")).map(|spec| spec.to_string());
    if let Ok(spec) = parse_spec(&text.content) {
        assert_eq!(parse_spec(&spec).ok().as_deref(), Some(spec.trim_end()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use outhead_engine::engine::{Mode, Room};

    fn parse(text: &str) -> Result<Config> {
        Config::parse(text, Path::new("/"))
    }

    proptest::proptest! {
        #![proptest_config(crate::test_damage::seeded(2000))]

        #[test]
        fn a_damaged_file_is_refused_or_within_the_limits(bytes in crate::test_damage::damaged("config")) {
            check_any_bytes(&bytes);
        }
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
        flags.insert(keys::find("reverb").unwrap(), crate::config::Setting::Reverb(0.25));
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
            ("[boards.mine]\nname = 'x'\nfields = ['w', 'x']", "line 1: board \"mine\": its fields"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
