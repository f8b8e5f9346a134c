//! The heard direction: the nearest point on a head's curve of (ITD, ILD) against azimuth.
//!
//! Front and back give the same cues, so the front one is reported.

use std::f32::consts::TAU;

use rustfft::num_complex::Complex32;

use super::cues::{Cues, LONGEST_LAG_S, bandwidth_hz, centres_hz, find_peak};
use crate::dsp::mean;
use crate::dsp::spectrum::spectrum;
use crate::geometry::direction;
use crate::hrtf::Measurements;

/// The time difference counts below this.
pub const ITD_LIMIT_HZ: f32 = 1500.0;
/// The ear's own noise, which is also the unit that makes the two cues comparable.
const ITD_NOISE_US: f32 = 10.0;
const ILD_NOISE_DB: f32 = 1.0;
const NOISE_DRAWS: usize = 500;
const STEP_DEG: f32 = 0.5;
const LAG_STEP_S: f32 = 50e-6;

/// ITD in microseconds and ILD in decibels.
type Point = [f32; 2];

pub struct Curves {
    /// By band, then by azimuth from −90° in even steps.
    points: Vec<Vec<Point>>,
}

fn azimuth_deg(step: usize) -> f32 {
    step as f32 * STEP_DEG - 90.0
}

/// The cues that pink noise from one measured direction gives, worked out from its spectra.
struct Tabulator {
    fft_size: usize,
    bin_hz: f32,
    /// Per band: its centre, its first bin, and its weights from there.
    bands: Vec<(f32, usize, Vec<f32>)>,
}

impl Tabulator {
    fn new(head: &Measurements) -> Self {
        let fft_size = ((head.rate_hz / 25.0) as usize).next_power_of_two();
        let bin_hz = head.rate_hz / fft_size as f32;
        let band = |centre_hz: f32| {
            let width_hz = bandwidth_hz(centre_hz);
            let [first, last] =
                [-3.0, 3.0].map(|widths| (((centre_hz + widths * width_hz) / bin_hz) as usize).clamp(1, fft_size / 2));
            let weight =
                |bin: usize| (1.0 + ((bin as f32 * bin_hz - centre_hz) / width_hz).powi(2)).powi(-4) / bin as f32;
            (centre_hz, first, (first..=last).map(weight).collect())
        };
        Self { bands: centres_hz(u32::MAX).into_iter().map(band).collect(), fft_size, bin_hz }
    }

    fn points(&self, head: &Measurements, index: usize) -> Vec<Point> {
        let [left, right] = [0, 1].map(|ear| spectrum(head.response(index, ear), self.fft_size));
        let point = |(centre_hz, first, weights): &(f32, usize, Vec<f32>)| {
            let power = |ear: &[Complex32]| {
                ear[*first..].iter().zip(weights).map(|(bin, weight)| weight * bin.norm_sqr()).sum::<f32>() + 1e-20
            };
            let steps = (LONGEST_LAG_S / LAG_STEP_S).round() as usize;
            let mut correlations = vec![0.0; 2 * steps + 1];
            for (bin, weight) in (*first..).zip(weights).filter(|_| *centre_hz < ITD_LIMIT_HZ) {
                let turn = -TAU * bin as f32 * self.bin_hz * LAG_STEP_S;
                let (mut cross, step) = (
                    right[bin] * left[bin].conj() * Complex32::from_polar(*weight, -turn * steps as f32),
                    Complex32::cis(turn),
                );
                for correlation in &mut correlations {
                    *correlation += cross.re;
                    cross *= step;
                }
            }
            let scale = (power(&left) * power(&right)).sqrt().recip();
            correlations.iter_mut().for_each(|correlation| *correlation *= scale);
            let itd_s = (find_peak(&correlations).0 - steps as f32) * LAG_STEP_S + head.left_lags[index] / head.rate_hz;
            [1e6 * itd_s, 10.0 * (power(&right) / power(&left)).log10()]
        };
        self.bands.iter().map(point).collect()
    }
}

