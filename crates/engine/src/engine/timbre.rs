//! Designs the filter that gives a centred source its own timbre back: a few broad bells and shelves,
//! the same for both ears, so that no cue for direction changes.

use crate::dsp::biquad::{Biquad, Design, Shape, Width};

/// Third octaves from 50 Hz to 16 kHz.
const BAND_NUMBERS: std::ops::RangeInclusive<i32> = -13..=12;
const POINTS_PER_BAND: usize = 4;
const GOOD_ENOUGH_DB: f64 = 0.5;
/// Each costs CPU for as long as sound plays.
const MOST_FILTERS: usize = 14;
const BELL_QS: [f64; 4] = [0.5, 1.0, 2.0, 4.0];
/// Of the whole filter at any frequency, against the midrange.
const LARGEST_BOOST_DB: f64 = 15.0;

/// One third octave of a centred source.
struct Band {
    /// Frequencies, each with its share of the band's power.
    points: [(f64, f64); POINTS_PER_BAND],
    wanted_db: f64,
}

impl Band {
    fn gain_db(&self, biquads: &[Biquad], rate_hz: u32) -> f64 {
        let power = self.points.iter().map(|&(hz, share)| share * gain_at(biquads, hz, rate_hz).powi(2));
        10.0 * power.sum::<f64>().log10()
    }
}

pub struct Timbre {
    pub biquads: Vec<Biquad>,
    /// The gain that then makes a centred source as loud as it was, if the whole correction is made.
    pub centre_gain_db: f32,
}

fn gain_at(biquads: &[Biquad], hz: f64, rate_hz: u32) -> f64 {
    biquads.iter().map(|biquad| biquad.gain_at(hz, rate_hz)).product()
}

fn centre_hz(band_number: i32) -> f64 {
    1000.0 * 2f64.powf(f64::from(band_number) / 3.0)
}

/// The powers are by bin, up to half the rate.
fn bands(heard: &[f32], original: &[f32], rate_hz: u32) -> Vec<Band> {
    let bin_hz = 0.5 * f64::from(rate_hz) / (heard.len() - 1) as f64;
    let mean_power = |powers: &[f32], hz: f64| {
        let half_step = 2f64.powf(1.0 / (6 * POINTS_PER_BAND) as f64);
        let bins = &powers[(hz / half_step / bin_hz).round() as usize..=(hz * half_step / bin_hz).round() as usize];
        f64::from(bins.iter().sum::<f32>()) / bins.len() as f64 + 1e-20
    };
    let mut bands = Vec::new();
    // The head's filters fall off above this on purpose.
    for centre_hz in BAND_NUMBERS.map(centre_hz).filter(|&hz| hz < 0.38 * f64::from(rate_hz)) {
        let frequencies: [f64; POINTS_PER_BAND] = std::array::from_fn(|point| {
            centre_hz * 2f64.powf(((point as f64 + 0.5) / POINTS_PER_BAND as f64 - 0.5) / 3.0)
        });
        let [heard_sum, original_sum] =
            [heard, original].map(|powers| frequencies.iter().map(|&hz| mean_power(powers, hz)).sum::<f64>());
        bands.push(Band {
            points: frequencies.map(|hz| (hz, mean_power(heard, hz) / heard_sum)),
            wanted_db: 10.0 * (original_sum / heard_sum).log10(),
        });
    }
    bands
}

/// A filter to choose from, with what each decibel of its gain does to each band, less the mean.
struct Candidate {
    design: Design,
    shape: Vec<f64>,
}

