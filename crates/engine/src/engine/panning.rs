//! Finds the source that is panned between two or three channels, band by band.
//!
//! The source is the principal component of the channels' smoothed covariance. Its share of the
//! band is q = (λ1 − λ2) / λ1, so unrelated channels of equal level hold no source at all.

use crate::dsp::bands::{centre_bin, merged_erb_bands};
use crate::dsp::frames::Timing;
use crate::dsp::simd::*;
use crate::dsp::smoothing_step;

pub const MAX_BANDS: usize = 40;
const SMOOTHING_PERIODS: f32 = 8.0;
/// Faster smoothing follows talkers better but makes chords rough.
const SMOOTHING_S: std::ops::Range<f32> = 0.015..0.030;
/// The channel pairs whose products are tracked. Two channels use the first three.
const PRODUCTS: [(usize, usize); 6] = [(0, 0), (1, 1), (0, 1), (2, 2), (0, 2), (1, 2)];

pub type PerBand = [f32; MAX_BANDS];

/// How much one band weighs on each bin of one group.
struct Overlap {
    weights: Lanes,
    group: usize,
    band: usize,
}

/// `N` is 2 (left, right) or 3 (left, right, centre).
pub struct Panning<const N: usize> {
    /// Per channel: the source's gain times √q, so that the source is the sum of weights times channels.
    pub weights: [PerBand; N],
    /// Per channel: the source's gain. Their squares add up to 1.
    pub gains: [PerBand; N],
    pub band_count: usize,
    /// Per band, the bins that it sums.
    sums: Vec<Vec<Overlap>>,
    /// Per group, the bands that its bins are interpolated between.
    spreads: Vec<Vec<Overlap>>,
    products: Vec<[Lanes; 6]>,
    steps: PerBand,
    /// Two one-pole filters in a row, per product.
    smoothed: [[PerBand; 2]; 6],
}

/// The parts of a weight function that are not zero.
fn overlaps(band: usize, timing: Timing, weight: impl Fn(usize) -> f32) -> Vec<Overlap> {
    let overlap = |group| Overlap { weights: std::array::from_fn(|lane| weight(group * LANES + lane)), group, band };
    (0..timing.group_count()).map(overlap).filter(|overlap| overlap.weights != [0.0; LANES]).collect()
}

impl<const N: usize> Panning<N> {
    const PRODUCT_COUNT: usize = N * (N + 1) / 2;

    pub fn new(timing: Timing) -> Self {
        let bands = merged_erb_bands(MAX_BANDS, timing.bin_count(), timing.bin_hz());
        let centres: Vec<f32> = bands.iter().map(|band| centre_bin(band, timing.bin_hz())).collect();
        let mut steps = [0.0; MAX_BANDS];
        let mut sums = Vec::new();
        let mut spreads: Vec<Vec<Overlap>> = (0..timing.group_count()).map(|_| Vec::new()).collect();
        for (band, (bins, &centre)) in bands.iter().zip(&centres).enumerate() {
            let smoothing_s = SMOOTHING_PERIODS / (centre * timing.bin_hz());
            steps[band] = smoothing_step(timing.hop_s(), smoothing_s.clamp(SMOOTHING_S.start, SMOOTHING_S.end));
            sums.push(overlaps(band, timing, |bin| f32::from(bins.contains(&bin))));
            let triangle = |bin: usize| {
                let neighbour = centres.get(if bin as f32 > centre { band + 1 } else { band.wrapping_sub(1) });
                neighbour.map_or(1.0, |neighbour| ((bin as f32 - neighbour) / (centre - neighbour)).max(0.0))
            };
            overlaps(band, timing, triangle).into_iter().for_each(|overlap| spreads[overlap.group].push(overlap));
        }
        Self {
            weights: [[0.0; MAX_BANDS]; N],
            gains: [[0.0; MAX_BANDS]; N],
            band_count: bands.len(),
            sums,
            spreads,
            products: vec![[[0.0; LANES]; 6]; timing.group_count()],
            steps,
            smoothed: [[[0.0; MAX_BANDS]; 2]; 6],
        }
    }

