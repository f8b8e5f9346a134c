//! Headphone correction: biquads and graphic curves per ear, all at minimum phase.

use super::biquad::{Biquad, Design};
use super::block::Block;
use super::cascade::Cascade;
use super::convolver::{Convolver, Responses};
use super::frames::Timing;
use super::minimum_phase::MinimumPhase;
use super::pair_fft::PairFft;
use super::simd::*;
use super::{ease, energy, mean, peak};

/// Long enough to follow a 31-band curve at 30 Hz.
const GRAPHIC_RESPONSE_S: f32 = 0.34;

/// −160 dB.
const DIED_AWAY: f32 = 1e-8;

const AUDIBLE_HZ: std::ops::Range<f64> = 20.0..20_000.0;

/// Points of (Hz, dB), sorted by frequency.
pub type Curve = Vec<(f64, f64)>;

/// What an equaliser file asks for, for the left ear and the right.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Correction {
    pub ears: [EarCorrection; 2],
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct EarCorrection {
    pub preamp_db: f64,
    pub filters: Vec<Design>,
    pub curves: Vec<Curve>,
}

/// Straight lines in dB over log frequency; beyond the ends their value holds.
fn curve_db(curve: &Curve, hz: f64) -> f64 {
    let above = curve.partition_point(|point| point.0 < hz);
    match (above.checked_sub(1).map(|below| curve[below]), curve.get(above).copied()) {
        (Some(low), Some(high)) if low.0 > 0.0 => low.1 + (high.1 - low.1) * (hz / low.0).ln() / (high.0 / low.0).ln(),
        (_, Some(end)) | (Some(end), None) => end.1,
        (None, None) => 0.0,
    }
}

fn graphic_taps(rate_hz: u32) -> usize {
    ((GRAPHIC_RESPONSE_S * rate_hz as f32) as usize).next_power_of_two()
}

/// The magnitudes of an impulse response, as finely as a graphic curve can be played.
pub fn curve_of_response(response: &[f32], rate_hz: u32) -> Curve {
    let points = graphic_taps(rate_hz) / 2;
    let spectrum = PairFft::new((2 * points).max(response.len()).next_power_of_two()).spectrum_of([response, &[]]);
    let bins_per_point = spectrum.len() * LANES / points;
    let point = |index: usize| {
        let power = mean((0..bins_per_point).map(|bin| pair_at(&spectrum, index * bins_per_point + bin)[0].norm_sqr()));
        (index as f64 * f64::from(rate_hz) / (2 * points) as f64, 10.0 * f64::from(power).max(1e-10).log10())
    };
    (1..points).map(point).collect()
}

fn fits(filter: &Design, rate_hz: u32) -> bool {
    filter.frequency_hz < 0.5 * f64::from(rate_hz)
}

impl EarCorrection {
    fn biquads(&self, rate_hz: u32) -> Vec<Biquad> {
        self.filters.iter().filter(|filter| fits(filter, rate_hz)).map(|filter| filter.at_rate(rate_hz)).collect()
    }

    fn graphic_db(&self, hz: f64) -> f64 {
        self.curves.iter().map(|curve| curve_db(curve, hz)).sum()
    }

    /// The gain at each frequency, preamp included.
    fn gains_db(&self, frequencies_hz: impl Iterator<Item = f64>, rate_hz: u32) -> impl Iterator<Item = f64> {
        let biquads = self.biquads(rate_hz);
        frequencies_hz.map(move |hz| {
            let parametric: f64 = biquads.iter().map(|biquad| biquad.gain_at(hz, rate_hz)).product();
            self.preamp_db + 20.0 * parametric.log10() + self.graphic_db(hz)
        })
    }

    /// The highest gain that can be heard. Music has next to nothing beyond that, and the limiter guards it.
    fn peak_db(&self, rate_hz: u32) -> f64 {
        let sweep = (0..960).map(|step| AUDIBLE_HZ.start * 2f64.powf(f64::from(step) / 96.0));
        let centres = self.filters.iter().map(|filter| filter.frequency_hz);
        let corners = self.curves.iter().flatten().map(|point| point.0);
        let is_audible = |hz: &f64| AUDIBLE_HZ.contains(hz) && *hz < 0.5 * f64::from(rate_hz);
        self.gains_db(sweep.chain(centres).chain(corners).filter(is_audible), rate_hz).fold(f64::NEG_INFINITY, f64::max)
    }
}

impl Correction {
    /// The cut on top of the file's preamp that keeps both ears at or under 0 dB at every audible frequency.
    pub fn headroom_db(&self, rate_hz: u32) -> f64 {
        self.ears.iter().map(|ear| ear.peak_db(rate_hz)).fold(0.0, f64::max)
    }

    /// The gain at 1 kHz in the quieter ear, which is about what the correction does to loudness.
    pub fn midrange_db(&self, rate_hz: u32) -> f64 {
        self.response_db(&[1e3], rate_hz).into_iter().flatten().fold(f64::INFINITY, f64::min)
    }

