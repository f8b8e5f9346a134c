//! Where the user's files are.

use std::path::PathBuf;

pub fn home_folder() -> PathBuf {
    std::env::home_dir().unwrap_or_else(|| "/".into())
}

pub fn working_folder() -> PathBuf {
    std::env::current_dir().unwrap_or_else(|_| "/".into())
}

/// `$XDG_…_HOME`, or its default under the home folder.
fn xdg_folder(variable: &str, fallback: &str) -> PathBuf {
    match std::env::var_os(variable).map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => folder,
        _ => home_folder().join(fallback),
    }
}

pub fn config_home() -> PathBuf {
    xdg_folder("XDG_CONFIG_HOME", ".config")
}

pub fn state_folder() -> PathBuf {
    xdg_folder("XDG_STATE_HOME", ".local/state").join("outhead")
}

#[cfg(feature = "headphones")]
pub fn cache_folder() -> PathBuf {
    xdg_folder("XDG_CACHE_HOME", ".cache").join("outhead")
}

#[cfg(feature = "headphones")]
pub fn data_folder() -> PathBuf {
    xdg_folder("XDG_DATA_HOME", ".local/share").join("outhead")
}
