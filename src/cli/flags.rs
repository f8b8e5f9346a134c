//! Flags that several commands share. Those for settings are made from the table of keys.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};

use crate::config::file::Config;
use crate::config::folders::working_folder;
use crate::config::keys::{self, Group, Key};
use crate::config::location::Location;
use crate::config::{DeviceId, Layer, Settings};
use crate::engine::Choice;

#[derive(Args)]
pub struct ConfigFlag {
    /// The configuration file [default: ~/.config/outhead/config.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigFlag {
    pub fn location(&self) -> Location {
        Location::new(self.config.as_deref())
    }
}

/// Which settings a command takes as flags.
pub type Selection = u8;
pub const EVERYTHING: Selection = 0;
pub const SOUND: Selection = 1;
pub const TRACKING: Selection = 2;
/// The sound and the output, for what plays by itself.
pub const PLAYING: Selection = 3;
/// As for playing, and the tracker; but not what the listening test varies.
pub const COMPARING: Selection = 4;

fn selected(selection: Selection) -> impl Iterator<Item = &'static Key> {
    keys::ALL.iter().copied().filter(move |key| {
        let is_for_playing = key.group == Group::Sound || key.name == keys::OUTPUT.name;
        match selection {
            SOUND => key.group == Group::Sound,
            TRACKING => key.group == Group::Tracking && key.name != keys::TRACKING_QUANTUM.name,
            PLAYING => is_for_playing,
            COMPARING => {
                (is_for_playing || key.name == keys::TRACKER.name)
                    && ![keys::MODE.name, keys::HRTF.name].contains(&key.name)
            }
            _ => true,
        }
    })
}

pub struct SettingFlags<const SELECTION: Selection> {
    pub layer: Layer,
    pub config: ConfigFlag,
}

impl<const SELECTION: Selection> SettingFlags<SELECTION> {
    /// The flags over the device's profile over the configuration.
    pub fn settings(&self, device: Option<&DeviceId>) -> Result<Settings> {
        Ok(Config::load(&self.config.location())?.settings(device, &self.layer))
    }
}

impl<const SELECTION: Selection> FromArgMatches for SettingFlags<SELECTION> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut layer = Layer::default();
        for key in selected(SELECTION) {
            if let Some(text) = matches.get_one::<String>(key.name) {
                let invalid = |error| clap::Error::raw(clap::error::ErrorKind::ValueValidation, format!("--{error:#}"));
                layer.insert(key, text, &working_folder()).map_err(invalid)?;
            }
        }
        Ok(Self { layer, config: ConfigFlag::from_arg_matches(matches)? })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl<const SELECTION: Selection> Args for SettingFlags<SELECTION> {
    fn augment_args(command: Command) -> Command {
        let flag = |key: &'static Key| {
            let heading = ["Sound", "Routing", "Head tracking"][key.group as usize];
            let help = format!("{} [default: {}]", key.help, key.text(&Settings::default()));
            let flag = Arg::new(key.name).long(key.name).value_name(key.value_name).help(help).help_heading(heading);
            match key.value_name {
                "BOOL" => flag.num_args(0..=1).default_missing_value("true"),
                "FILE" => flag.value_hint(clap::ValueHint::FilePath),
                _ => flag.allow_negative_numbers(true),
            }
        };
        ConfigFlag::augment_args(command).args(selected(SELECTION).map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

pub fn choice<T: Choice>(text: &str) -> Result<T, String> {
    T::named(text).ok_or_else(|| format!("use one of {}", T::names().join(", ")))
}

pub fn finite(text: &str) -> Result<f64, String> {
    crate::formats::text::number(text).filter(|number| number.abs() < 1e9).ok_or_else(|| "give a number".into())
}
