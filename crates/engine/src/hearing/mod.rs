//! A model of binaural hearing: the cues of Pulkki, Karjalainen and Huopaniemi (1999), and the
//! direction by characteristic curves after Park (2007).
//!
//! It has no precedence effect, so it suits steady sounds without reflections.

pub mod cues;
pub mod direction;
pub mod sweep;

use serde::Serialize;

use crate::dsp::mean;
use cues::Cues;
use direction::{Curves, ITD_LIMIT_HZ};

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Band {
    #[serde(flatten)]
    pub cues: Cues,
    pub azimuth_deg: f32,
    /// The standard deviation of the direction under the ear's own noise.
    pub spread_deg: f32,
}

#[derive(Clone, Debug, Serialize)]
pub struct Analysis {
    pub azimuth_deg: f32,
    pub bands: Vec<Band>,
}

impl Analysis {
    pub fn new(cues: &[Cues], curves: &Curves) -> Self {
        let band = |(index, cues): (usize, &Cues)| {
            let (azimuth_deg, spread_deg) = curves.band_direction(index, cues);
            Band { cues: *cues, azimuth_deg, spread_deg }
        };
        Self { azimuth_deg: curves.overall_direction(cues), bands: cues.iter().enumerate().map(band).collect() }
    }
}

/// How one recording differs from another, over the bands in which the other has sound.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Difference {
    /// Mean error below 1.5 kHz.
    pub itd_error_us: f32,
    pub ild_error_db: f32,
    /// How much louder it is overall. Colouration is what remains.
    pub loudness_phon: f32,
    pub colouration_rms_phon: f32,
    pub colouration_max_phon: f32,
}

impl Difference {
    pub fn between(cues: &[Cues], reference: &[Cues]) -> Self {
        const AUDIBLE_RANGE_PHON: f32 = 40.0;
        let loudest = reference.iter().map(|band| band.loudness_phon).fold(f32::MIN, f32::max);
        let pairs =
            || cues.iter().zip(reference).filter(|(_, other)| other.loudness_phon > loudest - AUDIBLE_RANGE_PHON);
        let louder = || pairs().map(|(own, other)| own.loudness_phon - other.loudness_phon);
        let loudness_phon = mean(louder());
        Self {
            itd_error_us: mean(
                pairs()
                    .filter(|(own, _)| own.centre_hz < ITD_LIMIT_HZ)
                    .map(|(own, other)| own.itd_distance_us(other.itd_us).abs()),
            ),
            ild_error_db: mean(pairs().map(|(own, other)| (own.ild_db - other.ild_db).abs())),
            loudness_phon,
            colouration_rms_phon: mean(louder().map(|phon| (phon - loudness_phon).powi(2))).sqrt(),
            colouration_max_phon: louder().map(|phon| (phon - loudness_phon).abs()).fold(0.0, f32::max),
        }
    }
}
