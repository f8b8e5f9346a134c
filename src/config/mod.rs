//! Settings: what they are, where they come from, and what is remembered between runs.

pub mod assets;
mod boards;
pub mod file;
pub mod keys;
pub mod save;
pub mod state;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::engine::{Choice, Layout, Sound};
use crate::tracker::Source;
use crate::tracker::pose::PoseSettings;
use keys::Key;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub sound: Sound,
    /// Nothing for the built-in head.
    pub hrtf: Option<PathBuf>,
    pub eq: Option<PathBuf>,
    pub sinks: SinkSettings,
    pub routing: Routing,
    pub source: Source,
    pub pose: PoseSettings,
}

/// Changing any of these makes the sinks anew.
#[derive(Clone, Debug, PartialEq)]
pub struct SinkSettings {
    pub backend: Backend,
    /// A device to capture, in place of a sink of our own.
    pub input: Option<String>,
    pub surround: Option<Layout>,
    pub ambisonics: Option<Layout>,
}

impl Default for SinkSettings {
    fn default() -> Self {
        Self { backend: Backend::Auto, input: None, surround: Some(Layout::Surround71), ambisonics: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routing {
    pub output: Option<String>,
    pub follow_default: bool,
    pub make_default: bool,
    pub device: DeviceKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Auto,
    PipeWire,
    Cpal,
}

impl Choice for Backend {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Auto), ("pipewire", Self::PipeWire), ("cpal", Self::Cpal)];
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DeviceKind {
    #[default]
    Unknown,
    Headphones,
    Loudspeakers,
}

impl Choice for DeviceKind {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Unknown), ("headphones", Self::Headphones), ("loudspeakers", Self::Loudspeakers)];
}

/// Some settings from one place: the flags, a profile, the file, or `set`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layer(BTreeMap<&'static str, String>);

impl Layer {
    /// Checks the value, and stores it in its standard form. Relative paths start at `folder`.
    pub fn insert(&mut self, key: &'static Key, text: &str, folder: &Path) -> Result<()> {
        let mut settings = Settings::default();
        (key.set)(&mut settings, text.trim(), folder).context(key.name)?;
        self.0.insert(key.name, key.text(&settings));
        Ok(())
    }

    pub fn get(&self, key: &Key) -> Option<&str> {
        self.0.get(key.name).map(String::as_str)
    }

    pub fn remove(&mut self, key: &Key) {
        self.0.remove(key.name);
    }

    pub fn apply_to(&self, settings: &mut Settings) {
        for key in keys::ALL {
            if let Some(text) = self.get(key) {
                // It passed this very call when it was inserted.
                let _ = (key.set)(settings, text, Path::new("/"));
            }
        }
    }
}

/// `$XDG_…_HOME`, or its default under the home folder.
pub fn xdg_folder(variable: &str, fallback: &str) -> PathBuf {
    let given = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    given.unwrap_or_else(|| std::env::home_dir().unwrap_or_else(|| "/".into()).join(fallback))
}

pub fn config_home() -> PathBuf {
    xdg_folder("XDG_CONFIG_HOME", ".config")
}
