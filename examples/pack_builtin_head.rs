//! Makes `hrtf/ku100.bin` from the published SOFA file, as `hrtf/README.md` describes.

use std::path::PathBuf;

use anyhow::{Context, Result};
use glam::Vec3A;
use outhead_engine::dsp::ease;
use outhead_engine::hrtf::Measurements;
use outhead_formats::read_sofa;
use realfft::RealFftPlanner;
use rustfft::num_complex::Complex32;

const TAPS: usize = 128;
const FADE_IN_TAPS: f32 = 8.0;
const FADE_OUT_TAPS: f32 = 32.0;
const FFT_SIZE: usize = 512;
const MEDIAN_PLANE: f32 = 1e-4;
/// Phases are averaged only below this, where those of neighbours cannot be half a turn apart.
const PHASE_LIMIT_HZ: f32 = 2500.0;
const NEIGHBOURHOOD_DEG: f32 = 18.0;

/// A left ear's measurement, or a right ear's seen in the mirror.
struct Ear {
    direction: Vec3A,
    spectrum: Vec<Complex32>,
    /// The share of the sphere that it speaks for, up to a factor.
    area: f32,
}

fn mirrored(direction: Vec3A) -> Vec3A {
    direction.with_x(-direction.x)
}

fn closeness(a: Vec3A, b: Vec3A, width_deg: f32) -> f32 {
    (-0.5 * (a.distance(b) / width_deg.to_radians()).powi(2)).exp()
}

/// The longer the wave, the less a true response changes with direction, and the more can be averaged.
fn smoothing_deg(hz: f32) -> f32 {
    6.0 - 4.0 * ease((hz - 1500.0) / 6000.0)
}

fn ears(original: &Measurements) -> Result<Vec<Ear>> {
    let fft = RealFftPlanner::new().plan_fft_forward(FFT_SIZE);
    let mut ears = Vec::new();
    for (index, &direction) in original.directions.iter().enumerate() {
        let area = original.directions.iter().map(|&other| closeness(direction, other, 2.0)).sum::<f32>().recip();
        for (ear, direction) in [direction, mirrored(direction)].into_iter().enumerate() {
            let (mut samples, mut spectrum) = (fft.make_input_vec(), fft.make_output_vec());
            samples[..TAPS].copy_from_slice(original.response(index, ear));
            fade(&mut samples[..TAPS]);
            fft.process(&mut samples, &mut spectrum)?;
            ears.push(Ear { direction, spectrum, area });
        }
    }
    Ok(ears)
}

fn fade(response: &mut [f32]) {
    for (tap, sample) in response.iter_mut().enumerate() {
        *sample *= ease((tap + 1) as f32 / FADE_IN_TAPS) * ease((TAPS - tap) as f32 / FADE_OUT_TAPS);
    }
}

/// The left ear's response for one direction: the average of both ears' measurements around it.
fn averaged(ears: &[Ear], direction: Vec3A, rate_hz: f32) -> Result<Vec<f32>> {
    let near: Vec<&Ear> =
        ears.iter().filter(|ear| ear.direction.distance(direction) < NEIGHBOURHOOD_DEG.to_radians()).collect();
    let own = near.iter().find(|ear| ear.direction.distance(direction) < 1e-3).context("the grid is not symmetric")?;
    let average = |(bin, own): (usize, &Complex32)| {
        let hz = bin as f32 * rate_hz / FFT_SIZE as f32;
        let (mut magnitude, mut phase, mut total) = (0.0, 0.0, 0.0);
        for ear in &near {
            let weight = ear.area * closeness(direction, ear.direction, smoothing_deg(hz));
            magnitude += weight * ear.spectrum[bin].norm();
            phase += weight * (ear.spectrum[bin] * own.conj()).arg();
            total += weight;
        }
        Complex32::from_polar(magnitude / total, own.arg() + phase / total * ease((PHASE_LIMIT_HZ - hz) / 1000.0))
    };
    let mut spectrum: Vec<Complex32> = own.spectrum.iter().enumerate().map(average).collect();
    (spectrum[0].im, spectrum[FFT_SIZE / 2].im) = (0.0, 0.0);
    let mut response = vec![0.0; FFT_SIZE];
    RealFftPlanner::new().plan_fft_inverse(FFT_SIZE).process(&mut spectrum, &mut response)?;
    response.truncate(TAPS);
    Ok(response)
}

fn main() -> Result<()> {
    let source: PathBuf = std::env::args_os().nth(1).context("usage: pack_builtin_head SOFA")?.into();
    let original = read_sofa(&source)?.measurements;
    let ears = ears(&original)?;
    let record = |&direction: &Vec3A| {
        let [left, right] = [direction, mirrored(direction)].map(|towards| averaged(&ears, towards, original.rate_hz));
        Ok((direction, [left?, right?].concat()))
    };
    let records = original
        .directions
        .iter()
        .filter(|direction| direction.x > -MEDIAN_PLANE)
        .map(record)
        .collect::<Result<Vec<_>>>()?;

    let peak = records.iter().flat_map(|(_, samples)| samples).fold(0f32, |peak, sample| peak.max(sample.abs()));
    let mut packed = Vec::new();
    for (direction, samples) in records {
        packed.extend(direction.to_array().into_iter().flat_map(f32::to_le_bytes));
        packed.extend(
            samples.iter().flat_map(|sample| ((sample / peak * f32::from(i16::MAX)).round() as i16).to_le_bytes()),
        );
    }
    Ok(std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/hrtf/ku100.bin"), packed)?)
}
