//! Test signals and measurements. Stereo is interleaved.

use std::f64::consts::TAU;
use std::path::Path;

use realfft::RealFftPlanner;
use rustfft::num_complex::Complex64;

pub const RATE: u32 = 48_000;

pub fn frames(seconds: f64) -> usize {
    (seconds * f64::from(RATE)) as usize
}

pub fn pink(seconds: f64, seed: u64) -> Vec<f32> {
    scaled(&outhead_engine::dsp::pink_noise(frames(seconds), seed), 0.3)
}

pub fn tone(hz: f64, seconds: f64) -> Vec<f32> {
    (0..frames(seconds)).map(|index| (0.1 * (TAU * hz * index as f64 / f64::from(RATE)).sin()) as f32).collect()
}

pub fn impulse(seconds: f64) -> Vec<f32> {
    (0..frames(seconds)).map(|index| if index == 1000 { 0.1 } else { 0.0 }).collect()
}

pub fn scaled(samples: &[f32], gain: f32) -> Vec<f32> {
    samples.iter().map(|sample| sample * gain).collect()
}

pub fn sum(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

pub fn difference(a: &[f32], b: &[f32]) -> Vec<f32> {
    sum(a, &scaled(b, -1.0))
}

/// One source in several channels.
pub fn spread(source: &[f32], gains: &[f32]) -> Vec<f32> {
    source.iter().flat_map(|sample| gains.iter().map(move |gain| sample * gain)).collect()
}

/// A sine-cosine pan that belongs at `azimuth_deg` at aperture 2.
pub fn pan(source: &[f32], azimuth_deg: f32) -> Vec<f32> {
    let (left, right) = (45.0 - 0.75 * azimuth_deg).to_radians().sin_cos();
    spread(source, &[left, right])
}

pub fn ear(stereo: &[f32], side: usize) -> Vec<f32> {
    stereo.iter().skip(side).step_by(2).copied().collect()
}

pub fn level_db(samples: &[f32]) -> f64 {
    10.0 * (samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / samples.len() as f64 + 1e-30).log10()
}

pub fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| peak.max(sample.abs()))
}

/// The right ear's level less the left's.
pub fn balance_db(stereo: &[f32]) -> f64 {
    level_db(&ear(stereo, 1)) - level_db(&ear(stereo, 0))
}

pub fn loudness_lufs(stereo: &[f32], rate: u32) -> f64 {
    let mut meter = ebur128::EbuR128::new(2, rate, ebur128::Mode::I).unwrap();
    meter.add_frames_f32(stereo).unwrap();
    meter.loudness_global().unwrap()
}

pub fn spectrum(samples: &[f32], size: usize) -> Vec<Complex64> {
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let (mut padded, mut spectrum) = (fft.make_input_vec(), fft.make_output_vec());
    padded.iter_mut().zip(samples).for_each(|(padded, &sample)| *padded = sample.into());
    fft.process(&mut padded, &mut spectrum).unwrap();
    spectrum
}

/// The inverse of `spectrum`; a larger size oversamples.
pub fn waveform(mut spectrum: Vec<Complex64>, size: usize) -> Vec<f32> {
    let scale = 0.5 / (spectrum.len() - 1) as f64;
    spectrum.resize(size / 2 + 1, Complex64::ZERO);
    (spectrum[0].im, spectrum[size / 2].im) = (0.0, 0.0);
    let mut samples = vec![0.0; size];
    RealFftPlanner::new().plan_fft_inverse(size).process(&mut spectrum, &mut samples).unwrap();
    samples.iter().map(|sample| (sample * scale) as f32).collect()
}

pub fn convolve(a: &[f32], b: &[f32]) -> Vec<f32> {
    let size = (a.len() + b.len()).next_power_of_two();
    waveform(spectrum(a, size).iter().zip(spectrum(b, size)).map(|(a, b)| a * b).collect(), size)[..a.len()].to_vec()
}

/// A signal's Fourier transform at one frequency.
pub fn response_at(samples: &[f32], hz: f64, rate: u32) -> Complex64 {
    samples
        .iter()
        .zip(0..)
        .map(|(&sample, index)| Complex64::from_polar(sample.into(), -TAU * hz * f64::from(index) / f64::from(rate)))
        .sum()
}

/// By how many samples `later` lags `earlier`.
pub fn lag(earlier: &[f32], later: &[f32]) -> i64 {
    let size = (2 * earlier.len()).next_power_of_two();
    let whitened = |(a, b): (&Complex64, Complex64)| a.conj() * b / ((a.norm() * b.norm()).sqrt() + 1e-9);
    let correlation = waveform(spectrum(earlier, size).iter().zip(spectrum(later, size)).map(whitened).collect(), size);
    let best = (0..size).max_by(|&a, &b| correlation[a].total_cmp(&correlation[b])).unwrap() as i64;
    if best > size as i64 / 2 { best - size as i64 } else { best }
}

