//! Brings a measured room to the loudness of `bypass`, on the programme that plays.
//!
//! A file has a colour of its own, so the calibrated gain leaves dull and bright music up to 5 LU apart. The trim
//! makes up the rest, so slowly that the room stays its convolution.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::Mat3A;

use super::layout::Layout;
use super::scene::Scene;
use super::sound::{Choice, Mode, Recipe};
use crate::dsp::biquad::{Design, Shape, Width};
use crate::dsp::block::{Block, Channels};
use crate::dsp::cascade::Cascade;
use crate::dsp::frames::Timing;
use crate::dsp::{energy, gain_of_db};

/// Ten seconds of steady sound are then within −32 dB of what a fixed gain gives.
const SLEW_DB_PER_S: f64 = 0.075;
/// Within this the trim stays, so on most music it is still for most of the time.
const TOLERATED_DB: f32 = 0.5;
/// Neither losing the trim, nor a bright piece after a dull one, may be a jump of more than 6 dB.
const RANGE_DB: (f32, f32) = (-6.0, 4.0);
const AVERAGING_S: f64 = 8.0;
/// The first moments say little about the programme.
const LEARNING_S: f64 = 3.0;
/// −50 LUFS. Hum and hiss below it must not set the gain for the music that follows.
const GATE_POWER: f64 = 1.2e-5;
/// A hop is shorter than a period of hum, whose crests alone would pass the gate.
const GATE_AVERAGING_S: f64 = 0.4;

/// Plays `bypass` beside a scene, and meters both.
pub struct Trim {
    /// The room holds it, so that the next chain goes on from where this one is.
    gain_bits: Arc<AtomicU64>,
    bypass: Scene,
    meters: [Meter; 2],
    programme: Programme,
    calibrated_gain: f64,
    hop_s: f64,
}

impl Trim {
    /// Nothing where the gain is fixed.
    pub fn new(recipe: &Recipe, layout: Layout, calibrated_gain: f32, timing: Timing) -> Option<Self> {
        let room = recipe.measured_room.as_ref()?;
        if !recipe.matches_loudness || recipe.sound.mode == Mode::Bypass {
            return None;
        }
        Some(Self {
            gain_bits: room.trims.gain_bits([recipe.sound.mode.name(), layout.name()]),
            bypass: Scene::new(&recipe.in_mode(Mode::Bypass), layout, timing.delay_frames(), timing),
            meters: [Meter::new(timing), Meter::new(timing)],
            programme: Programme::default(),
            calibrated_gain: calibrated_gain.into(),
            hop_s: timing.hop_s().into(),
        })
    }

    /// `ears` is what the scene has made of `input`. Returns the gain for it, on top of the calibrated one.
    pub fn process(&mut self, input: Channels<'_>, ears: Channels<'_>) -> f32 {
        let [bypass_meter, room_meter] = &mut self.meters;
        let bypass_power = self.bypass.process(input, &Mat3A::IDENTITY).map_or(0.0, |plain| bypass_meter.power(plain));
        let room_power = room_meter.power(ears) * self.calibrated_gain.powi(2);
        let gain = f64::from_bits(self.gain_bits.load(Ordering::Relaxed));
        let gain = self.programme.next_gain(gain, bypass_power, room_power, self.hop_s);
        self.gain_bits.store(gain.to_bits(), Ordering::Relaxed);
        gain as f32
    }

    /// The gain stays.
    pub fn reset(&mut self) {
        self.bypass.reset();
        self.meters.iter_mut().for_each(|meter| meter.weighting.reset());
        self.programme = Programme::default();
    }
}

/// How loud the last seconds of sound were.
#[derive(Default)]
struct Programme {
    momentary_power: f64,
    bypass_energy: f64,
    room_energy: f64,
    heard_s: f64,
}

