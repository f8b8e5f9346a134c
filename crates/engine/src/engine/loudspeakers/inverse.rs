//! Designs the crosstalk canceller's filters for one turn of the head.

use std::f32::consts::TAU;
use std::sync::Arc;

use glam::Vec3A;
use rustfft::num_complex::Complex32;

use crate::dsp::frames::Timing;
use crate::dsp::least_squares::{Row, solve};
use crate::dsp::spectrum::{spectrum, waveform};
use crate::dsp::{ease, gain_of_db};
use crate::engine::sound::Recipe;
use crate::geometry::even_directions;
use crate::hrtf::{HeadFilters, Measurements};

pub const LENGTH_HOPS: usize = 8;
/// A regularised inverse begins before its main pulse.
pub const LEAD_HOPS: usize = 3;
/// For a source in any direction, against its plain sound. The window adds a little, and 12 dB is the limit.
const LARGEST_BOOST_DB: f32 = 11.5;
const SOURCE_DIRECTIONS: usize = 200;
/// By itself this holds the inverse to 10 dB.
const BETA: f32 = 0.025;
/// A panned centre adds up at the ears to more than a real source does.
const MAKE_UP_DB: f32 = 1.5;
/// Lower down, many measurements have little sound.
const TRUSTED_ABOVE_HZ: f32 = 800.0;

/// By ear, then by bin.
type Path = [Vec<Complex32>; 2];

pub struct Designer {
    head: Arc<HeadFilters>,
    /// The same head at the size that was measured.
    as_measured: Arc<HeadFilters>,
    measurements: Measurements,
    /// What all measurements share, such as the way from their loudspeaker.
    excess_ahead: Path,
    /// By bin, the most that any source gives the two ears together.
    loudest_ears: Vec<f32>,
    timing: Timing,
}

/// The largest singular value.
fn largest_gain([[a, b], [c, d]]: [Row; 2]) -> f32 {
    let half_power = 0.5 * [a, b, c, d].iter().map(Complex32::norm_sqr).sum::<f32>();
    (half_power + (half_power * half_power - (a * d - b * c).norm_sqr()).max(0.0).sqrt()).sqrt()
}

impl Designer {
    pub fn new(recipe: &Recipe, timing: Timing) -> Self {
        let measurements = recipe.head.measurements().into_owned();
        let (head, as_measured) = (recipe.head_filters(timing), recipe.head.filters(timing));
        let designer =
            Self { head, as_measured, measurements, excess_ahead: Path::default(), loudest_ears: Vec::new(), timing };
        let mut loudest_ears = vec![1f32; designer.taps() + 1];
        for direction in even_directions(SOURCE_DIRECTIONS) {
            let [left, right] = designer.modelled_path(&designer.head, direction);
            for (bin, loudest) in loudest_ears.iter_mut().enumerate() {
                *loudest = loudest.max(left[bin].norm().hypot(right[bin].norm()));
            }
        }
        Self { excess_ahead: designer.excess_phase(Vec3A::Y), loudest_ears, ..designer }
    }

    fn taps(&self) -> usize {
        LENGTH_HOPS * self.timing.hop
    }

    fn hz_of(&self, bin: usize) -> f32 {
        (bin * self.timing.rate_hz as usize) as f32 / (2 * self.taps()) as f32
    }

    fn modelled_path(&self, head: &HeadFilters, direction: Vec3A) -> Path {
        head.responses_towards(direction).map(|ear| spectrum(&ear, 2 * self.taps()))
    }

    /// By how much the nearest measurement's phase differs from that of the engine's filter for it.
    fn excess_phase(&self, direction: Vec3A) -> Path {
        let (measurements, nearest) = (&self.measurements, self.measurements.nearest(direction));
        let size = measurements.taps.max((measurements.rate_hz / 20.0) as usize).next_power_of_two();
        let skipped_taps = measurements.skipped_taps.get(nearest).copied().unwrap_or(0);
        let modelled = self.modelled_path(&self.as_measured, measurements.directions[nearest]);
        [0, 1].map(|ear| {
            let measured = spectrum(measurements.response(nearest, ear), size);
            let lag_s =
                (skipped_taps as f32 + [0.5, -0.5][ear] * measurements.left_lags[nearest]) / measurements.rate_hz;
            let excess = |(bin, modelled): (usize, &Complex32)| {
                let own_bin = ((self.hz_of(bin) / measurements.rate_hz * size as f32).round() as usize).min(size / 2);
                Complex32::cis((measured[own_bin] * modelled.conj()).arg() - TAU * self.hz_of(bin) * lag_s)
            };
            modelled[ear].iter().enumerate().map(excess).collect()
        })
    }

    /// The engine's filters keep only the phase that hearing needs, and cancelling needs all of it.
    fn path(&self, direction: Vec3A) -> Path {
        let mut path = self.modelled_path(&self.head, direction);
        for ((path, excess), ahead) in path.iter_mut().zip(self.excess_phase(direction)).zip(&self.excess_ahead) {
            for (bin, value) in path.iter_mut().enumerate() {
                let share = ease(self.hz_of(bin) / TRUSTED_ABOVE_HZ);
                *value *= Complex32::ONE + share * (excess[bin] * ahead[bin].conj() - 1.0);
            }
        }
        path
    }

    /// By loudspeaker, then by ear signal. The directions are the loudspeakers', from the head.
    pub fn responses(&self, directions: [Vec3A; 2]) -> [[Vec<f32>; 2]; 2] {
        let (paths, taps) = (directions.map(|direction| self.path(direction)), self.taps());
        let lead_frames = LEAD_HOPS * self.timing.hop + self.timing.onset_frames();
        let identity = [[Complex32::ONE, Complex32::ZERO], [Complex32::ZERO, Complex32::ONE]];
        let filters_at = |bin: usize| {
            let plant = [0, 1].map(|ear| [paths[0][ear][bin], paths[1][ear][bin]]);
            let inverse = solve(&plant, &identity, BETA);
            // Turning all four down together keeps the cues, which more regularisation would not.
            let most = gain_of_db(LARGEST_BOOST_DB) / (largest_gain(inverse) * self.loudest_ears[bin]);
            let gain = gain_of_db(MAKE_UP_DB).min(most);
            let delay = Complex32::from_polar(gain, -TAU * (bin * lead_frames % (2 * taps)) as f32 / (2 * taps) as f32);
            inverse.map(|row| row.map(|filter| filter * delay))
        };
        let filters: Vec<[Row; 2]> = (0..=taps).map(filters_at).collect();
        let window = |tap: usize| ease(tap.min(taps - tap) as f32 / (2 * self.timing.hop) as f32);
        [0, 1].map(|speaker| {
            [0, 1].map(|input| {
                let response = waveform(filters.iter().map(|bin| bin[speaker][input]).collect());
                (0..taps).map(|tap| window(tap) * response[tap]).collect()
            })
        })
    }
}
