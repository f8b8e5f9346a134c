//! Flags that several commands share. Those for settings are made from the table of keys.

use std::marker::PhantomData;
use std::path::PathBuf;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use outhead_engine::engine::Choice;

use crate::config::file::Config;
use crate::config::folders::working_folder;
use crate::config::keys::{self, Group, Key, Kind};
use crate::config::location::Location;
use crate::config::{DeviceId, Layer, Settings};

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
pub trait Selection {
    fn includes(key: &Key) -> bool;

    fn keys() -> impl Iterator<Item = &'static Key> {
        keys::ALL.iter().copied().filter(|key| Self::includes(key))
    }
}

pub struct AllKeys;

impl Selection for AllKeys {
    fn includes(_key: &Key) -> bool {
        true
    }
}

pub struct SoundKeys;

impl Selection for SoundKeys {
    fn includes(key: &Key) -> bool {
        key.group == Group::Sound
    }
}

pub struct RenderKeys;

impl Selection for RenderKeys {
    fn includes(key: &Key) -> bool {
        [Group::Sound, Group::Loudspeakers].contains(&key.group)
    }
}

pub struct TrackerKeys;

impl Selection for TrackerKeys {
    fn includes(key: &Key) -> bool {
        key.group == Group::Tracking && key.name != keys::TRACKING_QUANTUM.name
    }
}

/// The sound and the output, for what plays by itself.
pub struct PlayerKeys;

impl Selection for PlayerKeys {
    fn includes(key: &Key) -> bool {
        key.group == Group::Sound || key.name == keys::OUTPUT.name
    }
}

pub struct SettingFlags<S> {
    pub layer: Layer,
    pub config: ConfigFlag,
    selection: PhantomData<S>,
}

impl<S> SettingFlags<S> {
    /// The flags over the device's profile over the configuration.
    pub fn settings(&self, device: Option<&DeviceId>) -> Result<Settings> {
        Ok(Config::load(&self.config.location())?.settings(device, &self.layer))
    }
}

impl<S: Selection> FromArgMatches for SettingFlags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut layer = Layer::default();
        for key in S::keys() {
            let Some(text) = matches.get_one::<String>(key.name) else { continue };
            match key.parse(text, &working_folder()) {
                Ok(setting) => layer.insert(key, setting),
                Err(error) => return Err(clap::Error::raw(ErrorKind::ValueValidation, format!("--{error:#}"))),
            }
        }
        Ok(Self { layer, config: ConfigFlag::from_arg_matches(matches)?, selection: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

fn flag_for(key: &'static Key) -> Arg {
    let heading = match key.group {
        Group::Sound => "Sound",
        Group::Loudspeakers => "Loudspeakers",
        Group::Routing => "Routing",
        Group::Tracking => "Head tracking",
    };
    let help = format!("{} [default: {}]", key.help, key.text(&Settings::default()));
    let flag = Arg::new(key.name).long(key.name).help(help).help_heading(heading);
    match key.kind {
        Kind::Switch => flag.value_name("BOOL").num_args(0..=1).default_missing_value("true"),
        Kind::File(_) => flag.value_name("FILE").value_hint(clap::ValueHint::FilePath),
        Kind::Text(name) | Kind::Choice(name, _) | Kind::Range(name, _) => {
            flag.value_name(name).allow_negative_numbers(true)
        }
    }
}

impl<S: Selection> Args for SettingFlags<S> {
    fn augment_args(command: Command) -> Command {
        ConfigFlag::augment_args(command).args(S::keys().map(flag_for))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

pub fn choice<T: Choice>(text: &str) -> Result<T, String> {
    T::named(text).ok_or_else(|| format!("use one of {}", T::names().join(", ")))
}

pub fn finite(text: &str) -> Result<f64, String> {
    outhead_formats::text::number(text).filter(|number| number.abs() < 1e9).ok_or_else(|| "give a number".into())
}
