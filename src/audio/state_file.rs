//! Routing's part of the state file.

use serde::Deserialize;

use crate::config::DeviceId;
use crate::config::state::{self, StateKey};
use crate::routing::{Reduction, Stored};

/// How release 0.1 noted one device that it had turned down.
#[derive(Deserialize)]
struct VolumeToRestore {
    output: String,
    gain: f32,
    from_volume: f32,
}

fn json<T: for<'a> Deserialize<'a>>(key: StateKey) -> Option<T> {
    serde_json::from_str(&key.read()?).ok()
}

pub fn read() -> Stored {
    let mut reductions: Vec<Reduction> = json(StateKey::Reductions).unwrap_or_default();
    if let Some(VolumeToRestore { output, gain, from_volume }) = json(StateKey::VolumeToRestore) {
        let device = DeviceId { name: output, route: None };
        reductions.push(Reduction { device, original: from_volume * gain, lowered: [from_volume; 2], own_gain: 1.0 });
    }
    Stored { headphones: StateKey::Output.read(), claim: json(StateKey::Claim), reductions }
}

pub fn write(stored: &Stored) {
    let reductions = serde_json::to_string(&stored.reductions).ok().filter(|_| !stored.reductions.is_empty());
    state::write(&[
        (StateKey::Output, stored.headphones.clone()),
        (StateKey::Claim, stored.claim.as_ref().and_then(|claim| serde_json::to_string(claim).ok())),
        (StateKey::Reductions, reductions),
        (StateKey::VolumeToRestore, None),
    ]);
}
