use super::error::{Error, check_range};
use crate::dsp::biquad::{Design, Shape, Width};
use crate::dsp::equalizer::Correction;

/// Headphone correction at minimum phase, which adds no delay.
///
/// Its level is lowered so that it boosts no audible frequency. Filters above half the sample rate are left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Equalizer(pub(super) Correction);

impl Equalizer {
    /// One that changes nothing yet.
    pub fn flat() -> Self {
        Self::default()
    }

    #[doc(hidden)]
    pub fn from_correction(correction: Correction) -> Self {
        Self(correction)
    }

    /// Adds a bell for both ears. Fails outside 1 to 96,000 Hz, ±60 dB, or a Q of 0.01 to 100.
    pub fn with_peak(self, frequency_hz: f32, gain_db: f32, q: f32) -> Result<Self, Error> {
        self.with_filter(Shape::Peak, frequency_hz, gain_db, q)
    }

    /// Adds a shelf below its midpoint `frequency_hz`, within the limits of [`Self::with_peak`].
    pub fn with_low_shelf(self, frequency_hz: f32, gain_db: f32, q: f32) -> Result<Self, Error> {
        self.with_filter(Shape::LowShelf, frequency_hz, gain_db, q)
    }

    /// Adds a shelf above its midpoint `frequency_hz`, within the limits of [`Self::with_peak`].
    pub fn with_high_shelf(self, frequency_hz: f32, gain_db: f32, q: f32) -> Result<Self, Error> {
        self.with_filter(Shape::HighShelf, frequency_hz, gain_db, q)
    }

    fn with_filter(mut self, shape: Shape, frequency_hz: f32, gain_db: f32, q: f32) -> Result<Self, Error> {
        check_range("the frequency", frequency_hz, 1.0..=96_000.0)?;
        check_range("the gain", gain_db, -60.0..=60.0)?;
        check_range("Q", q, 0.01..=100.0)?;
        let width = Width::Q(q.into());
        for ear in &mut self.0.ears {
            ear.filters.push(Design { shape, frequency_hz: frequency_hz.into(), gain_db: gain_db.into(), width });
        }
        Ok(self)
    }
}
