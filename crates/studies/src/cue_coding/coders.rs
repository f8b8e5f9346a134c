//! Coders that keep the sum of two channels and their level differences, and put those back.

use std::collections::BTreeMap;
use std::f32::consts::PI;

use outhead_engine::dsp::bands::{erb_number, hz_of_erb_number, merged_erb_bands};
use outhead_engine::dsp::spectrum::{spectrum, waveform};
use outhead_engine::dsp::{energy, interpolate};
use outhead_engine::hearing::cues::bandwidth_hz;
use rustfft::num_complex::Complex32;

use super::RATE_HZ;

/// About one ERB each.
const BAND_COUNT: usize = 40;
const STEP_DB: f64 = 2.0;
const MOST_STEPS: f64 = 9.0;
/// The cochlear coder sends a band's cue once in the inverse of its width, but no more often than the shortest FFT.
const SHORTEST_INTERVAL_FRAMES: usize = 128;

pub struct Decoded {
    pub channels: [Vec<f32>; 2],
    /// By band, then by time.
    pub cues: Vec<Vec<i8>>,
}

/// The right channel over the left, in steps.
fn cue([left, right]: [f64; 2]) -> i8 {
    (10.0 * ((right + 1e-12) / (left + 1e-12)).log10() / STEP_DB).round().clamp(-MOST_STEPS, MOST_STEPS) as i8
}

/// What the sum is multiplied by. A lone source comes back whole.
fn weights(cue: i8) -> [f32; 2] {
    let ratio = 10f64.powf(f64::from(cue) * STEP_DB / 20.0) as f32;
    [1.0 / (1.0 + ratio), ratio / (1.0 + ratio)]
}

/// What an ideal entropy coder needs for each cue's change from the one before it.
pub fn bits(cues: &[Vec<i8>]) -> f32 {
    let mut counts: BTreeMap<i8, f32> = BTreeMap::new();
    for pair in cues.iter().flat_map(|band| band.windows(2)) {
        *counts.entry(pair[1] - pair[0]).or_default() += 1.0;
    }
    let total: f32 = counts.values().sum();
    counts.values().map(|count| count * (total / count).log2()).sum()
}

/// Half-overlapping frames, with a sine window before and after.
pub fn by_fft(input: &[Vec<f32>; 2], size: usize) -> Decoded {
    let window = |index: usize| (PI * (index as f32 + 0.5) / size as f32).sin();
    let bands = merged_erb_bands(BAND_COUNT, size / 2 + 1, RATE_HZ as f32 / size as f32);
    let padding = vec![0.0; size];
    let padded = input.each_ref().map(|channel| [&padding[..], channel, &padding].concat());
    let (mut output, mut cues) = ([0, 1].map(|_| vec![0.0; padded[0].len()]), vec![Vec::new(); bands.len()]);
    for start in (0..=padded[0].len() - size).step_by(size / 2) {
        let mut spectra = padded.each_ref().map(|channel| {
            spectrum(&(0..size).map(|index| window(index) * channel[start + index]).collect::<Vec<f32>>(), size)
        });
        for (band, cues) in bands.iter().zip(&mut cues) {
            let cue = cue(spectra
                .each_ref()
                .map(|bins| bins[band.clone()].iter().map(|bin| f64::from(bin.norm_sqr())).sum()));
            cues.push(cue);
            for bin in band.clone() {
                let sum = spectra[0][bin] + spectra[1][bin];
                [spectra[0][bin], spectra[1][bin]] = weights(cue).map(|weight| weight * sum);
            }
        }
        for (channel, bins) in output.iter_mut().zip(spectra) {
            for (index, sample) in waveform(bins).into_iter().enumerate() {
                channel[start + index] += window(index) * sample;
            }
        }
    }
    Decoded { channels: output.map(|channel| channel[size..][..input[0].len()].to_vec()), cues }
}

/// Gammatone filters run forwards and backwards, scaled so that the bands add up to the whole.
pub fn by_cochlea(input: &[Vec<f32>; 2]) -> Decoded {
    let (size, top) = (input[0].len(), erb_number(0.5 * RATE_HZ as f32));
    let centres_hz: Vec<f32> =
        (0..BAND_COUNT).map(|band| hz_of_erb_number(top * (band as f32 + 0.5) / BAND_COUNT as f32)).collect();
    let response = |centre_hz: f32, bin: usize| {
        (1.0 + ((bin as f32 * RATE_HZ as f32 / size as f32 - centre_hz) / bandwidth_hz(centre_hz)).powi(2)).powi(-4)
    };
    let totals: Vec<f32> = (0..=size / 2).map(|bin| centres_hz.iter().map(|&hz| response(hz, bin)).sum()).collect();
    let spectra = input.each_ref().map(|channel| spectrum(channel, size));
    let mut decoded = Decoded { channels: [vec![0.0; size], vec![0.0; size]], cues: Vec::new() };
    for &centre_hz in &centres_hz {
        let filtered = |bin: usize, value: &Complex32| value * response(centre_hz, bin) / totals[bin];
        let [left, right] = spectra
            .each_ref()
            .map(|bins| waveform(bins.iter().enumerate().map(|(bin, value)| filtered(bin, value)).collect()));
        let interval = ((RATE_HZ as f32 / bandwidth_hz(centre_hz)) as usize).max(SHORTEST_INTERVAL_FRAMES);
        let cues: Vec<i8> = left
            .chunks(interval)
            .zip(right.chunks(interval))
            .map(|(left, right)| cue([energy(left), energy(right)]))
            .collect();
        for (side, channel) in decoded.channels.iter_mut().enumerate() {
            let weights: Vec<f32> = cues.iter().map(|&cue| weights(cue)[side]).collect();
            for (frame, sample) in channel.iter_mut().enumerate() {
                *sample += interpolate(&weights, frame as f32 / interval as f32 - 0.5) * (left[frame] + right[frame]);
            }
        }
        decoded.cues.push(cues);
    }
    decoded
}

#[cfg(test)]
mod tests {
    use outhead_engine::dsp::{gain_of_db, pink_noise};

    use super::*;

    #[test]
    fn a_lone_source_comes_back_whole_from_every_coder() {
        let source = pink_noise(16_384, 1);
        let input =
            [1.0, gain_of_db(-10.0)].map(|gain| source.iter().map(|sample| gain * sample).collect::<Vec<f32>>());
        for decoded in [by_cochlea(&input), by_fft(&input, 256), by_fft(&input, 2048)] {
            assert!(
                decoded.channels.concat().iter().zip(input.concat()).all(|(own, truth)| (own - truth).abs() < 1e-4)
            );
            assert!(decoded.cues.iter().all(|band| band[band.len() / 2] == -5));
        }
    }

    #[test]
    fn the_rate_is_the_entropy_of_the_changes() {
        assert_eq!(
            [bits(&[vec![3; 9]]), bits(&[vec![0, 1, 0, 1, 0]]), bits(&[vec![0, 1, 0], vec![5, 5, 7]])],
            [0.0, 4.0, 8.0]
        );
    }
}
