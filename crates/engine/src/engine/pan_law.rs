//! From the gains of a panned source to its place between two loudspeakers.

use super::layout::STEREO_HALF_ANGLE_DEG;
use super::sound::PanLaw;
use crate::dsp::interpolate;

/// −1 at the left loudspeaker and 1 at the right, for a `balance` of (gr − gl) / (gr + gl).
pub fn position(law: PanLaw, balance: f32) -> f32 {
    let angle_deg = match law {
        PanLaw::Linear => STEREO_HALF_ANGLE_DEG * balance.atan().to_degrees() / 45.0,
        PanLaw::Tangent => (STEREO_HALF_ANGLE_DEG.to_radians().tan() * balance).atan().to_degrees(),
        PanLaw::Perceptual => {
            let difference_db = (20.0 * ((1.0 + balance) / (1.0 - balance)).log10()).clamp(-1e3, 1e3);
            difference_db * (2.4f32.powi(-4) + (difference_db / 30.0).powi(4)).powf(-0.25)
        }
    };
    angle_deg / STEREO_HALF_ANGLE_DEG
}

/// A function of the balance, tabulated so that the audio thread needs no trigonometry.
pub struct BalanceTable([f32; Self::STEPS + 1]);

impl BalanceTable {
    const STEPS: usize = 512;

    pub fn new(function: impl Fn(f32) -> f32) -> Self {
        Self(std::array::from_fn(|step| function(2.0 * step as f32 / Self::STEPS as f32 - 1.0)))
    }

    #[inline(always)]
    pub fn at(&self, left_gain: f32, right_gain: f32) -> f32 {
        interpolate(&self.0, Self::STEPS as f32 * (right_gain + 1e-20) / (left_gain + right_gain + 2e-20))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_law_follows_its_formula() {
        for step in 1..90 {
            let gamma_deg = f64::from(step);
            let (left, right) = gamma_deg.to_radians().sin_cos();
            let difference_db = 20.0 * (right / left).log10();
            let laws = [
                (PanLaw::Linear, 30.0 - 60.0 * gamma_deg / 90.0),
                (PanLaw::Tangent, (30f64.to_radians().tan() * (right - left) / (right + left)).atan().to_degrees()),
                (
                    PanLaw::Perceptual,
                    difference_db / ((1.0f64 / 2.4).powi(4) + (difference_db / 30.0).powi(4)).powf(0.25),
                ),
            ];
            for (law, expected_deg) in laws {
                let angle_deg =
                    30.0 * BalanceTable::new(|balance| position(law, balance)).at(left as f32, right as f32);
                assert!((f64::from(angle_deg) - expected_deg).abs() < 0.02, "{law:?} at {gamma_deg}: {angle_deg}");
            }
        }
    }
}
