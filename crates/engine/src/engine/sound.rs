//! The settings that shape the sound.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::layout::Layout;
use super::loudspeakers::{Loudspeakers, Treatment};
use crate::brir::MeasuredRoom;
use crate::dsp::equalizer::Correction;
use crate::dsp::frames::Timing;
use crate::hrtf::{HeadFilters, HeadModel};

/// A setting with a few named values.
pub trait Choice: Copy + PartialEq + 'static {
    const NAMES: &'static [(&'static str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }

    fn names() -> Vec<&'static str> {
        Self::NAMES.iter().map(|(name, _)| *name).collect()
    }

    /// Letter case does not matter.
    fn named(text: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())).map(|(_, value)| *value)
    }
}

/// How the channels become two ears.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Finds each panned source and renders it from its own direction.
    #[default]
    Materialize,
    /// Phantom materialization as Breebaart and Schuijers published it in 2008.
    Classic,
    /// Plays each channel from a fixed virtual loudspeaker.
    Speakers,
    /// Turns level differences into time differences, with no head model.
    Lateral,
    /// Feeds each channel to the other ear, with no head model.
    Crossfeed,
    /// Skips direction and room; keeps equaliser, gain and limiter.
    Bypass,
    /// Learns the pan positions of the mix, and renders its sources from them even where they overlap.
    Unmix,
}

impl Choice for Mode {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("materialize", Self::Materialize),
        ("unmix", Self::Unmix),
        ("classic", Self::Classic),
        ("speakers", Self::Speakers),
        ("lateral", Self::Lateral),
        ("crossfeed", Self::Crossfeed),
        ("bypass", Self::Bypass),
    ];
}

/// How the balance between two channels maps to a direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PanLaw {
    /// The direction follows the angle of a sine-cosine pan.
    #[default]
    Linear,
    /// The tangent law of two loudspeakers.
    Tangent,
    /// Where listeners hear a phantom source, after Baumgarte and Faller (2002).
    Perceptual,
}

impl Choice for PanLaw {
    const NAMES: &'static [(&'static str, Self)] =
        &[("linear", Self::Linear), ("tangent", Self::Tangent), ("perceptual", Self::Perceptual)];
}

/// Early reflections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Room {
    /// None.
    Off,
    /// One decorrelated echo with no direction.
    Simple,
    /// The first reflections of a small treated room, each from its own direction.
    #[default]
    Studio,
}

impl Choice for Room {
    const NAMES: &'static [(&'static str, Self)] =
        &[("off", Self::Off), ("simple", Self::Simple), ("studio", Self::Studio)];
}

/// The sound settings that need no file. Start from [`Sound::default`] and change fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sound {
    /// How the channels become two ears.
    pub mode: Mode,
    /// From 0 to 3: a stereo stage spans ±30° times this.
    pub aperture: f32,
    /// How balance maps to direction.
    pub pan_law: PanLaw,
    /// Early reflections.
    pub room: Room,
    /// Late reverberation, from 0 to 1.
    pub reverb: f32,
    /// From 0 to 1. At 1 a source straight ahead has the spectrum that it had; at 0, the head's own.
    pub timbre: f32,
    /// The listener's head circumference, from 48 to 66 cm. Nothing keeps the measured head's own.
    pub head_size_cm: Option<f32>,
    /// From −60 to 12 dB, in every mode.
    pub gain_db: f32,
}

pub const APERTURES: RangeInclusive<f32> = 0.0..=3.0;
pub const REVERBS: RangeInclusive<f32> = 0.0..=1.0;
pub const TIMBRES: RangeInclusive<f32> = 0.0..=1.0;
pub const HEAD_SIZES_CM: RangeInclusive<f32> = 48.0..=66.0;
pub const GAINS_DB: RangeInclusive<f32> = -60.0..=12.0;
pub const RATES_HZ: RangeInclusive<u32> = 8000..=192_000;

