//! What the daemon remembers between runs. Losing it costs a scan or a press of a volume key.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use outhead_formats::safe_file;
use outhead_formats::text::Text;
use toml_edit::DocumentMut;

use super::folders::state_folder;

const FORMAT_VERSION: i64 = 1;

#[derive(Clone, Copy)]
pub enum StateKey {
    Output,
    BleAddress,
    Claim,
    Reductions,
    /// Only release 0.1 wrote it.
    VolumeToRestore,
}

fn path() -> PathBuf {
    state_folder().join("state.toml")
}

fn read_document() -> DocumentMut {
    let text = Text::read(&path(), 1 << 16).map(|text| text.content).unwrap_or_default();
    text.parse().unwrap_or_default()
}

impl StateKey {
    fn name(self) -> &'static str {
        match self {
            Self::Output => "output",
            Self::BleAddress => "ble-address",
            Self::Claim => "earlier-default",
            Self::Reductions => "turned-down",
            Self::VolumeToRestore => "volume-to-restore",
        }
    }

    pub fn read(self) -> Option<String> {
        read_document().get(self.name())?.as_str().map(str::to_owned)
    }
}

/// Sets or removes some keys, in one step.
pub fn write(changes: &[(StateKey, Option<String>)]) {
    static WRITING: Mutex<()> = Mutex::new(());
    let _writing = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut document = read_document();
    let is_stored = |(key, value): &(StateKey, Option<String>)| {
        document.get(key.name()).and_then(|item| item.as_str()) == value.as_deref()
    };
    if changes.iter().all(is_stored) {
        return;
    }
    document.entry("version").or_insert(toml_edit::value(FORMAT_VERSION));
    for (key, value) in changes {
        match value {
            Some(value) => document.insert(key.name(), toml_edit::value(value)),
            None => document.remove(key.name()),
        };
    }
    if let Err(error) = safe_file::write(&path(), document.to_string().as_bytes()) {
        log::warn!("{error:#}");
    }
}
