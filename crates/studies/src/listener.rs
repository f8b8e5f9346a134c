//! A head in a free field: the engine gives what reaches its ears, and the model of hearing what it makes of that.

use std::f32::consts::TAU;
use std::sync::Arc;

use glam::Vec3A;
use outhead_engine::dsp::pink_noise;
use outhead_engine::dsp::spectrum::{spectrum, waveform};
use outhead_engine::engine::{Chain, Engine, Layout, Mode, Recipe, Room, Sound};
use outhead_engine::geometry::{SPEED_OF_SOUND_M_S, azimuth_deg, turn};
use outhead_engine::hearing::cues::{Cues, hear};
use outhead_engine::hearing::direction::Curves;
use outhead_engine::hrtf::HeadModel;
use rustfft::num_complex::Complex32;

const RATE_HZ: u32 = 48_000;
const SIZE: usize = 16_384;
pub const BIN_COUNT: usize = SIZE / 2 + 1;
/// Far below the limiter.
const IMPULSE: f32 = 0.01;

/// By ear, then by bin.
pub type Transfer = [Vec<Complex32>; 2];

pub fn hz_of(bin: usize) -> f32 {
    (bin * RATE_HZ as usize) as f32 / SIZE as f32
}

pub fn delay(hz: f32, way_m: f32) -> Complex32 {
    Complex32::cis(-TAU * (hz * way_m / SPEED_OF_SOUND_M_S).fract())
}

/// A point source's sound at a distance, against that at one metre.
pub fn spreading(hz: f32, way_m: f32) -> Complex32 {
    delay(hz, way_m) / way_m
}

/// Loudspeakers at the layout's usual angles, with no room.
pub fn loudspeaker_engine(head: &Arc<HeadModel>, layout: Layout, rate_hz: u32) -> Engine {
    let mut sound = Sound::default();
    (sound.mode, sound.aperture, sound.room, sound.timbre) = (Mode::Speakers, 1.0, Room::Off, 0.0);
    Engine::new(Chain::new(&Recipe::new(sound, Arc::clone(head)), &[layout], rate_hz))
}

pub struct Listener {
    pub curves: Curves,
    engine: Engine,
    noise: Vec<Complex32>,
}

impl Listener {
    pub fn new(head: &Arc<HeadModel>) -> Self {
        Self {
            curves: Curves::new(&head.measurements()),
            engine: loudspeaker_engine(head, Layout::Mono, RATE_HZ),
            noise: spectrum(&pink_noise(SIZE, 1), SIZE),
        }
    }

    /// From a point source, at this offset from the head in the horizontal plane.
    pub fn path(&mut self, offset_m: Vec3A, yaw_deg: f32) -> Transfer {
        let mut impulse = vec![0.0; 1024];
        impulse[256] = IMPULSE;
        self.engine.reset();
        let ears = self.engine.render(&impulse, |_| turn(yaw_deg - azimuth_deg(offset_m)));
        [0, 1].map(|ear| {
            let response: Vec<f32> = ears[ear..].iter().step_by(2).map(|sample| sample / IMPULSE).collect();
            let bins = spectrum(&response, SIZE).into_iter().enumerate();
            bins.map(|(bin, value)| value * spreading(hz_of(bin), offset_m.length())).collect()
        })
    }

    /// Of pink noise that each path carries, times `drive` of that path and a bin.
    pub fn hear(&self, paths: &[Transfer], drive: impl Fn(usize, usize) -> Complex32) -> Vec<Cues> {
        let [left, right] = [0, 1].map(|ear| {
            let sum = |bin: usize| {
                paths.iter().enumerate().map(|(index, path)| path[ear][bin] * drive(index, bin)).sum::<Complex32>()
            };
            waveform((0..BIN_COUNT).map(|bin| self.noise[bin] * sum(bin)).collect())
        });
        let period: Vec<f32> = left.into_iter().zip(right).flat_map(<[f32; 2]>::from).collect();
        hear(&period.repeat(2), RATE_HZ).unwrap_or_default()
    }
}
