//! What the daemon remembers between runs. Losing it costs a scan or a press of a volume key.

use std::path::PathBuf;

use toml_edit::DocumentMut;

use super::xdg_folder;
use crate::formats::safe_file;
use crate::formats::text::Text;

const FORMAT_VERSION: i64 = 1;

#[derive(Clone, Copy)]
pub enum Memory {
    Output,
    BleAddress,
    VolumeToRestore,
}

fn path() -> PathBuf {
    xdg_folder("XDG_STATE_HOME", ".local/state").join("outhead/state.toml")
}

fn read() -> DocumentMut {
    Text::read(&path(), 1 << 16).ok().and_then(|text| text.content.parse().ok()).unwrap_or_default()
}

impl Memory {
    fn key(self) -> &'static str {
        ["output", "ble-address", "volume-to-restore"][self as usize]
    }

    pub fn recall(self) -> Option<String> {
        read().get(self.key())?.as_str().map(str::to_owned)
    }

    pub fn store(self, value: &str) {
        if self.recall().as_deref() == Some(value) {
            return;
        }
        let mut document = read();
        document.entry("version").or_insert(toml_edit::value(FORMAT_VERSION));
        document.insert(self.key(), toml_edit::value(value));
        if let Err(error) = safe_file::write(&path(), document.to_string().as_bytes()) {
            log::warn!("{error:#}");
        }
    }
}
