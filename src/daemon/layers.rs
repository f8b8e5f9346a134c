//! Where the running settings come from: `set`, over flags, over the profile, over the file.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;

use crate::config::file::{Config, DeviceId, Location};
use crate::config::keys::{self, Key};
use crate::config::{DeviceKind, Layer, Settings};

/// What is set live for one device would be wrong on any other.
const BOUND_TO_DEVICE: [&str; 3] = [keys::EQ.name, keys::MOUNTING.name, keys::DEVICE.name];

#[derive(Clone)]
pub struct Layers {
    pub location: Location,
    config: Config,
    flags: Layer,
    live: Layer,
    live_by_device: HashMap<DeviceId, Layer>,
    /// The output that plays, or last played: a profile stays while its headphones are away.
    device: Option<DeviceId>,
}

impl Layers {
    pub fn load(location: Location, flags: Layer) -> Result<Self> {
        Ok(Self {
            config: Config::load(&location)?,
            location,
            flags,
            live: Layer::default(),
            live_by_device: HashMap::new(),
            device: None,
        })
    }

    pub fn settings(&self) -> Settings {
        self.settings_on(self.device.as_ref())
    }

    /// What the settings say that a device is. Outside a profile they speak only of the chosen output.
    pub fn kind_of(&self, device: &DeviceId, is_chosen: bool) -> DeviceKind {
        let own_layers = self.config.profiles_of(device).map(|(_, layer)| layer).chain(self.live_by_device.get(device));
        let is_described = is_chosen || own_layers.into_iter().any(|layer| layer.get(&keys::DEVICE).is_some());
        if is_described { self.settings_on(Some(device)).routing.device } else { DeviceKind::Unknown }
    }

    fn settings_on(&self, device: Option<&DeviceId>) -> Settings {
        let mut settings = self.config.settings(device, &self.flags);
        self.live.apply_to(&mut settings);
        device.and_then(|device| self.live_by_device.get(device)).inspect(|layer| layer.apply_to(&mut settings));
        settings
    }

    pub fn device(&self) -> Option<&DeviceId> {
        self.device.as_ref()
    }

    /// The most specific profile in use, or the one among them that has `key`.
    pub fn profile_with(&self, key: Option<&Key>) -> Option<&str> {
        let profiles = self.config.profiles_of(self.device.as_ref()?);
        profiles
            .filter(|(_, layer)| key.is_none_or(|key| layer.get(key).is_some()))
            .last()
            .map(|(name, _)| name.as_str())
    }

    pub fn move_to(&mut self, device: &DeviceId) {
        if self.device.as_ref() != Some(device) {
            let is_first = self.device.replace(device.clone()).is_none();
            for key in keys::ALL {
                if !is_first && self.profile_with(Some(key)).is_some() {
                    self.live.remove(key);
                }
            }
        }
    }

    pub fn set(&mut self, key: &'static Key, text: &str) -> Result<()> {
        let layer = match &self.device {
            Some(device) if BOUND_TO_DEVICE.contains(&key.name) => {
                self.live_by_device.entry(device.clone()).or_default()
            }
            _ => &mut self.live,
        };
        layer.insert(key, text, &std::env::home_dir().unwrap_or_else(|| Path::new("/").into()))
    }

    /// Reads the file again. What it changes wins over an earlier `set`.
    pub fn reload(&mut self) -> Result<()> {
        let config = Config::load(&self.location)?;
        let [before, after] =
            [&self.config, &config].map(|config| config.settings(self.device.as_ref(), &Layer::default()));
        // A saved `set` reaches the file too, and must keep winning over a flag.
        let running = self.settings();
        for key in keys::ALL
            .iter()
            .filter(|key| key.text(&after) != key.text(&before) && key.text(&after) != key.text(&running))
        {
            self.live.remove(key);
            self.device
                .as_ref()
                .and_then(|device| self.live_by_device.get_mut(device))
                .into_iter()
                .for_each(|layer| layer.remove(key));
        }
        self.config = config;
        Ok(())
    }
}