/// Per band: the left power, the right power, and right times conjugate left.
pub fn bands(stereo: &[f32], low_hz: f64, high_hz: f64, per_octave: f64) -> Vec<(f64, f64, f64, Complex64)> {
    let size = stereo.len() / 4 * 2;
    let [left, right] = [0, 1].map(|side| spectrum(&ear(stereo, side), size));
    let centres = (0..).map(|step| low_hz * 2f64.powf(f64::from(step) / per_octave)).take_while(|&hz| hz <= high_hz);
    let band = |hz: f64| {
        let [first, last] =
            [-0.5, 0.5].map(|side: f64| (hz * 2f64.powf(side / per_octave) * size as f64 / f64::from(RATE)) as usize);
        let power = |ear: &[Complex64]| ear[first..last].iter().map(Complex64::norm_sqr).sum();
        (hz, power(&left), power(&right), (first..last).map(|bin| right[bin] * left[bin].conj()).sum())
    };
    centres.map(band).collect()
}

pub fn third_octaves_db(stereo: &[f32], low_hz: f64, high_hz: f64) -> Vec<f64> {
    bands(stereo, low_hz, high_hz, 3.0).iter().map(|(_, left, right, _)| 10.0 * (left + right).log10()).collect()
}

/// The mean error of the level difference (dB, to 12 kHz) and of the time difference (µs, to 1.4 kHz).
pub fn cue_error(ears: &[f32], truth: &[f32]) -> (f64, f64) {
    let pairs: Vec<_> = bands(ears, 250.0, 12_000.0, 4.0).into_iter().zip(bands(truth, 250.0, 12_000.0, 4.0)).collect();
    let mean = |values: Vec<f64>| values.iter().map(|value| value.abs()).sum::<f64>() / values.len() as f64;
    (
        mean(pairs.iter().map(|(own, real)| 10.0 * (own.2 / own.1 * real.1 / real.2).log10()).collect()),
        mean(
            pairs
                .iter()
                .filter(|(own, _)| own.0 < 1400.0)
                .map(|(own, real)| (own.3 * real.3.conj()).arg() / (TAU * own.0) * 1e6)
                .collect(),
        ),
    )
}

/// The energy more than `guard_hz` from a tone against the whole, in dB, from 0.5 to 1.5 s.
pub fn spurious_db(stereo: &[f32], hz: f64, guard_hz: f64) -> f64 {
    let size = RATE as usize;
    let window =
        |(index, sample): (usize, &f32)| sample * (std::f32::consts::PI * index as f32 / size as f32).sin().powi(8);
    let (mut away, mut total) = (0.0, 0.0);
    for side in 0..2 {
        let windowed: Vec<f32> = ear(stereo, side)[size / 2..][..size].iter().enumerate().map(window).collect();
        for (bin, value) in spectrum(&windowed, size).iter().enumerate() {
            total += value.norm_sqr();
            away += if (bin as f64 - hz).abs() > guard_hz { value.norm_sqr() } else { 0.0 };
        }
    }
    10.0 * (away / total).log10()
}

/// The sharpest kink in a low tone of amplitude 0.1, in dB of that: a step of its full height gives about 10.
pub fn click_db(stereo: &[f32]) -> f64 {
    let kinks = |side| {
        ear(stereo, side).windows(5).map(|s| s[0] - 4.0 * s[1] + 6.0 * s[2] - 4.0 * s[3] + s[4]).collect::<Vec<f32>>()
    };
    20.0 * f64::from(peak(&kinks(0)).max(peak(&kinks(1))) / 0.1).log10()
}

/// Float WAV with the given channel mask, or none.
pub fn write_wav(path: &Path, samples: &[f32], channel_count: u16, rate: u32, mask: u32) {
    let data_len = 4 * samples.len() as u32;
    let mut bytes = [
        &b"RIFF"[..],
        &(60 + data_len).to_le_bytes(),
        b"WAVEfmt \x28\0\0\0\xFE\xFF",
        &channel_count.to_le_bytes(),
        &rate.to_le_bytes(),
    ]
    .concat();
    bytes.extend(
        [
            &(rate * 4 * u32::from(channel_count)).to_le_bytes()[..],
            &(4 * channel_count).to_le_bytes(),
            b"\x20\0\x16\0\x20\0",
            &mask.to_le_bytes(),
        ]
        .concat(),
    );
    bytes.extend([&b"\x03\0\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71data"[..], &data_len.to_le_bytes()].concat());
    bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
    std::fs::write(path, bytes).unwrap();
}

pub fn read_wav(path: &Path) -> Vec<f32> {
    hound::WavReader::open(path).unwrap().into_samples().map(Result::unwrap).collect()
}

pub fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect()
}