    /// What is played for each ear.
    pub fn response_db(&self, frequencies_hz: &[f64], rate_hz: u32) -> [Vec<f64>; 2] {
        let headroom_db = self.headroom_db(rate_hz);
        self.ears
            .each_ref()
            .map(|ear| ear.gains_db(frequencies_hz.iter().copied(), rate_hz).map(|db| db - headroom_db).collect())
    }

    /// The frequencies of the filters that are left out at this rate.
    pub fn beyond_nyquist_hz(&self, rate_hz: u32) -> Vec<f64> {
        let filters = self.ears.iter().flat_map(|ear| &ear.filters);
        let mut frequencies: Vec<f64> = filters.filter(|f| !fits(f, rate_hz)).map(|f| f.frequency_hz).collect();
        frequencies.sort_by(f64::total_cmp);
        frequencies.dedup();
        frequencies
    }
}

pub struct Equalizer {
    gains: [f32; 2],
    biquads: Cascade,
    convolver: Option<Convolver>,
    tail_hops: usize,
    /// Counts down while nothing goes in or comes out. At zero it costs nothing.
    awake_hops: usize,
}

impl Equalizer {
    pub fn new(correction: &Correction, timing: Timing) -> Self {
        let headroom_db = correction.headroom_db(timing.rate_hz);
        let biquads = correction.ears.each_ref().map(|ear| ear.biquads(timing.rate_hz));
        let pair = |index| [0, 1].map(|ear| biquads[ear].get(index).copied().unwrap_or(Biquad::WIRE));
        let is_graphic = correction.ears.iter().any(|ear| !ear.curves.is_empty());
        Self {
            gains: correction.ears.each_ref().map(|ear| 10f64.powf((ear.preamp_db - headroom_db) / 20.0) as f32),
            biquads: Cascade::new(
                &(0..biquads[0].len().max(biquads[1].len())).map(pair).collect::<Vec<_>>(),
                timing.hop,
            ),
            convolver: is_graphic.then(|| Convolver::per_ear(&graphic_responses(correction, timing), timing)),
            tail_hops: graphic_taps(timing.rate_hz).div_ceil(timing.hop),
            awake_hops: 0,
        }
    }

    /// `ears` are silent unless `has_input`.
    pub fn process(&mut self, ears: &mut Block, has_input: bool) {
        if !has_input && self.awake_hops == 0 {
            return;
        }
        for (ear, gain) in ears.channels_mut().zip(self.gains) {
            ear.iter_mut().for_each(|sample| *sample *= gain);
        }
        self.biquads.process(ears.pair_mut());
        if let Some(convolver) = &mut self.convolver {
            convolver.push(0, ears.all().pair());
            ears.clear();
            convolver.add_to(ears);
        }
        if has_input || peak(ears.all().samples) > DIED_AWAY {
            self.awake_hops = self.tail_hops;
        } else if self.awake_hops > 1 {
            self.awake_hops -= 1;
        } else {
            self.reset();
        }
    }

    pub fn reset(&mut self) {
        self.biquads.reset();
        self.convolver.iter_mut().for_each(Convolver::reset);
        self.awake_hops = 0;
    }
}

fn graphic_responses(correction: &Correction, timing: Timing) -> Responses {
    let taps = graphic_taps(timing.rate_hz);
    let size = 2 * taps;
    let log_magnitudes = correction.ears.each_ref().map(|ear| {
        let db = |bin| ear.graphic_db(bin as f64 * f64::from(timing.rate_hz) / size as f64).clamp(-120.0, 120.0);
        (0..size / 2).map(|bin| (db(bin) * std::f64::consts::LN_10 / 20.0) as f32).collect::<Vec<f32>>()
    });
    let mut design = MinimumPhase::new(size);
    let both = dispatch!(best_level(), simd => design.responses(simd, [&log_magnitudes[0], &log_magnitudes[1]]));
    [0, 1].map(|ear| {
        let mut response: Vec<f32> = both[ear..].iter().step_by(2).take(taps).copied().collect();
        trim_tail(&mut response, &log_magnitudes[ear]);
        response
    })
}

/// Halves a response for as long as that changes no frequency audibly; gentle curves then cost little.
fn trim_tail(response: &mut Vec<f32>, log_magnitudes: &[f32]) {
    let weakest = log_magnitudes.iter().copied().fold(f32::INFINITY, f32::min).exp();
    // No gain moves by more than the sum of the dropped magnitudes, which this bounds.
    let worst_change = |tail: &[f32]| (energy(tail) * tail.len() as f64).sqrt() as f32;
    let mut taps = response.len();
    while taps > 256 && worst_change(&response[taps * 3 / 8..]) < 0.02 * weakest {
        taps /= 2;
    }
    response.truncate(taps);
    for (index, sample) in response.iter_mut().rev().take(taps / 4).enumerate() {
        *sample *= ease(index as f32 / (taps / 4) as f32);
    }
}
