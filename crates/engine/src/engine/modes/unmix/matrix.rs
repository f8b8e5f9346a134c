//! The filter from the two channels to the two ears.
//!
//! With one or two directions the Wiener filter is exact, whatever their powers. With more it loses
//! level and makes the ears too alike. So it is moved to the nearest filter that gives the ears the
//! covariance that the real sources would, as Vilkamo, Bäckström and Kuntz proposed in 2013.

use crate::dsp::simd::*;

/// By ear, then channel.
pub type Matrix<S> = [[WideComplex<S>; 2]; 2];

/// Where the Wiener filter is this near to losing a dimension, the missing one has no clear phase and is left out.
const CLEAR_PHASE: f32 = 0.17;
/// How much of the ears' correlation is mended, beside their levels.
const CORRELATION_SHARE: f32 = 0.999;
const LARGEST_POWER_GAIN: f32 = 4.0;

/// Covariances, summed over the directions.
pub struct Sums<S: Simd> {
    /// Of the channels: left, right and their product.
    channels: [Wide<S>; 3],
    ears_by_channels: Matrix<S>,
    ear_powers: [Wide<S>; 2],
    /// The left ear times the right's conjugate.
    ear_product: WideComplex<S>,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let (zero, complex) = (splat(simd, 0.0), WideComplex::zero(simd));
        Self { channels: [zero; 3], ears_by_channels: [[complex; 2]; 2], ear_powers: [zero; 2], ear_product: complex }
    }

    #[inline(always)]
    pub fn add(&mut self, share: Wide<S>, [left, right]: [f32; 2], ears: [WideComplex<S>; 2]) {
        for (sum, product) in self.channels.iter_mut().zip([left * left, right * right, left * right]) {
            *sum = share.mul_add(product, *sum);
        }
        let (in_left, in_right) = (share * left, share * right);
        for ((row, power), ear) in self.ears_by_channels.iter_mut().zip(&mut self.ear_powers).zip(ears) {
            *row = [row[0].add_scaled(ear, in_left), row[1].add_scaled(ear, in_right)];
            *power = share.mul_add(ear.dot(ear), *power);
        }
        self.ear_product = self.ear_product.add_scaled(ears[0] * ears[1].conj(), share);
    }

    #[inline(always)]
    pub fn solve(&self) -> Matrix<S> {
        let [ll, rr, lr] = self.channels;
        let channels_det = ll.mul_sub(rr, lr * lr).max(1e-9);
        let inverse_det = channels_det.recip();
        // Each ear is scaled to a power of 1, so that the far one counts as much as the near one.
        let levels = [(self.ear_powers[0] + 1e-12).sqrt(), (self.ear_powers[1] + 1e-12).sqrt()];
        let mut cross = self.ears_by_channels;
        let mut wiener = cross;
        for ear in 0..2 {
            let scale = levels[ear].recip();
            let [a, b] = [cross[ear][0].scale(scale), cross[ear][1].scale(scale)];
            cross[ear] = [a, b];
            wiener[ear] =
                [a.scale(rr).add_scaled(b, -lr).scale(inverse_det), b.scale(ll).add_scaled(a, -lr).scale(inverse_det)];
        }
        let wanted = self.ear_product.scale((levels[0] * levels[1]).recip());
        let given = wiener[0][0] * cross[1][0].conj() + wiener[0][1] * cross[1][1].conj();
        let powers = [power(wiener[0], self.channels), power(wiener[1], self.channels)];
        let given = given.scale((powers[0] * powers[1] + 1e-12).sqrt().recip());
        let correlation = given.add_scaled(wanted - given, splat(ll.simd, CORRELATION_SHARE));

        // The closed form of the polar decomposition that the nearest such filter needs.
        let ears_det = (splat(ll.simd, 1.0) - correlation.dot(correlation)).max(0.0);
        let cross_det = cross[0][0] * cross[1][1] - cross[0][1] * cross[1][0];
        let clear = ears_det * channels_det * (CLEAR_PHASE * CLEAR_PHASE);
        let turn = cross_det.scale((ears_det * inverse_det / (cross_det.dot(cross_det) + clear + 1e-20)).sqrt());
        let mut matrix = [
            [
                wiener[0][0].add_product(correlation, wiener[1][0]) + turn * cross[1][1].conj(),
                wiener[0][1].add_product(correlation, wiener[1][1]) - turn * cross[1][0].conj(),
            ],
            [
                wiener[1][0].add_product(correlation.conj(), wiener[0][0]) - turn * cross[0][1].conj(),
                wiener[1][1].add_product(correlation.conj(), wiener[0][1]) + turn * cross[0][0].conj(),
            ],
        ];
        for (row, level) in matrix.iter_mut().zip(levels) {
            let gain = level * power(*row, self.channels).max(1.0 / LARGEST_POWER_GAIN).sqrt().recip();
            *row = [row[0].scale(gain), row[1].scale(gain)];
        }
        matrix
    }
}

/// What one ear gets through `row` from channels with that covariance.
#[inline(always)]
fn power<S: Simd>([a, b]: [WideComplex<S>; 2], [ll, rr, lr]: [Wide<S>; 3]) -> Wide<S> {
    a.dot(a).mul_add(ll, b.dot(b).mul_add(rr, a.dot(b) * lr * 2.0)).max(0.0)
}
