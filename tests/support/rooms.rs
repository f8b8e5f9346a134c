//! Made-up room files: KEMAR's direct sound, a reflection, and a decaying tail.

use std::path::Path;
use std::sync::LazyLock;

use outhead_engine::geometry::direction;
use outhead_engine::hrtf::Measurements;
use outhead_formats::read_sofa;

use super::KEMAR;
use super::signal::*;

pub type Ears = [Vec<f32>; 2];

/// Silence before the direct sound, as the way from the loudspeaker gives.
pub const LEAD_FRAMES: usize = 300;
/// FL, FR, FC, BL, BR, SL, SR.
pub const AZIMUTHS_DEG: [f32; 7] = [-30.0, 30.0, 0.0, -140.0, 140.0, -90.0, 90.0];
/// For each channel of a file, twice the loudspeaker's index plus the ear.
pub const HESUVI: [usize; 14] = [0, 1, 10, 11, 6, 7, 4, 3, 2, 13, 12, 9, 8, 5];

/// KEMAR's two responses as they are in its file, at 44.1 kHz.
pub fn kemar_responses(azimuth_deg: f32, elevation_deg: f32) -> Ears {
    static RAW: LazyLock<Measurements> = LazyLock::new(|| read_sofa(KEMAR.as_ref()).unwrap().measurements);
    [0, 1].map(|ear| RAW.response(RAW.nearest(direction(azimuth_deg, elevation_deg)), ear).to_vec())
}

pub fn to_48_khz(response: &[f32]) -> Vec<f32> {
    waveform(spectrum(response, 882), 960)
}

/// A loudspeaker at `azimuth_deg` from the head. Each angle has a reflection and a tail of its own.
pub fn responses(azimuth_deg: f32, seconds: f64) -> Ears {
    let [direct, reflected] = [azimuth_deg, azimuth_deg + 100.0].map(|deg| kemar_responses(deg, 0.0));
    [0, 1].map(|ear| {
        let mut random = fastrand::Rng::with_seed((azimuth_deg.rem_euclid(360.0) as u64) * 2 + ear as u64);
        let level = |frame: usize| {
            if frame < LEAD_FRAMES + 900 { 0.0 } else { 0.04 * 1e-3f32.powf(frame as f32 / frames(seconds) as f32) }
        };
        let mut response: Vec<f32> = (0..frames(seconds)).map(|frame| level(frame) * (random.f32() - 0.5)).collect();
        for (part, start, gain) in [(&direct, LEAD_FRAMES, 1.0), (&reflected, LEAD_FRAMES + 500, 0.4)] {
            response[start..].iter_mut().zip(to_48_khz(&part[ear])).for_each(|(sum, tap)| *sum += gain * tap);
        }
        response
    })
}

/// The ears of [`AZIMUTHS_DEG`], one after another.
pub fn seven_loudspeakers(seconds: f64) -> Vec<Vec<f32>> {
    AZIMUTHS_DEG.into_iter().flat_map(|deg| responses(deg, seconds)).collect()
}

/// An index past the end of `ears` is a silent channel.
pub fn write_room(path: &Path, ears: &[Vec<f32>], order: &[usize], rate: u32) {
    let frame = |frame: usize| order.iter().map(move |&ear| ears.get(ear).map_or(0.0, |ear| ear[frame]));
    write_wav(path, &(0..ears[0].len()).flat_map(frame).collect::<Vec<f32>>(), order.len() as u16, rate, 0);
}
