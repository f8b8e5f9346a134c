//! The Supperware tracker, on ALSA's raw MIDI devices.

use std::convert::Infallible;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use outhead_formats::text::quoted;

use super::device_file::{self, DeviceFile};
use crate::pose::Link;
use crate::protocols::supperware::{PORT_NAME, START, STOP, Supperware};
use crate::spec::Sighting;
use crate::{Feed, Spec};

/// Each device with its name, which is the first line of its page in /proc.
fn ports() -> Vec<(PathBuf, String)> {
    let named = |path: PathBuf| {
        let (card, device) = path.file_name()?.to_str()?.strip_prefix("midiC")?.split_once('D')?;
        let page = std::fs::read_to_string(format!("/proc/asound/card{card}/midi{device}")).ok()?;
        Some((path, page.lines().next()?.to_owned()))
    };
    device_file::entries("/dev/snd", "midiC").into_iter().filter_map(named).collect()
}

/// `wanted` is part of a port's name, or the path of its device.
pub async fn follow(wanted: Option<&str>, feed: &Feed) -> Result<Infallible> {
    let wanted = wanted.unwrap_or(PORT_NAME);
    let (path, name) = match wanted.starts_with('/') {
        true => (wanted.into(), wanted.to_owned()),
        false => {
            ports().into_iter().find(|(_, name)| name.to_lowercase().contains(&wanted.to_lowercase())).ok_or_else(
                || anyhow!("no MIDI port is called {}; plug the tracker in, or see `outhead trackers`", quoted(wanted)),
            )?
        }
    };
    let port = device_file::open(&path, "add yourself to the group audio, and log in again")?;
    // An unplugged tracker cannot be told to stop, and need not be.
    let port = DeviceFile::new(port, &path, |mut port| drop(port.write_all(STOP)))?;
    port.file().write_all(START).with_context(|| format!("cannot start {name}"))?;
    feed.connected(name, Link { delay_s: 0.003, ..Link::default() });
    let (mut decoder, mut buffer) = (Supperware::default(), [0; 512]);
    loop {
        feed.receive(&mut decoder, port.read(&mut buffer).await?);
    }
}

pub fn sightings() -> Vec<Sighting> {
    let trackers = ports().into_iter().filter(|(_, name)| name.contains(PORT_NAME));
    trackers.map(|(_, name)| Sighting { spec: Spec::Midi(Some(name)), description: "Supperware".into() }).collect()
}
