//! Some settings from one place: the flags, a profile, the file, or `set`.

use std::collections::BTreeMap;

use super::keys::{self, Key};
use super::setting::Setting;
use super::settings::Settings;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layer(BTreeMap<&'static str, Setting>);

impl Layer {
    pub fn insert(&mut self, key: &Key, setting: Setting) {
        self.0.insert(key.name, setting);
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
        for setting in self.0.values() {
            setting.apply_to(settings);
        }
    }
}