impl Programme {
    /// The powers are K-weighted, and the room's is without the trim.
    fn next_gain(&mut self, gain: f64, bypass_power: f64, room_power: f64, step_s: f64) -> f64 {
        self.momentary_power += (bypass_power - self.momentary_power) * step_s / GATE_AVERAGING_S;
        // Pauses add their echoes, but no time.
        let step_s = if bypass_power.min(self.momentary_power) > GATE_POWER { step_s } else { 0.0 };
        let kept = 1.0 - step_s / AVERAGING_S;
        self.bypass_energy = kept * self.bypass_energy + bypass_power;
        self.room_energy = kept * self.room_energy + room_power;
        self.heard_s += step_s;
        if self.heard_s < LEARNING_S {
            return gain;
        }
        let matching = (self.bypass_energy / self.room_energy).sqrt();
        let [tolerance, lowest, highest] = [TOLERATED_DB, RANGE_DB.0, RANGE_DB.1].map(|db| f64::from(gain_of_db(db)));
        let step = 1.0 + SLEW_DB_PER_S * step_s * std::f64::consts::LN_10 / 20.0;
        // Unlike `clamp`, these cannot panic.
        let goal = gain.max(matching / tolerance).min(matching * tolerance).max(lowest).min(highest);
        goal.max(gain / step).min(gain * step)
    }
}

struct Meter {
    weighting: Cascade,
    weighted: Block,
}

impl Meter {
    fn new(timing: Timing) -> Self {
        // The K-weighting of ITU-R BS.1770.
        let designs = [
            Design { gain_db: 4.0, ..Design::butterworth(Shape::HighShelf, 1500.0) },
            Design { width: Width::Q(0.5), ..Design::butterworth(Shape::HighPass, 38.0) },
        ];
        let biquads = designs.map(|design| design.at_rate(timing.rate_hz));
        Self { weighting: Cascade::for_both(&biquads, timing.hop), weighted: Block::new(2, timing.hop) }
    }

    /// Of both ears together.
    fn power(&mut self, ears: Channels<'_>) -> f64 {
        self.weighted.samples_mut().copy_from_slice(ears.samples);
        self.weighting.process(self.weighted.pair_mut());
        energy(self.weighted.all().samples) / ears.get(0).len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::db_of_gain;

    #[test]
    fn it_creeps_to_the_edge_of_the_tolerance_and_only_while_a_programme_plays() {
        // Stretches of seconds, the level of bypass and how much louder the room is; then the trim.
        type Case = (&'static [(f64, f32, f32)], f32);
        let cases: [Case; 10] = [
            (&[(2.9, -20.0, 9.0)], 0.0),
            (&[(60.0, -20.0, 0.4)], 0.0),
            (&[(13.0, -20.0, 9.0)], -0.75),
            (&[(60.0, -20.0, 2.0)], -1.5),
            (&[(60.0, -45.0, -2.0)], 1.5),
            (&[(60.0, -20.0, -2.0), (600.0, -55.0, 9.0)], 1.5),
            (&[(60.0, -20.0, -2.0), (90.0, -20.0, 1.5)], -1.0),
            (&[(100.0, -20.0, -9.0)], 4.0),
            (&[(100.0, -20.0, f32::NEG_INFINITY)], 4.0),
            (&[(300.0, -20.0, 30.0)], -6.0),
        ];
        for (stretches, expected_db) in cases {
            let (mut programme, mut gain) = (Programme::default(), 1.0);
            for &(seconds, level_db, louder_db) in stretches {
                let [bypass, room] = [level_db, level_db + louder_db].map(|db| f64::from(gain_of_db(db)).powi(2));
                for _ in 0..(100.0 * seconds) as usize {
                    gain = programme.next_gain(gain, bypass, room, 0.01);
                }
            }
            let trim_db = db_of_gain(gain as f32);
            assert!((trim_db - expected_db).abs() < 0.01, "{stretches:?}: {trim_db}");
        }
    }

    #[test]
    fn hum_is_gated_by_its_loudness_and_not_by_its_crests() {
        const STEP_S: f64 = 64.0 / 48_000.0;
        for (level_db, is_heard) in [(-51.0, false), (-46.0, true)] {
            let (mut programme, mut gain) = (Programme::default(), 1.0);
            for step in 0..(30.0 / STEP_S) as u32 {
                let wave = (std::f64::consts::TAU * 50.0 * STEP_S * f64::from(step)).sin();
                let power = 2.0 * (wave * f64::from(gain_of_db(level_db))).powi(2);
                gain = programme.next_gain(gain, power, 0.25 * power, STEP_S);
            }
            assert_eq!(gain > 1.0, is_heard, "{level_db} dB");
        }
    }
}
