//! What each method gives a ring of loudspeakers for one source. Equations are numbered as in the survey.

use std::f32::consts::{PI, TAU};

use glam::{Mat2, Vec3A, Vec3Swizzles};
use outhead_engine::geometry::{SPEED_OF_SOUND_M_S, azimuth_deg, direction};
use rustfft::num_complex::Complex32;

use crate::listener::spreading;

pub const RADIUS_M: f32 = 2.0;
const AMBISONIC_ORDER: usize = 3;
const DBAP_BLUR_M: f32 = 0.2;

/// The first is straight ahead, and they go round to the right.
pub fn ring(count: usize) -> Vec<Vec3A> {
    (0..count).map(|index| RADIUS_M * direction(360.0 * index as f32 / count as f32, 0.0)).collect()
}

fn with_unit_power(gains: Vec<f32>) -> Vec<f32> {
    let length = gains.iter().map(|gain| gain * gain).sum::<f32>().sqrt();
    gains.into_iter().map(|gain| gain / length).collect()
}

/// Equations 9 and 10, for the pair on either side of the source.
pub fn vbap(ring: &[Vec3A], source: Vec3A) -> Vec<f32> {
    let first = (azimuth_deg(source).rem_euclid(360.0) / 360.0 * ring.len() as f32) as usize % ring.len();
    let second = (first + 1) % ring.len();
    let mut gains = vec![0.0; ring.len()];
    (gains[first], gains[second]) =
        (Mat2::from_cols(ring[first].xy(), ring[second].xy()).inverse() * source.xy()).into();
    with_unit_power(gains)
}

/// Equations 12 to 14, with 6 dB for each doubling of the distance.
pub fn dbap(ring: &[Vec3A], source: Vec3A) -> Vec<f32> {
    with_unit_power(ring.iter().map(|speaker| speaker.distance(source).hypot(DBAP_BLUR_M).recip()).collect())
}

/// Encoded and decoded in the plane, with the weights that gather most energy in the source's direction.
pub fn ambisonics(ring: &[Vec3A], source: Vec3A) -> Vec<f32> {
    let gain = |speaker: &Vec3A| {
        let angle = (azimuth_deg(*speaker) - azimuth_deg(source)).to_radians();
        let term =
            |order: usize| (order as f32 * PI / (2 * AMBISONIC_ORDER + 2) as f32).cos() * (order as f32 * angle).cos();
        1.0 + 2.0 * (1..=AMBISONIC_ORDER).map(term).sum::<f32>()
    };
    with_unit_power(ring.iter().map(gain).collect())
}

/// Wave field synthesis in 2.5 dimensions of a source behind the ring, right in level at its centre.
pub fn wfs(ring: &[Vec3A], index: usize, source: Vec3A, hz: f32) -> Complex32 {
    let (way, spacing_m) = (ring[index] - source, TAU * RADIUS_M / ring.len() as f32);
    let facing = way.normalize().dot(-ring[index].normalize()).max(0.0);
    // Above the frequency of aliasing the loudspeakers add up in power, and the slope must end.
    let wavenumber = TAU * hz.min(SPEED_OF_SOUND_M_S / spacing_m) / SPEED_OF_SOUND_M_S;
    let amplitude = (wavenumber / TAU * RADIUS_M * way.length() / (RADIUS_M + way.length())).sqrt();
    Complex32::from_polar(amplitude * facing * spacing_m, PI / 4.0) * spreading(hz, way.length())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_panning_law_follows_its_equations() {
        let ring = ring(8);
        for deg in [-170.0, -10.0, 0.0, 20.0, 100.0] {
            let source = 3.0 * direction(deg, 0.0);
            let weighted = |gains: &[f32], power: i32| -> Vec3A {
                ring.iter().zip(gains).map(|(speaker, gain)| speaker.normalize() * gain.powi(power)).sum()
            };
            let (vbap, dbap, ambisonics) = (vbap(&ring, source), dbap(&ring, source), ambisonics(&ring, source));
            assert!(
                weighted(&vbap, 1).normalize().distance(source / 3.0) < 1e-4 && vbap.iter().all(|&gain| gain > -1e-6)
            );
            assert!(weighted(&ambisonics, 2).distance(source / 3.0 * (PI / 8.0).cos()) < 1e-4);
            let constant = |index: usize| dbap[index].powi(2) * (ring[index].distance_squared(source) + 0.04);
            assert!((1..8).all(|index| (constant(index) / constant(0) - 1.0).abs() < 1e-4));
            assert!((dbap.iter().map(|gain| gain * gain).sum::<f32>() - 1.0).abs() < 1e-5);
        }
    }

    #[test]
    fn the_synthesised_wave_is_the_source_s_below_aliasing() {
        let (ring, source) = (ring(64), 3.0 * direction(20.0, 0.0));
        for (at, hz) in [(Vec3A::ZERO, 400.0), (Vec3A::ZERO, 800.0), (0.3 * Vec3A::X, 600.0)] {
            let wave = |index: usize| wfs(&ring, index, source, hz) * spreading(hz, ring[index].distance(at));
            let ratio = (0..64).map(wave).sum::<Complex32>() / spreading(hz, source.distance(at));
            assert!((ratio - 1.0).norm() < 0.15, "{hz}: {ratio}");
        }
    }
}
