//! Turns measurements into short minimum-phase filters and one interaural delay per direction.
//!
//! Such filters all start at the same instant, so they can be blended without comb filtering.

use std::sync::Arc;

use glam::Vec3A;

use super::grid::Grid;
use super::spectra::Spectra;
use super::table::Table;
use super::{HeadFilters, Measurements};
use crate::dsp::frames::Timing;
use crate::dsp::minimum_phase::MinimumPhase;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::*;
use crate::dsp::{add_scaled, ease};

/// The diffuse-field filter gives up on what lies this far (in power) under the midrange.
const REGULARISATION: f32 = 1e-3;
/// From this share of Nyquist (or of 24 kHz) up, the filters fall by 20 dB. What lies there makes
/// peaks between the samples that no limiter with a short look-ahead can see.
const ROLL_OFF_START: f32 = 0.85;
/// Notches are cut off at this power, because deep ones ring for longer than the filters last.
const NOTCH_FLOOR: f32 = 1e-6;

pub fn prepare(measurements: &Measurements, grid: &Arc<Grid>, timing: Timing) -> HeadFilters {
    let mut filters = HeadFilters {
        timing,
        grid: Arc::clone(grid),
        spectra: Arc::new(Table::new(grid.vertices.len(), timing.group_count())),
        left_lags: Vec::with_capacity(grid.vertices.len()),
    };
    dispatch!(best_level(), simd => add_measured(simd, measurements, &mut filters));
    let fit = |value: &dyn Fn(f32, f32) -> f32| {
        measurements
            .directions
            .iter()
            .zip(&filters.left_lags)
            .map(|(&towards, &lag)| value(sphere_lag(towards), lag))
            .sum::<f32>()
    };
    let radius_frames = fit(&|sphere, lag| sphere * lag) / (fit(&|sphere, _| sphere * sphere) + 1e-3);
    for donors in &grid.stand_ins {
        add_stand_in(donors, radius_frames, &mut filters);
    }
    filters
}

#[inline(always)]
fn add_measured<S: Simd>(simd: S, measurements: &Measurements, filters: &mut HeadFilters) {
    let timing = filters.timing;
    // Twice the engine's resolution keeps the cepstrum from folding over.
    let (bin_count, bin_hz) = (2 * timing.bin_count(), 0.5 * timing.bin_hz());
    let mut spectra = Spectra::new(measurements, bin_count, bin_hz);
    let mut powers = vec![0.0; 2 * bin_count];

    let mut diffuse = vec![0.0; bin_count];
    for (direction, share) in filters.grid.solid_angle_shares().into_iter().enumerate() {
        // A mirror image has the same powers, in the other ears.
        if !measurements.mirrors_previous(direction) {
            spectra.read(simd, direction, &mut powers);
        }
        powers.chunks(bin_count).for_each(|ear| add_scaled(&mut diffuse, ear, 0.5 * share));
    }
    let equaliser = diffuse_field_equaliser(&diffuse, bin_hz);

    let mut minimum_phase = MinimumPhase::new(2 * bin_count);
    let mut shortener = Shortener::new(timing);
    for (direction, stated_lag) in measurements.left_lags.iter().enumerate() {
        if measurements.mirrors_previous(direction) {
            filters.left_lags.push(-filters.left_lags[direction - 1]);
            Arc::make_mut(&mut filters.spectra).push_mirror_of(direction - 1);
            continue;
        }
        // Transforming again costs less than the memory to keep the first results.
        spectra.read(simd, direction, &mut powers);
        for (power, gain) in lanes_mut(&mut powers).iter_mut().zip(lanes(&equaliser).iter().cycle()) {
            (ln(load(simd, power).mul_add(load(simd, gain), NOTCH_FLOOR)) * 0.5).store_array(power);
        }
        let (left, right) = powers.split_at(bin_count);
        shortener.responses.copy_from_slice(&minimum_phase.responses(simd, [left, right])[..2 * timing.bin_count()]);

        let explained_rad = |hz: f32| minimum_phase.phase_difference_rad(hz / bin_hz);
        let lag_s = spectra.fit_left_lag_s(direction, explained_rad) + stated_lag / measurements.rate_hz;
        let longest_lag = 2.0 * timing.onset_frames() as f32;
        let left_lag = (lag_s * timing.rate_hz as f32).clamp(-longest_lag, longest_lag);
        filters.left_lags.push(left_lag);
        Arc::make_mut(&mut filters.spectra).push(shortener.spectrum(simd, left_lag));
    }
}

