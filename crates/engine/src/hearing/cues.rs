//! The two inner ears, and what the brainstem compares between them.
//!
//! Per ear and band: a gammatone filter, half-wave rectification and a 1 kHz low-pass.

use std::f32::consts::TAU;

use serde::Serialize;

use crate::dsp::bands::{erb_number, hz_of_erb_number};
use crate::dsp::denormals::FlushDenormals;
use crate::dsp::simd::*;
use crate::dsp::smoothing_step;

const BAND_COUNT: usize = 42;
const RANGE_HZ: [f32; 2] = [200.0, 20_000.0];
pub const LONGEST_LAG_S: f32 = 0.0011;
const LOW_PASS_HZ: f32 = 1000.0;
/// The low-passed signals change so slowly that they are compared only this often.
const COMPARISON_RATE_HZ: u32 = 8000;
/// A recording has no true level. This mean square makes a full-scale tone about 100 dB SPL.
const ONE_SONE: f64 = 1e-7;
const CHUNK_FRAMES: usize = 2048;

/// Evenly spaced on the ERB scale. Lower sample rates have fewer.
pub fn centres_hz(rate_hz: u32) -> Vec<f32> {
    let [low, high] = RANGE_HZ.map(erb_number);
    let centre = |band| hz_of_erb_number(low + (high - low) * band as f32 / (BAND_COUNT - 1) as f32);
    (0..BAND_COUNT).map(centre).filter(|&hz| hz < 0.46 * rate_hz as f32).collect()
}

/// The bandwidth parameter of a fourth-order gammatone filter that is one ERB wide.
pub fn bandwidth_hz(centre_hz: f32) -> f32 {
    1.019 * 24.7 * (1.0 + 0.00437 * centre_hz)
}

/// One band's cues. Positive means right.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Cues {
    pub centre_hz: f32,
    pub itd_us: f32,
    pub ild_db: f32,
    pub iacc: f32,
    /// The composite loudness level: both ears' loudness together.
    pub loudness_phon: f32,
}

impl Cues {
    /// A band cannot tell time differences apart that differ by whole periods.
    pub fn itd_distance_us(&self, other_us: f32) -> f32 {
        let (distance_us, period_us) = (self.itd_us - other_us, 1e6 / self.centre_hz);
        distance_us - period_us * (distance_us / period_us).round()
    }
}

/// Eight bands of both ears.
struct Group {
    pole: Bins,
    gain: Lanes,
    /// Per ear: four complex one-poles, and two real ones.
    gammatone: [[Bins; 4]; 2],
    low_pass: [[Lanes; 2]; 2],
    /// Per ear: the end of the last chunk, then this one.
    signals: [Vec<Lanes>; 2],
    /// Per ear: the sums of the signal and of its square.
    moments: [[[f64; LANES]; 2]; 2],
    products: Vec<[f64; LANES]>,
}

/// Takes a recording a block at a time, in memory that does not grow.
pub struct Listener {
    groups: Vec<Group>,
    pending: Vec<f32>,
    comparisons: u64,
    longest_lag: usize,
    stride: usize,
    rate_hz: u32,
}

impl Listener {
    pub fn new(rate_hz: u32) -> Self {
        let longest_lag = (LONGEST_LAG_S * rate_hz as f32).round() as usize;
        let group = |centres_hz: &[f32]| {
            let centre_hz = |lane: usize| centres_hz.get(lane).copied().unwrap_or(RANGE_HZ[0]);
            let radius = |lane| (-TAU * bandwidth_hz(centre_hz(lane)) / rate_hz as f32).exp();
            let part = |of: fn(f32) -> f32| {
                std::array::from_fn(|lane| radius(lane) * of(TAU * centre_hz(lane) / rate_hz as f32))
            };
            Group {
                pole: Bins { re: part(f32::cos), im: part(f32::sin) },
                gain: std::array::from_fn(|lane| 2.0 * (1.0 - radius(lane)).powi(4)),
                gammatone: Default::default(),
                low_pass: Default::default(),
                signals: [0, 1].map(|_| vec![[0.0; LANES]; 2 * longest_lag]),
                moments: Default::default(),
                products: vec![[0.0; LANES]; 2 * longest_lag + 1],
            }
        };
        // An odd stride shares no short period with the common test tones.
        let stride = (rate_hz / COMPARISON_RATE_HZ).saturating_sub(1) as usize | 1;
        Self {
            groups: centres_hz(rate_hz).chunks(LANES).map(group).collect(),
            pending: Vec::new(),
            comparisons: 0,
            longest_lag,
            stride,
            rate_hz,
        }
    }

    pub fn hear(&mut self, interleaved: &[f32]) {
        let chunk_len = 2 * CHUNK_FRAMES.next_multiple_of(self.stride);
        for part in interleaved.chunks(chunk_len) {
            self.pending.extend(part.iter().map(|&sample| if sample.abs() < 1e6 { sample } else { 0.0 }));
            if self.pending.len() >= chunk_len {
                self.process(chunk_len);
            }
        }
    }

    fn process(&mut self, len: usize) {
        let _flush = FlushDenormals::begin();
        let step = smoothing_step(1.0 / self.rate_hz as f32, 1.0 / (TAU * LOW_PASS_HZ));
        for group in &mut self.groups {
            dispatch!(best_level(), simd => {
                group.filter(simd, self.pending[..len].as_chunks().0, step);
                group.compare(simd, self.longest_lag, self.stride);
            });
        }
        self.comparisons += (len / 2).div_ceil(self.stride) as u64;
        self.pending.drain(..len);
    }

