//! Where the running settings come from: `set`, over flags, over the profile, over the file.

use crate::config::file::Config;
use crate::config::keys::{self, Key};
use crate::config::location::Location;
use crate::config::{DeviceId, Layer, Setting, Settings};
use crate::routing::Wishes;

#[derive(Clone)]
pub struct Layers {
    pub location: Location,
    config: Config,
    flags: Layer,
    /// For every output whose profile does not have the key.
    live: Layer,
    live_by_device: Vec<(DeviceId, Layer)>,
    /// The output that plays, or last played: a profile stays while its headphones are away.
    device: Option<DeviceId>,
}

fn is_same_output(a: &DeviceId, b: &DeviceId) -> bool {
    a.is_device(&b.name) && (a.route == b.route || a.is_bluetooth())
}

impl Layers {
    pub fn new(location: Location, config: Config, flags: Layer) -> Self {
        Self { location, config, flags, live: Layer::default(), live_by_device: Vec::new(), device: None }
    }

    pub fn settings(&self) -> Settings {
        self.settings_on(self.device.as_ref())
    }

    fn settings_on(&self, device: Option<&DeviceId>) -> Settings {
        let mut settings = self.config.settings(device, &self.flags);
        let mut live = self.live.clone();
        live.retain(|key| device.is_none_or(|device| self.profile_of(device, Some(key)).is_none()));
        live.apply_to(&mut settings);
        for (owner, layer) in &self.live_by_device {
            if device.is_some_and(|device| is_same_output(owner, device)) {
                layer.apply_to(&mut settings);
            }
        }
        settings
    }

    pub fn wishes(&self) -> Wishes {
        let settings = self.settings_on(None);
        let in_file =
            self.config.profiles().filter(|(_, layer)| layer.has(&keys::DEVICE)).map(|(name, _)| name.to_owned());
        let live = self
            .live_by_device
            .iter()
            .filter(|(_, layer)| layer.has(&keys::DEVICE))
            .map(|(device, _)| device.profile_name());
        let kind_of = |name: String| {
            let kind = self.settings_on(Some(&DeviceId::parse(&name))).routing.device;
            (name, kind)
        };
        Wishes {
            routing: settings.routing,
            surround: settings.surround,
            ambisonics: settings.ambisonics,
            tracking_quantum: self.settings().tracking_quantum,
            kinds: in_file.chain(live).map(kind_of).collect(),
        }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether the file sets anything.
    pub fn has_config(&self) -> bool {
        self.config != Config::default()
    }

    pub fn device(&self) -> Option<&DeviceId> {
        self.device.as_ref()
    }

    /// The most specific profile in use, or the one among them that has `key`.
    pub fn profile_with(&self, key: Option<&Key>) -> Option<&str> {
        self.profile_of(self.device.as_ref()?, key)
    }

    fn profile_of(&self, device: &DeviceId, key: Option<&Key>) -> Option<&str> {
        let profiles = self.config.profiles_of(device);
        profiles.into_iter().rfind(|(_, layer)| key.is_none_or(|key| layer.has(key))).map(|(name, _)| name)
    }

    fn belongs_to_device(&self, key: &Key) -> bool {
        key.stays_with_output() || self.profile_with(Some(key)).is_some()
    }

    fn live_on(&mut self, device: &DeviceId) -> &mut Layer {
        let known = self.live_by_device.iter().position(|(owner, _)| is_same_output(owner, device));
        let index = known.unwrap_or(self.live_by_device.len());
        if known.is_none() {
            self.live_by_device.push((device.clone(), Layer::default()));
        }
        &mut self.live_by_device[index].1
    }

    pub fn move_to(&mut self, device: &DeviceId) {
        let is_first = self.device.is_none();
        self.device = Some(device.clone());
        if !is_first {
            return;
        }
        // What was set before there was an output is meant for the first.
        let (mut own, mut shared) = (self.live.clone(), self.live.clone());
        own.retain(|key| self.belongs_to_device(key));
        shared.retain(|key| !self.belongs_to_device(key));
        *self.live_on(device) = own;
        self.live = shared;
    }

    pub fn set(&mut self, key: &Key, setting: Setting, is_for_profile: bool) {
        match self.device.clone() {
            Some(device) if is_for_profile || self.belongs_to_device(key) => self.live_on(&device).insert(key, setting),
            Some(device) => {
                self.live_on(&device).retain(|other| other.name != key.name);
                self.live.insert(key, setting);
            }
            None => self.live.insert(key, setting),
        }
    }

    /// What the new file changes wins over an earlier `set`.
    pub fn replace_config(&mut self, config: Config) {
        // A saved `set` reaches the file too, and must keep winning over a flag.
        let drop_outdated = |layer: &mut Layer, device: Option<&DeviceId>| {
            let before = self.config.settings(device, &Layer::default());
            let after = config.settings(device, &Layer::default());
            let mut as_set = after.clone();
            layer.apply_to(&mut as_set);
            layer.retain(|key| key.text(&after) == key.text(&before) || key.text(&after) == key.text(&as_set));
        };
        drop_outdated(&mut self.live, None);
        for (device, layer) in &mut self.live_by_device {
            drop_outdated(layer, Some(device));
        }
        self.config = config;
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn what_is_set_for_one_output_stays_with_it() {
        let config = |text: &str| Config::parse(text, Path::new("/")).unwrap();
        let mut layers = Layers::new(Location::new(None), config("[profiles.quiet]\ngain = -30"), Layer::default());
        let gain_on = |layers: &mut Layers, name: &str| {
            layers.move_to(&DeviceId::parse(name));
            layers.settings().sound.gain_db
        };
        let gain = keys::find("gain").unwrap();
        gain_on(&mut layers, "plain");
        layers.set(gain, Setting::GainDb(-10.0), false);
        assert_eq!(["quiet", "plain", "other"].map(|name| gain_on(&mut layers, name)), [-30.0, -10.0, -10.0]);

        layers.set(gain, Setting::GainDb(9.0), true);
        gain_on(&mut layers, "quiet");
        layers.set(gain, Setting::GainDb(0.0), false);
        assert_eq!(["quiet", "other", "plain"].map(|name| gain_on(&mut layers, name)), [0.0, 9.0, -10.0]);

        // An edit of a profile counts while its output is away, too.
        layers.replace_config(config("[profiles.quiet]\ngain = -30\n[profiles.other]\ngain = -20"));
        assert_eq!(["quiet", "other", "plain"].map(|name| gain_on(&mut layers, name)), [0.0, -20.0, -10.0]);
    }
}