fn without_mean(mut values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    values
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn candidates(bands: &[Band], rate_hz: u32) -> Vec<Candidate> {
    const TRIAL_DB: f64 = 4.0;
    let mut candidates = Vec::new();
    for frequency_hz in BAND_NUMBERS.take(bands.len()).map(centre_hz) {
        // Bells get narrower towards half the rate, which this makes up for.
        let angle = std::f64::consts::TAU * frequency_hz / f64::from(rate_hz);
        let bells = BELL_QS.map(|q| (Shape::Peak, q * angle.sin() / angle));
        for (shape, q) in bells.into_iter().chain([(Shape::LowShelf, std::f64::consts::FRAC_1_SQRT_2)]) {
            let design = Design { shape, frequency_hz, gain_db: TRIAL_DB, width: Width::Q(q) };
            let biquads = [design.at_rate(rate_hz)];
            let shape = without_mean(bands.iter().map(|band| band.gain_db(&biquads, rate_hz) / TRIAL_DB).collect());
            candidates.push(Candidate { design: Design { gain_db: 0.0, ..design }, shape });
        }
    }
    candidates
}

fn biquads(chosen: &[Candidate], amount: f64, rate_hz: u32) -> Vec<Biquad> {
    let scaled = |design: Design| Design { gain_db: amount * design.gain_db, ..design };
    chosen.iter().map(|candidate| scaled(candidate.design).at_rate(rate_hz)).collect()
}

fn missing_db(bands: &[Band], chosen: &[Candidate], rate_hz: u32) -> Vec<f64> {
    let biquads = biquads(chosen, 1.0, rate_hz);
    bands.iter().map(|band| band.wanted_db - band.gain_db(&biquads, rate_hz)).collect()
}

/// Takes the filter that mends most, fits all gains anew by least squares, and goes on until it is good enough.
fn fit(bands: &[Band], rate_hz: u32) -> Vec<Candidate> {
    const SWEEPS: usize = 40;
    let mut candidates = candidates(bands, rate_hz);
    let mut chosen: Vec<Candidate> = Vec::new();
    let mut errors_db = without_mean(missing_db(bands, &chosen, rate_hz));
    while chosen.len() < MOST_FILTERS && errors_db.iter().any(|error_db| error_db.abs() > GOOD_ENOUGH_DB) {
        let mended = |index: usize| {
            let shape = &candidates[index].shape;
            dot(shape, &errors_db).powi(2) / dot(shape, shape)
        };
        let Some(best) = (0..candidates.len()).max_by(|&a, &b| mended(a).total_cmp(&mended(b))) else { break };
        chosen.push(candidates.swap_remove(best));
        // Decibels of filters do not add up exactly, so the true errors are taken again.
        for _ in 0..2 {
            for _ in 0..SWEEPS {
                for Candidate { design, shape } in &mut chosen {
                    let gain_db = design.gain_db + dot(shape, &errors_db) / dot(shape, shape);
                    let step_db = gain_db.clamp(-2.0 * LARGEST_BOOST_DB, LARGEST_BOOST_DB) - design.gain_db;
                    design.gain_db += step_db;
                    for (error_db, shape) in errors_db.iter_mut().zip(&*shape) {
                        *error_db -= step_db * shape;
                    }
                }
            }
            errors_db = without_mean(missing_db(bands, &chosen, rate_hz));
        }
    }
    chosen
}

/// `amount` runs from 0 to 1. The powers are those of a centred impulse by bin, through the scene and as it was.
pub fn design(heard: &[f32], original: &[f32], amount: f32, rate_hz: u32) -> Timbre {
    let mut bands = bands(heard, original, rate_hz);
    let mut sorted_db: Vec<f64> = bands.iter().map(|band| band.wanted_db).collect();
    sorted_db.sort_by(f64::total_cmp);
    let median_db = sorted_db[sorted_db.len() / 2];
    for band in &mut bands {
        band.wanted_db = band.wanted_db.min(median_db + LARGEST_BOOST_DB - 2.0);
    }
    let chosen = fit(&bands, rate_hz);
    let missing_db = missing_db(&bands, &chosen, rate_hz);
    let centre_gain_db = missing_db.iter().sum::<f64>() / missing_db.len() as f64;

    // The bands do not see everything between and beyond them.
    let whole = biquads(&chosen, 1.0, rate_hz);
    let frequencies = (0..260).map(|step| 10.0 * 2f64.powf(f64::from(step) / 20.0));
    let gains = frequencies.map(|hz| gain_at(&whole, hz.min(0.5 * f64::from(rate_hz)), rate_hz));
    let boost_db = 20.0 * gains.fold(0.0, f64::max).log10() + centre_gain_db - median_db;
    let amount = f64::from(amount).min(LARGEST_BOOST_DB / boost_db.max(1.0));
    Timbre { biquads: biquads(&chosen, amount, rate_hz), centre_gain_db: centre_gain_db as f32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_with_a_hole_in_its_spectrum_gets_a_bounded_boost() {
        let original = vec![1.0; 8193];
        for hole in [0..40, 2000..3500, 3000..8193] {
            let mut heard = original.clone();
            heard[hole].fill(1e-6);
            let timbre = design(&heard, &original, 1.0, 48_000);
            let gains_db =
                (1..2400).map(|step| 20.0 * gain_at(&timbre.biquads, 10.0 * f64::from(step), 48_000).log10());
            let boost_db = gains_db.fold(f64::MIN, f64::max) + f64::from(timbre.centre_gain_db);
            assert!((10.0..16.0).contains(&boost_db), "{boost_db}");
        }
    }
}
