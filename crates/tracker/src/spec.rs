//! Which tracker to use, as the user writes it.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use outhead_formats::text::{quoted, resolve_path};

pub const FORMS: &str = "auto, none, ble[:NAME-OR-ADDRESS], hid[:PATH], opentrack[:PORT], osc[:PORT], midi[:NAME], serial:PATH or replay:FILE";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Spec {
    #[default]
    Auto,
    None,
    Ble(Option<String>),
    Hid(Option<PathBuf>),
    Opentrack(Option<u16>),
    Osc(Option<u16>),
    Midi(Option<String>),
    Serial(PathBuf),
    Replay(PathBuf),
}

/// A device in reach, for `outhead trackers`.
pub struct Sighting {
    pub spec: Spec,
    pub description: String,
}

impl Spec {
    /// Relative paths start at `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let (kind, detail) = text.split_once(':').unwrap_or((text, ""));
        let detail = Some(detail.trim()).filter(|detail| !detail.is_empty());
        let path = detail.map(|path| resolve_path(Path::new(path), folder));
        let port = || {
            let parse = |text: &str| {
                text.parse()
                    .ok()
                    .filter(|&port| port > 0)
                    .ok_or_else(|| anyhow!("{} is not a port from 1 to 65535", quoted(text)))
            };
            detail.map(parse).transpose()
        };
        Ok(match (kind.trim().to_lowercase().as_str(), path) {
            ("auto", None) => Self::Auto,
            ("none" | "off", None) => Self::None,
            ("ble", _) => Self::Ble(detail.map(str::to_owned)),
            ("hid", path) => Self::Hid(path),
            ("opentrack", _) => Self::Opentrack(port()?),
            ("osc", _) => Self::Osc(port()?),
            ("midi", _) => Self::Midi(detail.map(str::to_owned)),
            ("serial", Some(path)) => Self::Serial(path),
            ("replay", Some(path)) => Self::Replay(path),
            _ => bail!("{} is no tracker; use {FORMS}", quoted(text)),
        })
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |path: &PathBuf| path.display().to_string();
        let (kind, detail) = match self {
            Self::Auto => ("auto", None),
            Self::None => ("none", None),
            Self::Ble(name) => ("ble", name.clone()),
            Self::Hid(path) => ("hid", path.as_ref().map(shown)),
            Self::Opentrack(port) => ("opentrack", port.map(|port| port.to_string())),
            Self::Osc(port) => ("osc", port.map(|port| port.to_string())),
            Self::Midi(name) => ("midi", name.clone()),
            Self::Serial(path) => ("serial", Some(shown(path))),
            Self::Replay(path) => ("replay", Some(shown(path))),
        };
        write!(formatter, "{kind}{}", detail.map_or_else(String::new, |detail| format!(":{detail}")))
    }
}
