//! Settings: what they are, where they come from, and what is remembered between runs.

pub mod assets;
mod boards;
mod device;
pub mod file;
pub mod folders;
pub mod keys;
pub mod location;
pub mod save;
pub mod state;
mod toml;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::engine::{Choice, Layout, Sound};
use crate::tracker::Source;
use crate::tracker::pose::PoseSettings;
pub use device::DeviceId;
use keys::Key;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub sound: Sound,
    /// Nothing for the built-in head.
    pub hrtf: Option<PathBuf>,
    pub eq: Option<PathBuf>,
    pub capture: Capture,
    pub surround: Option<Layout>,
    pub ambisonics: Option<Layout>,
    pub routing: Routing,
    pub source: Source,
    pub pose: PoseSettings,
    /// The most frames in a block while a tracker tracks.
    pub tracking_quantum: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            sound: Sound::default(),
            hrtf: None,
            eq: None,
            capture: Capture { backend: Backend::Auto, input: None },
            surround: Some(Layout::Surround71),
            ambisonics: None,
            routing: Routing::default(),
            source: Source::default(),
            pose: PoseSettings::default(),
            tracking_quantum: Some(256),
        }
    }
}

/// How the sound reaches us. Changing it connects anew.
#[derive(Clone, Debug, PartialEq)]
pub struct Capture {
    pub backend: Backend,
    /// A device to capture, in place of a sink of our own.
    pub input: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routing {
    pub output: Option<String>,
    pub follow_default: bool,
    pub make_default: bool,
    pub default_layout: DefaultLayout,
    pub device: DeviceKind,
}

/// Which of our sinks `make-default` makes the default, and so what games are told.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DefaultLayout {
    #[default]
    Stereo,
    Surround,
}

impl Choice for DefaultLayout {
    const NAMES: &'static [(&'static str, Self)] = &[("stereo", Self::Stereo), ("surround", Self::Surround)];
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

    pub fn has(&self, key: &Key) -> bool {
        self.0.contains_key(key.name)
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&Key) -> bool) {
        for key in keys::ALL {
            if self.has(key) && !keeps(key) {
                self.0.remove(key.name);
            }
        }
    }

    /// This layer alone, over the defaults.
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        self.apply_to(&mut settings);
        settings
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
