//! The first reflections of a small treated room, by image sources.

use std::sync::Arc;

use glam::{Mat3A, Vec3A};

use crate::dsp::biquad::{Biquad, Design, Shape, Width};
use crate::dsp::block::{Block, Channels};
use crate::dsp::cascade::Cascade;
use crate::dsp::delay::DelayLine;
use crate::dsp::simd::pair_at;
use crate::engine::layout::{STEREO_HALF_ANGLE_DEG, Speaker};
use crate::engine::speakers::Speakers;
use crate::engine::stage::{Mix, Stage};
use crate::geometry::{SPEED_OF_SOUND_M_S, azimuth_deg, direction, elevation_deg};
use crate::hrtf::{HeadFilters, Place};

const SPEAKER_DISTANCE_M: f32 = 1.4;

/// A surface by its axis, and how far along that it lies from the listener in metres.
type Surface = (usize, f32);
// Of the small rooms that were simulated, this one is among those that colour a centred source least.
const LEFT_WALL: Surface = (0, -2.5);
const RIGHT_WALL: Surface = (0, 2.9);
const BACK_WALL: Surface = (1, -3.0);
const CEILING: Surface = (2, 2.0);

/// What each loudspeaker is mirrored in. The floor and the front wall absorb. The ceiling and the
/// back wall take one loudspeaker each, because their two images would arrive as one.
const MIRRORS: [[Surface; 3]; 2] = [[LEFT_WALL, RIGHT_WALL, CEILING], [RIGHT_WALL, LEFT_WALL, BACK_WALL]];
/// The walls return no bass, which would boom, and less treble, which would sound hard.
const LOWEST_HZ: f64 = 400.0;
const DARKER_ABOVE_HZ: f64 = 6000.0;
const DARKER_BY_DB: f64 = 2.5;
/// The power of a loudspeaker's reflections against its direct sound, in the midrange.
const POWER: f32 = 0.34;
/// In no third octave may the reflections have more than this power against a source ahead.
const LOUDEST_SHARE: f64 = 0.45;
const CUT_Q: f64 = 2.0;

struct Reflection {
    side: usize,
    delay_frames: usize,
    gain: f32,
}

pub struct Studio {
    band: Cascade,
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
            band: Cascade::for_both(&wall_filters(&images, &reflections, head), timing.hop),
            banded: Block::new(2, timing.hop),
            lines: [0, 1].map(|_| DelayLine::new(longest, timing.hop)),
            arrivals: Block::new(reflections.len(), timing.hop),
            reflections,
            images: Speakers::faint(&images, head),
        }
    }
}

/// A high-pass, a shelf, and a cut where the ears have their notch for a source ahead. Sound from
/// the walls would fill that notch, which changes both the timbre and the heard height.
fn wall_filters(images: &[Speaker], reflections: &[Reflection], head: &HeadFilters) -> [Biquad; 3] {
    let (rate_hz, bin_hz) = (head.timing.rate_hz, f64::from(head.timing.bin_hz()));
    let top_hz = (0.4 * f64::from(rate_hz)).min(16_000.0);
    let shelf = Design { gain_db: -DARKER_BY_DB, ..Design::butterworth(Shape::HighShelf, DARKER_ABOVE_HZ.min(top_hz)) }
        .at_rate(rate_hz);
    let filters =
        |azimuth_deg, elevation_deg| head.filters_towards(direction(azimuth_deg, elevation_deg), &mut Place::default());
    let (ahead, walls) = (
        filters(0.0, 0.0),
        images.iter().map(|image| filters(image.azimuth_deg, image.elevation_deg)).collect::<Vec<_>>(),
    );
    let share_at = |hz: f64| {
        let third_octave = (hz * 0.89 / bin_hz) as usize..(hz * 1.12 / bin_hz) as usize + 1;
        let power =
            |filters| third_octave.clone().flat_map(|bin| pair_at(filters, bin)).map(|ear| ear.norm_sqr()).sum::<f32>();
        // A centred source gives each loudspeaker half its power.
        let reflected: f32 =
            walls.iter().zip(reflections).map(|(wall, reflection)| 0.5 * reflection.gain.powi(2) * power(wall)).sum();
        f64::from(reflected / (power(&ahead) + 1e-9)) * shelf.gain_at(hz, rate_hz).powi(2)
    };
    let candidates_hz = (0..).map(|step| 2000.0 * 1.03f64.powi(step)).take_while(|&hz| hz < top_hz);
    let (frequency_hz, share) = candidates_hz
        .map(|hz| (hz, share_at(hz)))
        .fold((2000.0, LOUDEST_SHARE), |worst, next| if next.1 > worst.1 { next } else { worst });
    let cut = Design {
        shape: Shape::Peak,
        frequency_hz,
        gain_db: 10.0 * (LOUDEST_SHARE / share).log10().max(-2.0),
        width: Width::Q(CUT_Q),
    };
    [Design::butterworth(Shape::HighPass, LOWEST_HZ).at_rate(rate_hz), shelf, cut.at_rate(rate_hz)]
}

impl Stage for Studio {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        self.banded.samples_mut().copy_from_slice(input.samples);
        self.band.process(self.banded.pair_mut());
        self.lines.iter_mut().zip(self.banded.all().iter()).for_each(|(line, channel)| line.push(channel));
        for (arrival, reflection) in self.arrivals.channels_mut().zip(&self.reflections) {
            for (arrival, sample) in arrival.iter_mut().zip(self.lines[reflection.side].tap(reflection.delay_frames)) {
                *arrival = reflection.gain * sample;
            }
        }
        self.images.process(self.arrivals.all(), world_to_head, mix);
    }

    fn reset(&mut self) {
        self.band.reset();
        self.lines.iter_mut().for_each(DelayLine::reset);
        self.images.reset();
    }
}
