//! A measured room. Its early part follows the head, and the rest is a fixed convolution.

mod early;
mod mismatch;
mod split;

use glam::{Mat3A, Vec3A};

use crate::brir::placing::place;
use crate::brir::{BOOMING_DB, Loudspeaker, PreparedRoom};
use crate::dsp::biquad::{Biquad, Design, Shape, filtered};
use crate::dsp::block::Channels;
use crate::dsp::convolver::Convolver;
use crate::dsp::db_of_gain;
use crate::engine::layout::Speaker;
use crate::engine::stage::{Mix, SourceMap, Stage};
use crate::geometry::direction;
use crate::hrtf::HeadFilters;
use crate::hrtf::smooth::smoothed;
use early::Early;
use split::split;

/// A room whose correction has raised the lowest bass by more than this would drown a direct sound that lacks it.
const MOST_RUMBLE: f32 = 2.0;
const RUMBLE_BELOW_HZ: f64 = 100.0;

/// How much of the room is played.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    /// The direct sound too. It is turned as that of `head` would be.
    Whole { head: &'a HeadFilters, cuts_rumble: bool },
    /// What follows another mode's direct sound, which comes this late.
    AfterDirect { delay_frames: usize },
}

pub struct Measured {
    channels: Vec<usize>,
    early: Early,
    late: Convolver,
}

impl Measured {
    pub fn new(room: &PreparedRoom, speakers: &[Speaker], part: Part<'_>) -> Self {
        let timing = room.timing;
        let (head, gain, later_frames) = match part {
            Part::Whole { head, .. } => (Some(smoothed(head)), 1.0, 0),
            Part::AfterDirect { delay_frames } => (None, 1.0 / room.direct_gain, delay_frames - timing.delay_frames()),
        };
        let high_pass = Design::butterworth(Shape::HighPass, RUMBLE_BELOW_HZ).at_rate(timing.rate_hz);
        let cuts_whole =
            matches!(part, Part::Whole { cuts_rumble: true, .. }) && db_of_gain(room.rumble_gain) > BOOMING_DB;
        // A mirrored room plays as it is, but has to be turned from where it is heard.
        let side = if room.is_mirrored { -1.0 } else { 1.0 };
        let wanted: Vec<Vec3A> = speakers.iter().map(|s| direction(side * s.azimuth_deg, s.elevation_deg)).collect();
        let measured: Vec<Vec3A> = room.loudspeakers.iter().map(|loudspeaker| loudspeaker.whole.direction).collect();
        let (mut sources, mut tails) = (Vec::new(), Vec::new());
        for (speaker, placing) in speakers.iter().zip(place(&wanted, &measured)) {
            let as_measured = &room.loudspeakers[placing.loudspeaker];
            let loudspeaker = if cuts_whole { &filtered_loudspeaker(as_measured, high_pass) } else { as_measured };
            let mut parts = split(loudspeaker, gain, head.as_ref(), timing);
            for ear in &mut parts.late {
                if head.is_none() && room.rumble_gain > MOST_RUMBLE {
                    *ear = filtered(&[high_pass; 2], &*ear);
                }
                ear.splice(..0, vec![0.0; later_frames]);
            }
            tails.push(parts.late);
            let delay_frames = parts.delay_frames + later_frames;
            sources.push(early::Source::new(
                speaker.channel,
                placing.in_world,
                parts.turns,
                parts.mismatch,
                delay_frames,
                timing,
            ));
        }
        Self {
            channels: speakers.iter().map(|speaker| speaker.channel).collect(),
            early: Early::new(sources, head, timing),
            late: Convolver::new(&tails, timing),
        }
    }
}

fn filtered_loudspeaker(loudspeaker: &Loudspeaker, filter: Biquad) -> Loudspeaker {
    let mut loudspeaker = loudspeaker.clone();
    for response in loudspeaker.responses_mut() {
        response.ears = response.slices().map(|ear| filtered(&[filter], ear));
    }
    loudspeaker
}

impl Stage for Measured {
    fn process(&mut self, input: Channels<'_>, world_to_head: &Mat3A, mix: &mut Mix) {
        self.early.process(input, world_to_head, mix);
        for (index, pair) in self.channels.chunks(2).enumerate() {
            self.late.push(index, [input.get(pair[0]), input.get(pair[pair.len() - 1])]);
        }
        self.late.add_to(&mut mix.ears);
    }

    fn reset(&mut self) {
        self.early.reset();
        self.late.reset();
    }

    fn map_sources(&self, map: &mut SourceMap) {
        self.early.map_sources(map);
    }
}
