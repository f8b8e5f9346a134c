//! Finds the fixed gain at which a scene is as loud as `bypass`, by playing both a reference mix.

use std::f32::consts::FRAC_PI_2;

use glam::Mat3A;

use super::layout::Layout;
use super::scene::Scene;
use super::sound::{Mode, Recipe, Sound};
use crate::dsp::block::Block;
use crate::dsp::frames::Timing;
use crate::dsp::{add_scaled, energy, periodic_noise};
use crate::geometry::{direction, harmonics};

/// The reference repeats, and exactly one period is measured, so chance plays no part. It is
/// the same sound at every sample rate.
const PERIOD_S: f32 = 0.32;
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

/// Leaves `scene` reset.
pub fn matching_gain(scene: &mut Scene, recipe: &Recipe, layout: Layout, timing: Timing) -> f32 {
    if recipe.sound.mode == Mode::Bypass {
        return 1.0;
    }
    let bypass_recipe = Recipe { sound: Sound { mode: Mode::Bypass, ..recipe.sound }, ..recipe.clone() };
    let mut bypass = Scene::new(&bypass_recipe, layout, timing.delay_frames(), timing);

    let period = timing.frames_in(PERIOD_S);
    let mut noise =
        periodic_noise(period, |bin| reference_magnitude(bin as f32 / PERIOD_S), &mut fastrand::Rng::with_seed(1));
    noise.extend_from_within(..timing.hop);
    let sources = reference_sources(layout);
    let settling_s = if recipe.sound.reverb > 0.0 { 0.3 } else { 0.08 };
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
        for (total, scene) in energies.iter_mut().zip([&mut bypass, &mut *scene]) {
            let ears = scene.process(input.all(), &Mat3A::IDENTITY);
            *total += ears.filter(|_| start >= settling).map_or(0.0, |ears| energy(ears.samples));
        }
    }
    scene.reset();
    // A head that needs more than 12 dB is broken, and must not be made loud.
    ((energies[0] / energies[1].max(1e-30)).sqrt() as f32).min(4.0)
}
