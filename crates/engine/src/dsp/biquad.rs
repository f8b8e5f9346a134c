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
    pub(super) b: [f64; 3],
    pub(super) a: [f64; 2],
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

/// A running biquad on one channel.
#[derive(Clone)]
pub struct Section {
    biquad: Biquad,
    state: [f64; 2],
}

impl Section {
    pub fn new(biquad: Biquad) -> Self {
        Self { biquad, state: [0.0; 2] }
    }

    #[inline(always)]
    pub fn step(&mut self, input: f64) -> f64 {
        let Self { biquad: Biquad { b, a }, state } = self;
        let output = b[0] * input + state[0];
        *state = [(b[1] * input + state[1]) - a[0] * output, b[2] * input - a[1] * output];
        output
    }

    pub fn reset(&mut self) {
        self.state = [0.0; 2];
    }
}

/// Runs one channel through `biquads` in turn. Not for the audio thread.
pub fn filtered<'a>(biquads: &[Biquad], samples: impl IntoIterator<Item = &'a f32>) -> Vec<f32> {
    let mut sections: Vec<Section> = biquads.iter().copied().map(Section::new).collect();
    let filter = |&sample: &f32| sections.iter_mut().fold(sample.into(), |signal, section| section.step(signal)) as f32;
    samples.into_iter().map(filter).collect()
}

/// A high-pass and a low-pass, both second-order Butterworth.
pub fn band_pass(low_hz: f64, high_hz: f64, rate_hz: u32) -> [Biquad; 2] {
    let edges = [(Shape::HighPass, low_hz), (Shape::LowPass, high_hz.min(0.45 * f64::from(rate_hz)))];
    edges.map(|(shape, hz)| Design::butterworth(shape, hz).at_rate(rate_hz))
}