impl Curves {
    pub fn new(head: &Measurements) -> Self {
        let tabulator = Tabulator::new(head);
        let mut measured: Vec<usize> = (-36..=36).map(|step| head.nearest(direction(2.5 * step as f32, 0.0))).collect();
        // A direction off the horizon stands for the one that is as far to the side.
        let sideways_deg = |index: usize| head.directions[index].x.clamp(-1.0, 1.0).asin().to_degrees();
        measured.sort_by(|&a, &b| sideways_deg(a).total_cmp(&sideways_deg(b)));
        measured.dedup();
        let rows: Vec<(f32, Vec<Point>)> =
            measured.into_iter().map(|index| (sideways_deg(index), tabulator.points(head, index))).collect();

        let point = |band: usize, azimuth_deg: f32| {
            let above = rows.partition_point(|row| row.0 < azimuth_deg).min(rows.len() - 1);
            let (low, high) = (&rows[above.saturating_sub(1)], &rows[above]);
            let share = ((azimuth_deg - low.0) / (high.0 - low.0).max(1e-6)).clamp(0.0, 1.0);
            let ([itd_us, ild_db], [next_itd_us, next_ild_db]) = (low.1[band], high.1[band]);
            let next = Cues {
                centre_hz: tabulator.bands[band].0,
                itd_us: next_itd_us,
                ild_db: next_ild_db,
                iacc: 1.0,
                loudness_phon: 0.0,
            };
            [itd_us + share * next.itd_distance_us(itd_us), ild_db + share * (next_ild_db - ild_db)]
        };
        let curve = |band| (0..=(180.0 / STEP_DEG) as usize).map(|step| point(band, azimuth_deg(step))).collect();
        Self { points: (0..tabulator.bands.len()).map(curve).collect() }
    }

    /// For each azimuth, how far the cues lie from the curve, in units of the ear's noise.
    fn offsets(&self, band: usize, cues: &Cues) -> Vec<Point> {
        let itd_weight = f32::from(cues.centre_hz < ITD_LIMIT_HZ) / ITD_NOISE_US;
        self.points[band]
            .iter()
            .map(|&[itd_us, ild_db]| [cues.itd_distance_us(itd_us) * itd_weight, (cues.ild_db - ild_db) / ILD_NOISE_DB])
            .collect()
    }

    /// One band's direction, and its spread.
    pub fn band_direction(&self, band: usize, cues: &Cues) -> (f32, f32) {
        let offsets = self.offsets(band, cues);
        let nearest = |[itd, ild]: Point| {
            lowest(offsets.iter().map(|offset| (offset[0] + itd).powi(2) + (offset[1] + ild).powi(2)))
        };
        let mut random = fastrand::Rng::with_seed(band as u64);
        // Box and Muller's pair of Gaussian numbers.
        let mut noise = || Complex32::from_polar((-2.0 * (1.0 - random.f32()).ln()).sqrt(), TAU * random.f32());
        let draws: Vec<f32> = (0..NOISE_DRAWS).map(|_| noise()).map(|noise| nearest([noise.re, noise.im])).collect();
        let centre = mean(draws.iter().copied());
        (nearest([0.0; 2]), mean(draws.iter().map(|draw| (draw - centre).powi(2))).sqrt())
    }

    /// The azimuth that all bands together lie nearest to, the louder ones counting more.
    pub fn overall_direction(&self, bands: &[Cues]) -> f32 {
        let mut costs = vec![0.0; self.points[0].len()];
        for (band, cues) in bands.iter().enumerate() {
            let amplitude = 2f32.powf(cues.loudness_phon / 5.0);
            // Distances, not their squares, so that a few wild bands cannot drag the result.
            costs
                .iter_mut()
                .zip(self.offsets(band, cues))
                .for_each(|(cost, [itd, ild])| *cost += amplitude * (1.0 + itd * itd + ild * ild).sqrt());
        }
        lowest(costs.into_iter())
    }
}

/// The azimuth with the lowest cost.
fn lowest(costs: impl Iterator<Item = f32>) -> f32 {
    azimuth_deg(costs.enumerate().fold((0, f32::INFINITY), |best, next| if next.1 < best.1 { next } else { best }).0)
}