    /// Takes one group of this hop's spectra. Call it for every group, then `update`.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, group: usize, channels: &[WideComplex<S>; N]) {
        for (product, (a, b)) in self.products[group].iter_mut().zip(PRODUCTS).take(Self::PRODUCT_COUNT) {
            channels[a].dot(channels[b]).store_array(product);
        }
    }

    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S) {
        let mut fresh = [[0.0; MAX_BANDS]; 6];
        for (band, overlaps) in self.sums.iter().enumerate().take(MAX_BANDS) {
            let mut sums = [splat(simd, 0.0); 6];
            for overlap in overlaps {
                for (sum, product) in sums.iter_mut().zip(&self.products[overlap.group]).take(Self::PRODUCT_COUNT) {
                    *sum = load(simd, product).mul_add(load(simd, &overlap.weights), *sum);
                }
            }
            for (fresh, sum) in fresh.iter_mut().zip(sums).take(Self::PRODUCT_COUNT) {
                fresh[band] = sum.reduce_sum();
            }
        }
        for part in 0..self.band_count.div_ceil(LANES).min(MAX_BANDS / LANES) {
            let step = load(simd, &lanes(&self.steps)[part]);
            let mut covariance = [splat(simd, 0.0); 6];
            for product in 0..Self::PRODUCT_COUNT {
                covariance[product] = load(simd, &lanes(&fresh[product])[part]);
                for stage in &mut self.smoothed[product] {
                    let state = &mut lanes_mut(stage)[part];
                    covariance[product] = (covariance[product] - load(simd, state)).mul_add(step, load(simd, state));
                    covariance[product].store_array(state);
                }
            }
            let (gains, share) = principal_component::<S, N>(covariance);
            for (channel, gain) in gains.into_iter().enumerate().take(N) {
                gain.store_array(&mut lanes_mut(&mut self.gains[channel])[part]);
                (gain * share.sqrt()).store_array(&mut lanes_mut(&mut self.weights[channel])[part]);
            }
        }
    }

    /// One group's bins of the source's weights, and of one more value per band.
    #[inline(always)]
    pub fn spread<S: Simd>(&self, simd: S, group: usize, other: &PerBand) -> ([Wide<S>; N], Wide<S>) {
        let (mut weights, mut spread_other) = ([splat(simd, 0.0); N], splat(simd, 0.0));
        for overlap in &self.spreads[group] {
            let share = load(simd, &overlap.weights);
            for (weight, per_band) in weights.iter_mut().zip(&self.weights) {
                *weight = share.mul_add(per_band[overlap.band], *weight);
            }
            spread_other = share.mul_add(other[overlap.band], spread_other);
        }
        (weights, spread_other)
    }

    /// The source's power in one band.
    pub fn source_power(&self, band: usize) -> f32 {
        let power_product = [0, 1, 3];
        (0..N).map(|channel| self.weights[channel][band].powi(2) * self.smoothed[power_product[channel]][1][band]).sum()
    }

    pub fn reset(&mut self) {
        self.smoothed = [[[0.0; MAX_BANDS]; 2]; 6];
    }
}

/// The unit gains and the share q. Negative correlation is not panning, and counts as none.
#[inline(always)]
fn principal_component<S: Simd, const N: usize>(mut c: [Wide<S>; 6]) -> ([Wide<S>; 3], Wide<S>) {
    let scale = (c[0] + c[1] + c[3] + 1e-30).recip();
    for entry in &mut c {
        *entry = (*entry * scale).max(0.0);
    }
    let (vector, largest, second) = if N == 2 { eigen_2(c) } else { eigen_3(c) };
    let length = (vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2] + 1e-30).sqrt().recip();
    let share = ((largest - second) / (largest + 1e-30)).max(0.0).min(1.0);
    ([vector[0] * length, vector[1] * length, vector[2] * length], share)
}