/// The power gain per bin that flattens the average over all directions.
fn diffuse_field_equaliser(diffuse: &[f32], bin_hz: f32) -> Vec<f32> {
    let midrange = &diffuse[(300.0 / bin_hz) as usize..(3500.0 / bin_hz) as usize];
    let floor = REGULARISATION * midrange.iter().sum::<f32>() / midrange.len() as f32 + 1e-20;
    let top_hz = (diffuse.len() as f32 * bin_hz).min(24_000.0);
    let roll_off =
        |bin: usize| 1.0 - 0.99 * ease((bin as f32 * bin_hz / top_hz - ROLL_OFF_START) / (1.0 - ROLL_OFF_START));
    diffuse.iter().enumerate().map(|(bin, power)| roll_off(bin) / (power + floor)).collect()
}

/// Fades responses out so that, once delayed, they end within a frame's zero padding.
struct Shortener {
    /// Both ears, interleaved.
    responses: Vec<f32>,
    /// Ones, a fade, then zeros; read from where it gives the wanted length.
    window: Vec<f32>,
    fft: PairFft,
    spectrum: Vec<BinPair>,
    timing: Timing,
}

impl Shortener {
    fn new(timing: Timing) -> Self {
        let taps = timing.bin_count();
        let window = (0..2 * taps).map(|tap| ease((taps as f32 - tap as f32) / (taps / 4) as f32)).collect();
        let fft = PairFft::new(timing.fft_size());
        Self { responses: vec![0.0; 2 * taps], window, spectrum: fft.new_spectrum(), fft, timing }
    }

    #[inline(always)]
    fn spectrum<S: Simd>(&mut self, simd: S, left_lag: f32) -> &[BinPair] {
        let onset = self.timing.onset_frames();
        // The far corners of a Hann frame hold next to nothing, so a filter may reach into them.
        let overhang = self.timing.hop as f32 / 8.0;
        let [left, right] =
            [0.5, -0.5].map(|side| &self.window[(onset as f32 + side * left_lag - overhang) as usize..]);
        let frames = self.fft.input().as_chunks_mut().0[onset..].iter_mut().zip(self.responses.as_chunks::<2>().0);
        for ((frame, response), (left, right)) in frames.zip(left.iter().zip(right)) {
            *frame = [response[0] * left, response[1] * right];
        }
        self.fft.forward(simd, &mut self.spectrum);
        &self.spectrum
    }
}

/// Woodworth's interaural delay of a sphere, in the time that sound takes for one radius.
fn sphere_lag(direction: Vec3A) -> f32 {
    direction.x + direction.x.clamp(-1.0, 1.0).asin()
}

fn add_stand_in(donors: &[(usize, f32)], radius_frames: f32, filters: &mut HeadFilters) {
    let mut mixed = filters.timing.new_spectrum();
    for &(donor, weight) in donors {
        for (sum, bins) in mixed.as_flattened_mut().iter_mut().zip(filters.spectrum(donor).as_flattened()) {
            add_scaled(&mut sum.re, &bins.re, weight);
            add_scaled(&mut sum.im, &bins.im, weight);
        }
    }
    Arc::make_mut(&mut filters.spectra).push(&mixed);
    // Where nothing was measured as far to the side, a sphere fitted to the head carries the delay on.
    let sphere = |vertex: usize| radius_frames * sphere_lag(filters.grid.vertices[vertex]);
    let beyond_sphere: f32 =
        donors.iter().map(|&(donor, weight)| weight * (filters.left_lags[donor] - sphere(donor))).sum();
    let longest_lag = 2.0 * filters.timing.onset_frames() as f32;
    filters.left_lags.push((sphere(filters.left_lags.len()) + beyond_sphere).clamp(-longest_lag, longest_lag));
}
