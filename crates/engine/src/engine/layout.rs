//! What the input's channels are, and where they stand.

use std::f32::consts::FRAC_1_SQRT_2;

use super::sound::Choice;
use crate::geometry::harmonics;

/// The meaning of the input's channels, in the order of WAV files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// One channel, from straight ahead.
    Mono,
    /// Left, right.
    Stereo,
    /// Front left and right, rear left and right.
    Quad,
    /// Left, right, centre, LFE, surround left and right.
    Surround51,
    /// Left, right, centre, LFE, rear left and right, side left and right.
    Surround71,
    /// 7.1, then top front left and right, top rear left and right.
    Surround714,
    /// First-order ambiX: ACN order, SN3D weights.
    Ambix1,
    /// Second-order ambiX.
    Ambix2,
    /// Third-order ambiX.
    Ambix3,
    /// First-order FuMa: W, X, Y, Z.
    Fuma1,
    /// Left, right, centre, LFE, rear centre, surround left and right.
    Surround61,
}

impl Choice for Layout {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("mono", Self::Mono),
        ("stereo", Self::Stereo),
        ("quad", Self::Quad),
        ("5.1", Self::Surround51),
        ("6.1", Self::Surround61),
        ("7.1", Self::Surround71),
        ("7.1.4", Self::Surround714),
        ("ambix1", Self::Ambix1),
        ("ambix2", Self::Ambix2),
        ("ambix3", Self::Ambix3),
        ("fuma1", Self::Fuma1),
    ];
}

/// A virtual loudspeaker.
#[derive(Clone, Copy)]
pub struct Speaker {
    pub channel: usize,
    pub azimuth_deg: f32,
    pub elevation_deg: f32,
}

/// Half the angle between the loudspeakers that stereo is mixed for.
pub const STEREO_HALF_ANGLE_DEG: f32 = 30.0;

impl Layout {
    /// How many channels the layout has.
    pub fn channel_count(self) -> usize {
        let speakers = || self.speakers(1.0).len() + usize::from(self.lfe_channel().is_some());
        self.ambisonic_order().map_or_else(speakers, harmonics::channel_count)
    }

    #[doc(hidden)]
    pub fn ambisonic_order(self) -> Option<usize> {
        match self {
            Self::Ambix1 | Self::Fuma1 => Some(1),
            Self::Ambix2 => Some(2),
            Self::Ambix3 => Some(3),
            _ => None,
        }
    }

    pub(crate) fn lfe_channel(self) -> Option<usize> {
        matches!(self, Self::Surround51 | Self::Surround61 | Self::Surround71 | Self::Surround714).then_some(3)
    }

    /// Where any layout has a loudspeaker, at an aperture of 1. Some come more than once.
    #[doc(hidden)]
    pub fn all_directions() -> Vec<glam::Vec3A> {
        let speakers = Self::NAMES.iter().flat_map(|(_, layout)| layout.speakers(1.0));
        speakers.map(|speaker| crate::geometry::direction(speaker.azimuth_deg, speaker.elevation_deg)).collect()
    }

    /// Only stereo follows the aperture. A sound field has no loudspeakers.
    pub(crate) fn speakers(self, aperture: f32) -> Vec<Speaker> {
        let pair = |channel: usize, azimuth_deg: f32, elevation_deg: f32| {
            vec![
                Speaker { channel, azimuth_deg: -azimuth_deg, elevation_deg },
                Speaker { channel: channel + 1, azimuth_deg, elevation_deg },
            ]
        };
        let centre = |channel| vec![Speaker { channel, azimuth_deg: 0.0, elevation_deg: 0.0 }];
        let front = || [pair(0, STEREO_HALF_ANGLE_DEG, 0.0), centre(2)].concat();
        match self {
            Self::Mono => centre(0),
            Self::Stereo => pair(0, STEREO_HALF_ANGLE_DEG * aperture, 0.0),
            Self::Quad => [pair(0, 45.0, 0.0), pair(2, 135.0, 0.0)].concat(),
            Self::Surround51 => [front(), pair(4, 110.0, 0.0)].concat(),
            Self::Surround61 => {
                [front(), vec![Speaker { channel: 4, azimuth_deg: 180.0, elevation_deg: 0.0 }], pair(5, 110.0, 0.0)]
                    .concat()
            }
            Self::Surround71 => [front(), pair(4, 135.0, 0.0), pair(6, 90.0, 0.0)].concat(),
            Self::Surround714 => {
                [Self::Surround71.speakers(aperture), pair(8, 45.0, 30.0), pair(10, 135.0, 30.0)].concat()
            }
            Self::Ambix1 | Self::Ambix2 | Self::Ambix3 | Self::Fuma1 => Vec::new(),
        }
    }

    /// For each ambiX channel: the input channel that holds it, and the gain that converts it.
    pub(crate) fn ambix_sources(self) -> Vec<(usize, f32)> {
        match self {
            Self::Fuma1 => vec![(0, std::f32::consts::SQRT_2), (2, 1.0), (3, 1.0), (1, 1.0)],
            _ => (0..self.channel_count()).map(|channel| (channel, 1.0)).collect(),
        }
    }

    /// Each channel's gains into left and right when the layout is folded to stereo, LFE aside.
    pub(crate) fn stereo_gains(self) -> Vec<(usize, [f32; 2])> {
        if self.ambisonic_order().is_some() {
            // Two cardioids that face left and right.
            let sources = self.ambix_sources();
            let [(w, w_gain), (y, y_gain)] = [sources[0], sources[1]].map(|(at, gain)| (at, gain * FRAC_1_SQRT_2));
            return vec![(w, [w_gain, w_gain]), (y, [y_gain, -y_gain])];
        }
        let gains = |azimuth_deg: f32| match azimuth_deg {
            ..0.0 => [1.0, 0.0],
            0.0 | 180.0 => [FRAC_1_SQRT_2; 2],
            _ => [0.0, 1.0],
        };
        self.speakers(1.0).iter().map(|speaker| (speaker.channel, gains(speaker.azimuth_deg))).collect()
    }
}
