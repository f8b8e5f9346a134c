//! From the gains of a panned source to its place between two loudspeakers.

use fearless_simd::i32x8;

use super::layout::STEREO_HALF_ANGLE_DEG;
use super::sound::PanLaw;
use crate::dsp::interpolate;
use crate::dsp::simd::*;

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

    /// The same for eight sources.
    #[inline(always)]
    pub fn at_each<S: Simd>(&self, left_gain: Wide<S>, right_gain: Wide<S>) -> Wide<S> {
        let index = (right_gain + 1e-20) * Self::STEPS as f32 / (left_gain + right_gain + 2e-20);
        let below = index.max(0.0).min((Self::STEPS - 1) as f32).floor();
        let (mut low, mut high) = ([0.0; LANES], [0.0; LANES]);
        for (lane, step) in below.to_int::<i32x8<S>>().as_slice().iter().enumerate() {
            let step = *step as usize % Self::STEPS;
            (low[lane], high[lane]) = (self.0[step], self.0[step + 1]);
        }
        let (low, high) = (load(index.simd, &low), load(index.simd, &high));
        (high - low).mul_add(index - below, low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eight_at_a_time_are_the_same_as_one_by_one() {
        let table = BalanceTable::new(|balance| position(PanLaw::Perceptual, balance));
        let (left, right) = ([0.0, 1.0, 0.0, 0.7, 0.3, 1e-9, 0.99, 0.5], [0.0, 0.0, 1.0, 0.7, 0.95, 1.0, 0.1, 0.87]);
        let each =
            dispatch!(best_level(), simd => table.at_each(load(simd, &left), load(simd, &right)).as_slice().to_vec());
        for lane in 0..LANES {
            assert!((each[lane] - table.at(left[lane], right[lane])).abs() < 1e-5, "{lane}");
        }
    }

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
