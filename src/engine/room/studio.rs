//! The first reflections of a small treated room, by image sources.

use std::sync::Arc;

use glam::{Mat3A, Vec3A};

use crate::dsp::biquad::{Section, band_pass, filter_pair};
use crate::dsp::block::{Block, Channels};
use crate::dsp::delay::DelayLine;
use crate::engine::layout::{STEREO_HALF_ANGLE_DEG, Speaker};
use crate::engine::speakers::Speakers;
use crate::engine::stage::{Mix, Stage};
use crate::geometry::{azimuth_deg, direction, elevation_deg};
use crate::hrtf::HeadFilters;

const SPEED_OF_SOUND_M_S: f32 = 343.0;
const SPEAKER_DISTANCE_M: f32 = 1.6;

/// A surface by its axis, and how far along that it lies from the listener in metres.
type Surface = (usize, f32);
// The listener sits off the middle, so that no two reflections arrive together and colour the sound.
const LEFT_WALL: Surface = (0, -2.3);
const RIGHT_WALL: Surface = (0, 2.9);
const BACK_WALL: Surface = (1, -3.1);
const CEILING: Surface = (2, 1.9);

/// What each loudspeaker is mirrored in. The floor and the front wall absorb. The ceiling and the
/// back wall take one loudspeaker each, because their two images would arrive as one.
const MIRRORS: [[Surface; 3]; 2] = [[LEFT_WALL, RIGHT_WALL, CEILING], [RIGHT_WALL, LEFT_WALL, BACK_WALL]];
/// The walls return only this band: bass would boom, and treble would sound hard.
const BAND_HZ: (f64, f64) = (300.0, 8000.0);
/// The power of a loudspeaker's reflections against its direct sound, within the band.
const POWER: f32 = 0.25;

struct Reflection {
    side: usize,
    delay_frames: usize,
    gain: f32,
}

pub struct Studio {
    band: [Section<2>; 2],
    banded: Block,
    lines: [DelayLine; 2],
    reflections: Vec<Reflection>,
    arrivals: Block,
    images: Speakers,
}

impl Studio {
    pub fn new(direct_delay_frames: usize, head: &Arc<HeadFilters>) -> Self {
        let timing = head.timing;
        let (mut reflections, mut images) = (Vec::new(), Vec::new());
        for (side, surfaces) in MIRRORS.into_iter().enumerate() {
            let speaker = SPEAKER_DISTANCE_M * direction([-1.0, 1.0][side] * STEREO_HALF_ANGLE_DEG, 0.0);
            let positions =
                surfaces.map(|(axis, offset_m)| speaker + 2.0 * (offset_m - speaker[axis]) * Vec3A::AXES[axis]);
            let spread_power: f32 = positions.iter().map(|position| position.length_squared().recip()).sum();
            for position in positions {
                let detour_s = (position.length() - SPEAKER_DISTANCE_M) / SPEED_OF_SOUND_M_S;
                let (azimuth_deg, elevation_deg) = (azimuth_deg(position), elevation_deg(position.normalize()));
                images.push(Speaker { channel: images.len(), azimuth_deg, elevation_deg });
                reflections.push(Reflection {
                    side,
                    delay_frames: direct_delay_frames - timing.delay_frames() + timing.frames_in(detour_s),
                    gain: (POWER / spread_power).sqrt() / position.length(),
                });
            }
        }
        let longest = reflections.iter().map(|reflection| reflection.delay_frames).max().unwrap_or(0);
        Self {
            band: band_pass(BAND_HZ.0, BAND_HZ.1, timing.rate_hz),
            banded: Block::new(2, timing.hop),
            lines: [0, 1].map(|_| DelayLine::new(longest, timing.hop)),
            arrivals: Block::new(reflections.len(), timing.hop),
            reflections,
            images: Speakers::new(&images, head),
        }
    }
}

impl Stage for Studio {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        self.banded.samples_mut().copy_from_slice(input.samples);
        // On a copy, the filters' states stay in registers.
        let mut band = self.band.clone();
        filter_pair(&mut band, self.banded.pair_mut());
        self.band = band;
        self.lines.iter_mut().zip(self.banded.all().iter()).for_each(|(line, channel)| line.push(channel));
        for (arrival, reflection) in self.arrivals.channels_mut().zip(&self.reflections) {
            for (arrival, sample) in arrival.iter_mut().zip(self.lines[reflection.side].tap(reflection.delay_frames)) {
                *arrival = reflection.gain * sample;
            }
        }
        self.images.process(self.arrivals.all(), world_to_head, mix);
    }

    fn reset(&mut self) {
        self.band.iter_mut().for_each(Section::reset);
        self.lines.iter_mut().for_each(DelayLine::reset);
        self.images.reset();
    }
}
