//! Matches a scene to `bypass`, by playing both: a centred impulse for the timbre, and a mix for the loudness.

use std::f32::consts::FRAC_PI_2;

use glam::Mat3A;

use super::layout::Layout;
use super::room;
use super::scene::Scene;
use super::sound::{Mode, Recipe};
use super::timbre;
use crate::dsp::biquad::Biquad;
use crate::dsp::block::Block;
use crate::dsp::frames::Timing;
use crate::dsp::pair_fft::PairFft;
use crate::dsp::simd::{best_level, dispatch, pair_at};
use crate::dsp::{add_scaled, db_of_gain, energy, gain_of_db, periodic_noise};
use crate::geometry::{direction, harmonics};

/// The reference repeats, and exactly one period is measured, so chance plays no part. It is
/// the same sound at every sample rate.
const PERIOD_S: f32 = 0.32;
/// A measured room's own responses are long and ragged, so they need a longer reference, with closer lines.
const WHOLE_ROOM_PERIOD_S: f32 = 1.28;
/// Music has next to nothing below this, where a room's correction can have raised the bass by 30 dB.
const LOWEST_MUSIC_HZ: f32 = 40.0;
/// A typical mix: pan position from −1 to 1, and gain.
const PANNED_SOURCES: [(f32, f32); 3] = [(0.0, 1.0), (-0.7, 0.45), (0.7, 0.45)];
const SURROUND_GAIN: f32 = 0.3;

/// Pink noise with the duller top of music, weighted as a loudness meter would (ITU-R BS.1770).
fn reference_magnitude(hz: f32) -> f32 {
    let high_pass = hz * hz / (hz * hz + 38.0 * 38.0);
    let shelf = (1.0 + (hz / 1330.0).powi(4)) / (1.0 + (hz / 1680.0).powi(4));
    let top = 1.0 / (1.0 + (hz / 6000.0).powi(2));
    if hz > 18_000.0 { 0.0 } else { high_pass * (shelf * top / hz).sqrt() }
}

/// Each unrelated source's gain into each channel.
fn reference_sources(layout: Layout) -> Vec<Vec<(usize, f32)>> {
    let panned = PANNED_SOURCES.map(|(position, gain)| match layout {
        Layout::Mono => vec![(0, gain)],
        _ if layout.ambisonic_order().is_some() => {
            let field = harmonics::encode(direction(60.0 * position, 0.0));
            layout
                .ambix_sources()
                .into_iter()
                .zip(field)
                .map(|((channel, scale), value)| (channel, gain * value / scale))
                .collect()
        }
        _ => {
            let (right, left) = (FRAC_PI_2 * 0.5 * (position + 1.0)).sin_cos();
            vec![(0, gain * left), (1, gain * right)]
        }
    });
    let beds = layout.speakers(1.0).into_iter().skip(2).map(|speaker| vec![(speaker.channel, SURROUND_GAIN)]);
    panned.into_iter().chain(beds).collect()
}

/// Dialogue is in the centre channel, where there is one.
fn centred_source(layout: Layout) -> Vec<(usize, f32)> {
    match layout.speakers(1.0).iter().find(|speaker| speaker.azimuth_deg == 0.0) {
        Some(centre) => vec![(centre.channel, 1.0)],
        None => reference_sources(layout).swap_remove(0),
    }
}

pub struct Calibration {
    pub timbre: Vec<Biquad>,
    pub gain: f32,
}