impl Default for Sound {
    fn default() -> Self {
        Self {
            mode: Mode::Materialize,
            aperture: 2.0,
            pan_law: PanLaw::Linear,
            room: Room::Studio,
            reverb: 0.0,
            timbre: 0.5,
            head_size_cm: None,
            gain_db: -3.0,
        }
    }
}

/// Everything that decides the sound, with its files already loaded.
#[derive(Clone)]
pub struct Recipe {
    pub sound: Sound,
    pub head: Arc<HeadModel>,
    /// It takes the place of the sound's own room.
    pub measured_room: Option<Arc<MeasuredRoom>>,
    /// Whether a measured room's gain follows the programme.
    pub matches_loudness: bool,
    /// Whether a booming room loses its lowest bass even where it is played whole.
    pub cuts_rumble: bool,
    pub correction: Option<Arc<Correction>>,
    /// The output is delayed at least as long as in this mode, so that switching does not jump in time.
    pub match_delay_of: Mode,
    /// Nothing for headphones. [`Self::for_loudspeakers`] sets it.
    pub loudspeakers: Option<Loudspeakers>,
}

impl PartialEq for Recipe {
    fn eq(&self, other: &Self) -> bool {
        let is_same_head = Arc::ptr_eq(&self.head, &other.head);
        let [room, other_room] = [self, other].map(|recipe| recipe.measured_room.as_ref().map(Arc::as_ptr));
        is_same_head
            && room == other_room
            && (self.matches_loudness, self.cuts_rumble) == (other.matches_loudness, other.cuts_rumble)
            && (self.sound, &self.correction, self.match_delay_of, self.loudspeakers)
                == (other.sound, &other.correction, other.match_delay_of, other.loudspeakers)
    }
}

impl Recipe {
    pub fn new(sound: Sound, head: Arc<HeadModel>) -> Self {
        Self {
            sound,
            head,
            measured_room: None,
            matches_loudness: true,
            cuts_rumble: true,
            correction: None,
            match_delay_of: sound.mode,
            loudspeakers: None,
        }
    }

    /// Without what is made for headphones: their correction, their timbre, and a room on top of the real one.
    pub fn for_loudspeakers(self, mut loudspeakers: Loudspeakers) -> Self {
        if self.sound.mode == Mode::Bypass && loudspeakers.treatment == Treatment::Equalize {
            loudspeakers.treatment = Treatment::Plain;
        }
        let mode = if loudspeakers.treatment == Treatment::Transaural { self.sound.mode } else { Mode::Bypass };
        let sound = Sound { mode, room: Room::Off, reverb: 0.0, timbre: 0.0, ..self.sound };
        Self { sound, measured_room: None, correction: None, loudspeakers: Some(loudspeakers), ..self }
    }

    pub(super) fn loudspeakers_with(&self, treatment: Treatment) -> Option<Loudspeakers> {
        self.loudspeakers.filter(|loudspeakers| loudspeakers.treatment == treatment)
    }

    pub(super) fn in_mode(&self, mode: Mode) -> Self {
        Self { sound: Sound { mode, ..self.sound }, ..self.clone() }
    }

    /// Whether the channels play through a measured room's own loudspeakers, and so sound as measured.
    pub(super) fn plays_whole_room(&self, layout: Layout) -> bool {
        self.measured_room.is_some() && self.sound.mode == Mode::Speakers && layout.ambisonic_order().is_none()
    }

    /// Not for the audio thread.
    pub fn head_filters(&self, timing: Timing) -> Arc<HeadFilters> {
        self.head.filters_for_size(timing, self.sound.head_size_cm)
    }

    /// How much quieter the output is than the input, by the gain and the equaliser.
    pub fn cut_db(&self) -> f32 {
        let correction_db = self.correction.as_ref().map_or(0.0, |correction| correction.midrange_db(48_000));
        -self.sound.gain_db - correction_db as f32
    }
}