/// The leading eigenvector at any length, and the two eigenvalues.
#[inline(always)]
fn eigen_2<S: Simd>([left, right, cross, zero, ..]: [Wide<S>; 6]) -> ([Wide<S>; 3], Wide<S>, Wide<S>) {
    let (tilt, twice_cross) = (right - left, cross + cross);
    let gap = tilt.mul_add(tilt, twice_cross * twice_cross).sqrt();
    // Of the two forms of the vector, this picks the one that subtracts nothing.
    let (leans_right, strong) = (tilt.simd_gt(0.0), tilt.abs() + gap);
    let vector = [leans_right.select(twice_cross, strong), leans_right.select(strong, twice_cross), zero];
    (vector, (left + right + gap) * 0.5, (left + right - gap) * 0.5)
}

/// The leading eigenvector by repeated squaring, and the two largest eigenvalues.
#[inline(always)]
fn eigen_3<S: Simd>(c: [Wide<S>; 6]) -> ([Wide<S>; 3], Wide<S>, Wide<S>) {
    let mut power = c;
    for _ in 0..4 {
        let [aa, bb, ab, cc, ac, bc] = power;
        power = [
            aa * aa + ab * ab + ac * ac,
            ab * ab + bb * bb + bc * bc,
            ab * (aa + bb) + ac * bc,
            ac * ac + bc * bc + cc * cc,
            ac * (aa + cc) + ab * bc,
            bc * (bb + cc) + ab * ac,
        ];
    }
    // The trace was 1, so the largest entry is still above 3^-17.
    let (a, b, d) = (power[0] + power[2] + power[4], power[2] + power[1] + power[5], power[4] + power[5] + power[3]);
    let [aa, bb, ab, cc, ac, bc] = c;
    let weighted = aa * a * a + bb * b * b + cc * d * d + (ab * a * b + ac * a * d + bc * b * d) * 2.0;
    let largest = weighted / (a * a + b * b + d * d + 1e-30);
    let rest_sum = aa + bb + cc - largest;
    let rest_squares = aa * aa + bb * bb + cc * cc + (ab * ab + ac * ac + bc * bc) * 2.0 - largest * largest;
    // The root would magnify rounding errors; it cannot truly exceed the sum by much.
    let rest_gap = (rest_squares * 2.0 - rest_sum * rest_sum).max(0.0).sqrt().min(rest_sum.max(0.0) * 3.0);
    ([a, b, d], largest, (rest_sum + rest_gap) * 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn component<const N: usize>(covariance: [f32; 6]) -> ([f32; 3], f32) {
        dispatch!(best_level(), simd => {
            let (gains, share) = principal_component::<_, N>(covariance.map(|value| splat(simd, value)));
            (gains.map(|gain| gain[0]), share[0])
        })
    }

    #[test]
    fn two_channels_follow_the_closed_form() {
        for (left, right, cross) in [(1.0f32, 4.0, 1.2), (3.0, 0.5, 0.2), (1.0, 2.0, -0.7), (1e-12, 1e-12, 1e-12)] {
            let positive = f32::max(cross, 0.0);
            let gamma = 0.5 * (2.0 * positive).atan2(right - left);
            let d = (left - right).hypot(2.0 * positive);
            for (gains, share) in [component::<2>, component::<3>].map(|find| find([left, right, cross, 0.0, 0.0, 0.0]))
            {
                assert!((gains[0] - gamma.sin()).abs() < 1e-4 && (gains[1] - gamma.cos()).abs() < 1e-4, "{gains:?}");
                assert!((share - 2.0 * d / (left + right + d)).abs() < 1e-3, "{share}");
            }
        }
    }

    #[test]
    fn silence_and_unrelated_channels_hold_no_source() {
        assert_eq!(component::<2>([0.0; 6]).1, 0.0);
        assert_eq!(component::<3>([0.0; 6]).1, 0.0);
        assert_eq!(component::<2>([1.0, 1.0, 0.0, 0.0, 0.0, 0.0]).1, 0.0);
        assert!(component::<3>([1.0, 1.0, 0.0, 1.0, 0.0, 0.0]).1 < 1e-3);
    }
}
