//! A sink's volume.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Volume {
    /// Linear gain per channel.
    pub gains: Vec<f32>,
    pub is_muted: bool,
}

impl Volume {
    pub fn loudest(&self) -> f32 {
        self.gains.iter().copied().fold(0.0, f32::max)
    }

    pub fn is_silent(&self) -> bool {
        self.is_muted || self.loudest() == 0.0
    }

    /// The same balance, with the loudest channel at `loudest`.
    pub fn at(&self, loudest: f32) -> Self {
        let before = self.loudest();
        let scaled = |gain: &f32| if before > 0.0 { loudest * (gain / before) } else { loudest };
        Self { gains: self.gains.iter().map(scaled).collect(), is_muted: self.is_muted }
    }

    /// The same loudness on the channels of `other`, whose balance is kept if the counts differ.
    pub fn onto(&self, other: &Self) -> Self {
        if self.gains.len() == other.gains.len() {
            return self.clone();
        }
        Self { is_muted: self.is_muted, ..other.at(self.loudest()) }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f32, &f32)| (a - b).abs() <= 1e-3 * a.max(*b);
        self.is_muted == other.is_muted
            && self.gains.len() == other.gains.len()
            && self.gains.iter().zip(&other.gains).all(is_same)
    }
}

/// Whether two gains are one position of the slider, whose scale is cubic. Bluetooth has 127.
pub fn is_same_step(a: f32, b: f32) -> bool {
    (a.cbrt() - b.cbrt()).abs() < 1.0 / 127.0
}
