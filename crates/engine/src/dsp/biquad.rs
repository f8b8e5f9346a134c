//! Second-order filters, designed by the formulas of Robert Bristow-Johnson's Audio EQ Cookbook.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};

use rustfft::num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Peak,
    LowPass,
    HighPass,
    BandPass,
    Notch,
    AllPass,
    LowShelf,
    HighShelf,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Q(f64),
    Octaves(f64),
    /// A shelf's slope S, where 1 is the steepest without overshoot.
    Slope(f64),
    /// A low-pass or a high-pass of 6 dB an octave, which has no width.
    FirstOrder,
}

/// A filter at no particular sample rate. A shelf's frequency is its midpoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Design {
    pub shape: Shape,
    pub frequency_hz: f64,
    pub gain_db: f64,
    pub width: Width,
}

/// Coefficients, divided by a0. They are doubles because bass filters at high rates need it.
#[derive(Clone, Copy, Debug)]
pub struct Biquad {
    b: [f64; 3],
    a: [f64; 2],
}

impl Design {
    pub fn butterworth(shape: Shape, frequency_hz: f64) -> Self {
        Self { shape, frequency_hz, gain_db: 0.0, width: Width::Q(FRAC_1_SQRT_2) }
    }

    pub fn at_rate(&self, rate_hz: u32) -> Biquad {
        let angle = TAU * self.frequency_hz / f64::from(rate_hz);
        let (sin, cos) = angle.sin_cos();
        let g = 10f64.powf(self.gain_db / 40.0);
        let alpha = match self.width {
            Width::Q(q) => sin / (2.0 * q),
            Width::Octaves(octaves) => sin * (0.5 * LN_2 * octaves * angle / sin).min(20.0).sinh(),
            Width::Slope(slope) => 0.5 * sin * ((g + 1.0 / g) * (1.0 / slope - 1.0) + 2.0).sqrt(),
            Width::FirstOrder => {
                let pole = cos / (1.0 + sin);
                let b = if self.shape == Shape::HighPass { [1.0 + pole, -1.0 - pole] } else { [1.0 - pole; 2] };
                return Biquad { b: [0.5 * b[0], 0.5 * b[1], 0.0], a: [-pole, 0.0] };
            }
        };
        let poles = [1.0 + alpha, -2.0 * cos, 1.0 - alpha];
        // A high shelf is a low shelf with the frequency axis mirrored.
        let shelf = |side: f64| {
            let (cos, skirt) = (side * cos, 2.0 * g.sqrt() * alpha);
            let (top, bottom) = ((g + 1.0) - (g - 1.0) * cos, (g + 1.0) + (g - 1.0) * cos);
            (
                [g * (top + skirt), side * 2.0 * g * ((g - 1.0) - (g + 1.0) * cos), g * (top - skirt)],
                [bottom + skirt, side * -2.0 * ((g - 1.0) + (g + 1.0) * cos), bottom - skirt],
            )
        };
        let (b, a) = match self.shape {
            Shape::Peak => {
                ([1.0 + alpha * g, -2.0 * cos, 1.0 - alpha * g], [1.0 + alpha / g, -2.0 * cos, 1.0 - alpha / g])
            }
            Shape::LowPass => ([0.5, 1.0, 0.5].map(|k| k * (1.0 - cos)), poles),
            Shape::HighPass => ([0.5, -1.0, 0.5].map(|k| k * (1.0 + cos)), poles),
            Shape::BandPass => ([alpha, 0.0, -alpha], poles),
            Shape::Notch => ([1.0, -2.0 * cos, 1.0], poles),
            Shape::AllPass => ([1.0 - alpha, -2.0 * cos, 1.0 + alpha], poles),
            Shape::LowShelf => shelf(1.0),
            Shape::HighShelf => shelf(-1.0),
        };
        Biquad { b: b.map(|value| value / a[0]), a: [a[1] / a[0], a[2] / a[0]] }
    }
}

impl Biquad {
    pub const WIRE: Self = Self { b: [1.0, 0.0, 0.0], a: [0.0, 0.0] };

    pub fn gain_at(&self, hz: f64, rate_hz: u32) -> f64 {
        let z = Complex64::cis(-TAU * hz / f64::from(rate_hz));
        let [zeros, poles] = [self.b, [1.0, self.a[0], self.a[1]]].map(|c| ((z * c[2] + c[1]) * z + c[0]).norm_sqr());
        (zeros / poles).sqrt()
    }
}

/// One biquad on each of `N` channels. They run side by side, which hides the wait for each result.
#[derive(Clone)]
pub struct Section<const N: usize> {
    b: [[f64; N]; 3],
    a: [[f64; N]; 2],
    state: [[f64; N]; 2],
}

impl<const N: usize> Section<N> {
    pub fn new(biquads: [Biquad; N]) -> Self {
        Self {
            b: [0, 1, 2].map(|index| biquads.map(|biquad| biquad.b[index])),
            a: [0, 1].map(|index| biquads.map(|biquad| biquad.a[index])),
            state: [[0.0; N]; 2],
        }
    }

    #[inline(always)]
    pub fn step(&mut self, input: [f64; N]) -> [f64; N] {
        use std::array::from_fn;
        let Self { b, a, state } = self;
        let output: [f64; N] = from_fn(|n| b[0][n] * input[n] + state[0][n]);
        state[0] = from_fn(|n| (b[1][n] * input[n] + state[1][n]) - a[0][n] * output[n]);
        state[1] = from_fn(|n| b[2][n] * input[n] - a[1][n] * output[n]);
        output
    }

    pub fn reset(&mut self) {
        self.state = [[0.0; N]; 2];
    }
}

/// Runs two channels through `sections` in turn, in place.
#[inline(always)]
pub fn filter_pair(sections: &mut [Section<2>], [left, right]: [&mut [f32]; 2]) {
    for (left, right) in left.iter_mut().zip(right) {
        let input = [f64::from(*left), f64::from(*right)];
        let output = sections.iter_mut().fold(input, |signal, section| section.step(signal));
        (*left, *right) = (output[0] as f32, output[1] as f32);
    }
}

/// Runs one channel through `sections` in turn. Not for the audio thread.
pub fn filtered<'a>(sections: &mut [Section<1>], samples: impl IntoIterator<Item = &'a f32>) -> Vec<f32> {
    let filter =
        |&sample: &f32| sections.iter_mut().fold([sample.into()], |signal, section| section.step(signal))[0] as f32;
    samples.into_iter().map(filter).collect()
}

/// A high-pass and a low-pass, both second-order Butterworth.
pub fn band_pass<const N: usize>(low_hz: f64, high_hz: f64, rate_hz: u32) -> [Section<N>; 2] {
    let edges = [(Shape::HighPass, low_hz), (Shape::LowPass, high_hz.min(0.45 * f64::from(rate_hz)))];
    edges.map(|(shape, hz)| Section::new([Design::butterworth(shape, hz).at_rate(rate_hz); N]))
}
