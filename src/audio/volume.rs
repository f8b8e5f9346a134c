//! Our sinks' volume is the real device's volume: ours only shows it and passes changes on.
//!
//! So the keys act once, and nothing gets louder when the daemon is gone.

use std::time::{Duration, Instant};

/// The device's reports trail our requests by about this much, and are not believed meanwhile.
pub const SETTLING: Duration = Duration::from_millis(300);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Volume {
    /// Linear gain per channel.
    pub gains: Vec<f32>,
    pub is_muted: bool,
}

impl Volume {
    pub fn loudest(&self) -> f32 {
        self.gains.iter().copied().fold(0.0, f32::max)
    }

    /// The same loudness on the channels of `other`, whose balance is kept if the counts differ.
    pub fn onto(&self, other: &Self) -> Self {
        let balanced = |gain: &f32| self.loudest() * if other.loudest() > 0.0 { gain / other.loudest() } else { 1.0 };
        let gains = if self.gains.len() == other.gains.len() {
            self.gains.clone()
        } else {
            other.gains.iter().map(balanced).collect()
        };
        Self { gains, is_muted: self.is_muted }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let is_near = |(a, b): (&f32, &f32)| (a - b).abs() <= 1e-3 * a.max(*b);
        self.is_muted == other.is_muted
            && self.gains.len() == other.gains.len()
            && self.gains.iter().zip(&other.gains).all(is_near)
    }
}

#[derive(Default)]
pub struct Mirror {
    requested: Option<(Volume, Instant)>,
}

impl Mirror {
    /// The user has set one of our sinks to `volume`. Returns what to ask of the device.
    pub fn forward(&mut self, volume: &Volume, device: &Volume, now: Instant) -> Volume {
        self.requested.insert((volume.onto(device), now)).0.clone()
    }

    /// What our sinks should show.
    pub fn shown(&mut self, device: &Volume, now: Instant) -> Volume {
        self.requested.take_if(|(_, at)| now >= *at + SETTLING);
        self.requested.as_ref().map_or(device, |(requested, _)| requested).clone()
    }

    pub fn is_settling(&self) -> bool {
        self.requested.is_some()
    }
}