/// It plays `scene`, gives it the timbre, and leaves it reset.
pub fn calibrate(scene: &mut Scene, recipe: &Recipe, layout: Layout, timing: Timing) -> Calibration {
    let new_scene = |recipe: &Recipe| Scene::new(recipe, layout, timing.delay_frames(), timing);
    // A canceller needs the ear signals as a real source gives them.
    if recipe.sound.mode == Mode::Bypass || recipe.loudspeakers.is_some() {
        return Calibration { timbre: Vec::new(), gain: 1.0 };
    }
    // The reference is too short to be learnt, and a lone source must be the same in both modes.
    if recipe.sound.mode == Mode::Unmix {
        let recipe = recipe.in_mode(Mode::Materialize);
        let calibration = calibrate(&mut new_scene(&recipe), &recipe, layout, timing);
        scene.set_timbre(&calibration.timbre);
        return calibration;
    }
    let mut bypass = new_scene(&recipe.in_mode(Mode::Bypass));
    let amount = recipe.sound.timbre;
    if amount == 0.0 || recipe.plays_whole_room(layout) {
        return Calibration { timbre: Vec::new(), gain: matching_gain(scene, &mut bypass, recipe, layout, timing) };
    }
    let [heard, original] = [&mut *scene, &mut bypass].map(|scene| centre_powers(scene, recipe, layout, timing));
    let timbre = timbre::design(&heard, &original, amount, timing.rate_hz);
    scene.set_timbre(&timbre.biquads);
    // At 1 the centre must match `bypass`, and before that the whole mix counts for more.
    let mix_gain = matching_gain(scene, &mut bypass, recipe, layout, timing);
    let towards_centre_db = (timbre.centre_gain_db - db_of_gain(mix_gain)).clamp(-3.0, 3.0);
    Calibration { timbre: timbre.biquads, gain: mix_gain * gain_of_db(amount.powi(4) * towards_centre_db) }
}

/// Both ears' power by bin, for an impulse straight ahead.
fn centre_powers(scene: &mut Scene, recipe: &Recipe, layout: Layout, timing: Timing) -> Vec<f32> {
    let size = timing.frames_in(if room::is_reverberant(recipe) { 0.6 } else { 0.3 }).next_power_of_two();
    let mut input = Block::new(layout.channel_count(), timing.hop);
    for (channel, gain) in centred_source(layout) {
        input.channel_mut(channel)[0] = gain;
    }
    let mut fft = PairFft::new(size);
    for frames in fft.input().as_chunks_mut().0.chunks_mut(timing.hop) {
        let Some(ears) = scene.process(input.all(), &Mat3A::IDENTITY) else { break };
        for (index, frame) in frames.iter_mut().enumerate() {
            *frame = [ears.get(0)[index], ears.get(1)[index]];
        }
        input.clear();
    }
    scene.reset();
    let mut spectrum = fft.new_spectrum();
    dispatch!(best_level(), simd => fft.forward(simd, &mut spectrum));
    (0..size / 2).map(|bin| pair_at(&spectrum, bin).iter().map(|ear| ear.norm_sqr()).sum()).collect()
}

fn matching_gain(scene: &mut Scene, bypass: &mut Scene, recipe: &Recipe, layout: Layout, timing: Timing) -> f32 {
    let (period_s, settling_s, lowest_hz) = if recipe.plays_whole_room(layout) {
        (WHOLE_ROOM_PERIOD_S, 0.5, LOWEST_MUSIC_HZ)
    } else if room::is_reverberant(recipe) {
        (PERIOD_S, 0.3, 0.0)
    } else {
        (PERIOD_S, 0.08, 0.0)
    };
    let period = timing.frames_in(period_s);
    let magnitude = |bin: usize| {
        let hz = bin as f32 / period_s;
        reference_magnitude(hz) / (1.0 + (lowest_hz / hz).powi(8)).sqrt()
    };
    let mut noise = periodic_noise(period, magnitude, &mut fastrand::Rng::with_seed(1));
    noise.extend_from_within(..timing.hop);
    let sources = reference_sources(layout);
    let settling = timing.frames_in(settling_s).next_multiple_of(timing.hop);

    let mut input = Block::new(layout.channel_count(), timing.hop);
    let mut energies = [0.0; 2];
    for start in (0..settling + period).step_by(timing.hop) {
        input.clear();
        for (index, gains) in sources.iter().enumerate() {
            // Far-apart stretches of one noise are as good as unrelated.
            let source = &noise[(start + index * period / sources.len()) % period..];
            gains.iter().for_each(|&(channel, gain)| add_scaled(input.channel_mut(channel), source, gain));
        }
        for (total, scene) in energies.iter_mut().zip([&mut *bypass, &mut *scene]) {
            let ears = scene.process(input.all(), &Mat3A::IDENTITY);
            *total += ears.filter(|_| start >= settling).map_or(0.0, |ears| energy(ears.samples));
        }
    }
    scene.reset();
    // A head that needs more than 12 dB is broken, and must not be made loud.
    ((energies[0] / energies[1].max(1e-30)).sqrt() as f32).min(4.0)
}
