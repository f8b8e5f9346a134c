//! Which tracker to use, as the user writes it.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use btleplug::api::BDAddr;
use outhead_formats::text::{quoted, resolve_path};

pub const FORMS: &str = "auto, none, airpods[:ADDRESS], galaxy-buds[:ADDRESS], webcam[:DEVICE], ble[:NAME-OR-ADDRESS], hid[:PATH], opentrack[:PORT], osc[:PORT], midi[:NAME], serial:PATH or replay:FILE";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Spec {
    #[default]
    Auto,
    None,
    /// With an address in capitals.
    AirPods(Option<String>),
    GalaxyBuds(Option<String>),
    Webcam(Option<PathBuf>),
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

fn bluetooth_address(text: &str) -> Result<String> {
    match text.parse::<BDAddr>() {
        Ok(address) => Ok(address.to_string()),
        Err(_) => {
            bail!("{} is not a Bluetooth address, such as AA:BB:CC:DD:EE:FF; see `outhead trackers`", quoted(text))
        }
    }
}

impl Spec {
    /// Whether the tracker is in the headphones, and so of no use with any others.
    pub fn is_earbuds(&self) -> bool {
        matches!(self, Self::AirPods(_) | Self::GalaxyBuds(_))
    }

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
            ("airpods", _) => Self::AirPods(detail.map(bluetooth_address).transpose()?),
            ("galaxy-buds", _) => Self::GalaxyBuds(detail.map(bluetooth_address).transpose()?),
            ("webcam", path) => Self::Webcam(path),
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
            Self::AirPods(address) => ("airpods", address.clone()),
            Self::GalaxyBuds(address) => ("galaxy-buds", address.clone()),
            Self::Webcam(path) => ("webcam", path.as_ref().map(shown)),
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
