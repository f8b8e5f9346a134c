//! Arithmetic on eight values at a time, with instructions chosen at run time.
//!
//! Functions generic over [`Simd`] must be `#[inline(always)]` and be reached through
//! [`dispatch!`], or they are compiled without the wide instructions. The same goes for closures,
//! so hot loops avoid them.

use std::f32::consts::{LN_2, PI, SQRT_2};
use std::ops::{Add, Mul, Sub};

pub use fearless_simd::{Level, prelude::*};
use fearless_simd::{f32x8, i32x8};
use rustfft::num_complex::Complex32;

pub const LANES: usize = 8;

/// Eight values in memory.
pub type Lanes = [f32; LANES];
/// Eight values in registers.
pub type Wide<S> = f32x8<S>;

/// The best instruction set of this processor.
pub fn best_level() -> Level {
    #[cfg(test)]
    if tests::PORTABLE.get() {
        return Level::fallback();
    }
    Level::new()
}

/// Runs `$work` with AVX2 and FMA, or NEON, if `$level` has them, and else in plain Rust.
///
/// fearless_simd's own macro compiles five versions for x86, which takes much longer and gains
/// nothing at eight lanes.
macro_rules! dispatch {
    ($level:expr, $simd:pat => $work:expr) => {{
        let level: fearless_simd::Level = $level;
        #[cfg(target_arch = "x86_64")]
        let wide = level.as_avx2();
        #[cfg(target_arch = "aarch64")]
        let wide = level.as_neon();
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let wide = level.is_fallback().then(fearless_simd::Fallback::new);
        match wide {
            Some(token) => fearless_simd::Simd::vectorize(
                token,
                #[inline(always)]
                || {
                    let $simd = token;
                    $work
                },
            ),
            None => {
                let $simd = fearless_simd::Fallback::new();
                $work
            }
        }
    }};
}
pub(crate) use dispatch;

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &Lanes) -> Wide<S> {
    Wide::load_array_ref(simd, values)
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> Wide<S> {
    Wide::splat(simd, value)
}

/// The numbers of the bins in a group of eight.
#[inline(always)]
pub fn bin_numbers<S: Simd>(simd: S, group: usize) -> Wide<S> {
    load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + (group * LANES) as i32 as f32
}

#[inline(always)]
pub fn lanes(values: &[f32]) -> &[Lanes] {
    values.as_chunks().0
}

#[inline(always)]
pub fn lanes_mut(values: &mut [f32]) -> &mut [Lanes] {
    values.as_chunks_mut().0
}

/// A group of eight neighbouring bins of a spectrum, in memory.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Bins {
    pub re: Lanes,
    pub im: Lanes,
}

/// The same bins of two channels: left and right, where they are ears.
pub type BinPair = [Bins; 2];

/// One bin of both channels.
pub fn pair_at(spectrum: &[BinPair], bin: usize) -> [Complex32; 2] {
    spectrum[bin / LANES].each_ref().map(|bins| Complex32::new(bins.re[bin % LANES], bins.im[bin % LANES]))
}

impl Bins {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> WideComplex<S> {
        WideComplex { re: load(simd, &self.re), im: load(simd, &self.im) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: WideComplex<S>) {
        value.re.store_array(&mut self.re);
        value.im.store_array(&mut self.im);
    }
}

/// Eight complex numbers in registers.
#[derive(Clone, Copy)]
pub struct WideComplex<S: Simd> {
    pub re: Wide<S>,
    pub im: Wide<S>,
}

impl<S: Simd> WideComplex<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { re: splat(simd, 0.0), im: splat(simd, 0.0) }
    }

    /// e^(2πj·turns), within 1e-6.
    #[inline(always)]
    pub fn phasor(turns: Wide<S>) -> Self {
        // Taylor series at half the angle, where they converge fast; then the angle is doubled.
        const SINE: [f32; 6] = [-2.505_210_8e-8, 2.755_732e-6, -1.984_127e-4, 8.333_334e-3, -1.0 / 6.0, 1.0];
        const COSINE: [f32; 7] =
            [2.087_675_7e-9, -2.755_732e-7, 2.480_158_7e-5, -1.388_888_9e-3, 1.0 / 24.0, -0.5, 1.0];
        let half = (turns - turns.round_ties_even()) * PI;
        let sine = half * polynomial(half * half, SINE);
        let cosine = polynomial(half * half, COSINE);
        Self { re: cosine.mul_sub(cosine, sine * sine), im: (sine + sine) * cosine }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn scale(self, gain: Wide<S>) -> Self {
        Self { re: self.re * gain, im: self.im * gain }
    }

    /// `self + gain * other`.
    #[inline(always)]
    pub fn add_scaled(self, other: Self, gain: Wide<S>) -> Self {
        Self { re: other.re.mul_add(gain, self.re), im: other.im.mul_add(gain, self.im) }
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn add_product(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// The real part of `self * other.conj()`.
    #[inline(always)]
    pub fn dot(self, other: Self) -> Wide<S> {
        self.re.mul_add(other.re, self.im * other.im)
    }
}

impl<S: Simd> Add for WideComplex<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for WideComplex<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for WideComplex<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re.mul_sub(other.re, self.im * other.im), im: self.re.mul_add(other.im, self.im * other.re) }
    }
}

/// Horner's rule, highest power first.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Wide<S>, coefficients: [f32; N]) -> Wide<S> {
    let mut sum = splat(x.simd, coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// The natural logarithm of positive, normal numbers.
#[inline(always)]
pub fn ln<S: Simd>(x: Wide<S>) -> Wide<S> {
    let bits: i32x8<S> = x.bitcast();
    let exponent: Wide<S> = ((bits >> 23) - 127).to_float();
    let mantissa: Wide<S> = ((bits & 0x007f_ffff) | 0x3f80_0000).bitcast();
    let ratio = (mantissa - SQRT_2) / (mantissa + SQRT_2);
    let series = polynomial(ratio * ratio, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    (exponent + 0.5).mul_add(LN_2, ratio * series)
}

/// The exponential, for arguments within ±80.
#[inline(always)]
pub fn exp<S: Simd>(x: Wide<S>) -> Wide<S> {
    let octaves = (x * (1.0 / LN_2)).round_ties_even();
    let whole: i32x8<S> = octaves.to_int();
    let scale: Wide<S> = ((whole + 127) << 23).bitcast();
    let series = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    scale * polynomial(octaves.mul_add(-LN_2, x), series)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    thread_local! {
        /// Makes whatever this thread builds use no vector instructions.
        pub static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
    }

    #[test]
    fn the_approximations_match_the_standard_library() {
        for step in -400..400 {
            let x = step as f32 * 0.0371;
            let [re, im, grown, logarithm] = dispatch!(best_level(), simd => {
                let (wide, positive) = (splat(simd, x), splat(simd, x.exp()));
                let phasor = WideComplex::phasor(wide);
                [phasor.re[0], phasor.im[3], exp(wide)[5], ln(positive)[7]]
            });
            let (sine, cosine) = (std::f64::consts::TAU * f64::from(x)).sin_cos();
            assert!((f64::from(re) - cosine).abs() < 1e-6 && (f64::from(im) - sine).abs() < 1e-6, "{x}");
            assert!((grown / x.exp() - 1.0).abs() < 2e-6 && (logarithm - x).abs() < 3e-6, "{x}");
        }
    }
}
