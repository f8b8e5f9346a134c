//! When a measured response begins, and which side it seems to come from.

use crate::dsp::biquad::{Design, Shape, filtered};
use crate::dsp::{energy, peak};

/// A far ear's first, weak peak can hide above this.
const ONSET_BAND_HZ: f64 = 6000.0;
const ONSET_SHARE: f32 = 0.25;
const LONGEST_LAG_S: f32 = 0.0009;
const DIRECT_S: f32 = 0.003;

/// Each ear's onset, in frames. The later one is at most a head's width behind, even if that ear is silent.
pub fn onsets(ears: [&[f32]; 2], rate_hz: u32) -> [usize; 2] {
    let cutoff_hz = ONSET_BAND_HZ.min(0.4 * f64::from(rate_hz));
    let frames_in = |seconds: f32| (seconds * rate_hz as f32) as usize;
    let highest = peak(ears[0]).max(peak(ears[1]));
    let loudest_at = ears.iter().filter_map(|ear| ear.iter().position(|sample| sample.abs() == highest)).min();
    let smooth = ears.map(|ear| {
        let low_pass = Design::butterworth(Shape::LowPass, cutoff_hz).at_rate(rate_hz);
        let padded = ear.iter().chain(std::iter::repeat(&0.0)).take(loudest_at.unwrap_or(0) + frames_in(DIRECT_S));
        filtered(&[low_pass], padded)
    });
    let first_over = |ear: &[f32], peak: f32| ear.iter().position(|sample| sample.abs() > ONSET_SHARE * peak);
    let highest = peak(&smooth[0]).max(peak(&smooth[1]));
    let first = smooth.iter().filter_map(|ear| first_over(ear, highest)).min().unwrap_or(0);
    smooth.map(|ear| {
        let direct = &ear[first..ear.len().min(first + 2 * frames_in(LONGEST_LAG_S))];
        first + first_over(direct, peak(direct)).unwrap_or(usize::MAX).min(frames_in(LONGEST_LAG_S))
    })
}

/// 1 if the right ear is both earlier and louder, −1 if the left is, and else 0.
pub fn heard_side(ears: [&[f32]; 2], rate_hz: u32) -> i32 {
    let [left_onset, right_onset] = onsets(ears, rate_hz);
    let start = left_onset.min(right_onset).saturating_sub(rate_hz as usize / 4000);
    let [left, right] =
        ears.map(|ear| energy(&ear[start.min(ear.len())..ear.len().min(start + (DIRECT_S * rate_hz as f32) as usize)]));
    if right_onset < left_onset && right > 1.25 * left {
        1
    } else if left_onset < right_onset && left > 1.25 * right {
        -1
    } else {
        0
    }
}

/// How many responses from well to one side are heard on that side, and how many on the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SideCount {
    pub right: usize,
    pub wrong: usize,
}

impl SideCount {
    /// Takes each response with the rightward part of its direction.
    pub fn of<'a>(responses: impl IntoIterator<Item = (f32, [&'a [f32]; 2])>, rate_hz: u32) -> Self {
        let mut count = Self::default();
        for (rightward, ears) in responses.into_iter().filter(|(rightward, _)| rightward.abs() > 0.4) {
            match heard_side(ears, rate_hz) * rightward.signum() as i32 {
                1 => count.right += 1,
                -1 => count.wrong += 1,
                _ => {}
            }
        }
        count
    }

    pub fn is_mirrored(self) -> bool {
        self.wrong > 4 * self.right
    }
}