    /// Nothing for silence.
    pub fn finish(mut self) -> Option<Vec<Cues>> {
        self.process(self.pending.len());
        let centres_hz = centres_hz(self.rate_hz);
        let has_sound = self.groups.iter().any(|group| group.moments.iter().any(|ear| ear[1] != [0.0; LANES]));
        has_sound.then(|| centres_hz.iter().enumerate().map(|(band, &centre_hz)| self.cues(band, centre_hz)).collect())
    }

    fn cues(&self, band: usize, centre_hz: f32) -> Cues {
        const FLOOR: f64 = 1e-24;
        let (group, lane, count) = (&self.groups[band / LANES], band % LANES, self.comparisons as f64);
        let [means, squares] = [0, 1].map(|moment| [0, 1].map(|ear| group.moments[ear][moment][lane] / count + FLOOR));
        // The rectified signals' means are taken off, or unrelated ears would correlate too.
        let deviation = |ear: usize| (squares[ear] - means[ear].powi(2)).max(FLOOR).sqrt();
        let correlation = |products: &[f64; LANES]| {
            ((products[lane] / count - means[0] * means[1]) / (deviation(0) * deviation(1))) as f32
        };
        let (peak, iacc) = find_peak(&group.products.iter().map(correlation).collect::<Vec<f32>>());
        let sones: f64 = squares.iter().map(|square| (square / ONE_SONE).powf(0.25)).sum();
        Cues {
            centre_hz,
            itd_us: (peak - self.longest_lag as f32) * 1e6 / self.rate_hz as f32,
            ild_db: (10.0 * (squares[1] / squares[0]).log10()) as f32,
            iacc: iacc.clamp(-1.0, 1.0),
            loudness_phon: (40.0 + 10.0 * sones.log2()) as f32,
        }
    }
}

/// The fractional index and the height of the maximum. Among equals, the one nearest the middle.
pub fn find_peak(values: &[f32]) -> (f32, f32) {
    let middle = (values.len() / 2) as f32;
    let refined = |index: usize| match values.get(index.wrapping_sub(1)..index + 2) {
        Some(&[before, top, after]) if top >= before.max(after) && 2.0 * top > before + after => {
            let offset = 0.5 * (after - before) / (2.0 * top - before - after);
            (index as f32 + offset, top + 0.25 * (after - before) * offset)
        }
        _ => (index as f32, values[index]),
    };
    let is_summit = |&index: &usize| {
        values[index.saturating_sub(1)..(index + 2).min(values.len())].iter().all(|&value| value <= values[index])
    };
    let merit = |&(index, height): &(f32, f32)| height - 2e-3 * (index / middle - 1.0).abs();
    (0..values.len())
        .filter(is_summit)
        .map(refined)
        .max_by(|a, b| merit(a).total_cmp(&merit(b)))
        .unwrap_or((middle, 0.0))
}

impl Group {
    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, frames: &[[f32; 2]], low_pass_step: f32) {
        let (pole, gain) = (self.pole.load(simd), load(simd, &self.gain));
        let (mut gammatone, mut low_pass) = (self.gammatone, self.low_pass);
        for frame in frames {
            for ear in 0..2 {
                let mut signal = WideComplex { re: gain * frame[ear], im: splat(simd, 0.0) };
                for state in &mut gammatone[ear] {
                    signal = signal.add_product(state.load(simd), pole);
                    state.store(signal);
                }
                let mut rectified = signal.re.max(0.0);
                for state in &mut low_pass[ear] {
                    rectified = (rectified - load(simd, state)).mul_add(low_pass_step, load(simd, state));
                    rectified.store_array(state);
                }
                self.signals[ear].push(rectified.to_array());
            }
        }
        (self.gammatone, self.low_pass) = (gammatone, low_pass);
    }

    /// Compares the right ear at each instant with the left ear from before to after it.
    #[inline(always)]
    fn compare<S: Simd>(&mut self, simd: S, longest_lag: usize, stride: usize) {
        let count = self.signals[0].len() - 2 * longest_lag;
        let sampled = |ear: usize, start: usize| self.signals[ear][start..start + count].iter().step_by(stride);
        let add = |totals: &mut [f64; LANES], sums: Lanes| {
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += f64::from(sum))
        };
        let mut products = vec![[0.0; LANES]; self.products.len()];
        for (around, right) in self.signals[0].windows(products.len()).step_by(stride).zip(sampled(1, longest_lag)) {
            let right = load(simd, right);
            for (sum, left) in products.iter_mut().zip(around) {
                load(simd, left).mul_add(right, load(simd, sum)).store_array(sum);
            }
        }
        self.products.iter_mut().zip(products).for_each(|(totals, sums)| add(totals, sums));
        for (ear, [sums, squares]) in self.moments.iter_mut().enumerate() {
            let (mut sum, mut square) = (splat(simd, 0.0), splat(simd, 0.0));
            for value in sampled(ear, longest_lag) {
                (sum, square) = (sum + load(simd, value), load(simd, value).mul_add(load(simd, value), square));
            }
            add(sums, sum.to_array());
            add(squares, square.to_array());
        }
        self.signals.iter_mut().for_each(|signal| drop(signal.drain(..count)));
    }
}

/// The cues of a whole recording. Nothing for silence.
pub fn hear(interleaved: &[f32], rate_hz: u32) -> Option<Vec<Cues>> {
    let mut listener = Listener::new(rate_hz);
    listener.hear(interleaved);
    listener.finish()
}
