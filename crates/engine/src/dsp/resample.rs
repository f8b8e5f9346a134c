//! Takes an impulse response to another rate. Unlike a resampler for streams, it shifts it by whole frames only.

use super::ease;
use super::spectrum::{spectrum, waveform};

/// The result begins this much earlier than the response, to hold the ringing before its first tap.
pub const LEAD_FRAMES: usize = 96;
/// The share of the band that fades out.
const EDGE: f32 = 0.04;

fn common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

/// The filter's gain stays as it was.
pub fn resample(response: &[f32], from_hz: u32, to_hz: u32) -> Vec<f32> {
    if from_hz == to_hz {
        return [&[0.0; LEAD_FRAMES], response].concat();
    }
    let [from, to] = [from_hz, to_hz].map(|hz| (hz / common_divisor(from_hz, to_hz)) as usize);
    let frames = (response.len() * to).div_ceil(from) + 2 * LEAD_FRAMES;
    let periods = 2 * frames.div_ceil(to).next_power_of_two();
    let mut bins = spectrum(response, periods * from);
    let top_bin = (periods * from.min(to) / 2) as f32;
    for (bin, value) in bins.iter_mut().enumerate() {
        *value *= ease((1.0 - bin as f32 / top_bin) / EDGE);
    }
    bins.resize(periods * to / 2 + 1, Default::default());
    let mut resampled = waveform(bins);
    resampled.rotate_right(LEAD_FRAMES);
    resampled[..frames].to_vec()
}
