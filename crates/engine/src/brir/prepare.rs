//! Brings a measured room to the engine's rate, time and level.

use super::{Loudspeaker, MeasuredRoom, Response};
use crate::dsp::biquad::{band_pass, filtered};
use crate::dsp::frames::Timing;
use crate::dsp::resample::{LEAD_FRAMES, resample};
use crate::dsp::{db_of_gain, energy, peak};
use crate::hrtf::sides::onsets;

/// No more than this share of a loudspeaker's energy is cut from its start, or from its end.
const CUT_FROM_START: f64 = 3e-4;
const CUT_FROM_END: f64 = 1e-6;
const MIDRANGE_HZ: (f64, f64) = (400.0, 4000.0);
const RUMBLE_HZ: (f64, f64) = (20.0, 60.0);
const DIRECT_S: f32 = 0.003;

/// The first loudspeaker's sound arrives when every mode's does, and the others keep their distance from it.
/// In the midrange, the front loudspeakers have a gain of 1.
pub struct PreparedRoom {
    pub timing: Timing,
    /// Their directions are those that they are heard from.
    pub loudspeakers: Vec<Loudspeaker>,
    /// Whether those are the mirror image of what the file says.
    pub is_mirrored: bool,
    /// The gain of the front loudspeakers' direct sound alone.
    pub direct_gain: f32,
    /// Their gain in the lowest bass.
    pub rumble_gain: f32,
    pub leading_delay_s: f32,
}

impl MeasuredRoom {
    /// The front loudspeakers' lowest bass against their midrange.
    pub fn rumble_db(&self) -> f32 {
        db_of_gain(rumble_gain(&self.loudspeakers, Timing::new(self.rate_hz)))
    }
}

impl PreparedRoom {
    pub(super) fn new(room: &MeasuredRoom, timing: Timing) -> Self {
        let mut loudspeakers = room.loudspeakers.clone();
        let is_mirrored = room.side_count().is_mirrored();
        if is_mirrored {
            responses(&mut loudspeakers).for_each(|response| response.direction.x *= -1.0);
        }
        // Files come in any unit. At a known level, later squares neither overflow nor vanish.
        let highest = responses(&mut loudspeakers).flat_map(|r| r.slices().map(peak)).fold(f32::MIN_POSITIVE, f32::max);
        for ear in responses(&mut loudspeakers).flat_map(|response| &mut response.ears) {
            ear.iter_mut().for_each(|sample| *sample /= highest);
            *ear = resample(ear, room.rate_hz, timing.rate_hz);
            ear.splice(..0, vec![0.0; timing.delay_frames()]);
        }
        let cut = loudspeakers.iter().map(|loudspeaker| cuttable_frames(&loudspeaker.whole, timing)).min().unwrap_or(0);
        for response in responses(&mut loudspeakers) {
            response.ears.iter_mut().for_each(|ear| drop(ear.drain(..cut.min(ear.len()))));
        }
        for loudspeaker in &mut loudspeakers {
            let end = audible_frames(&loudspeaker.whole);
            loudspeaker.whole.ears.iter_mut().for_each(|ear| ear.resize(end, 0.0));
        }
        let [direct, whole] = front_gains(&loudspeakers, MIDRANGE_HZ, timing);
        let rumble_gain = rumble_gain(&loudspeakers, timing);
        for sample in responses(&mut loudspeakers).flat_map(|response| &mut response.ears).flatten() {
            *sample /= whole;
        }
        let leading_frames = cut.saturating_sub(LEAD_FRAMES);
        let leading_delay_s = leading_frames as f32 / timing.rate_hz as f32;
        Self { timing, loudspeakers, is_mirrored, direct_gain: direct / whole, rumble_gain, leading_delay_s }
    }
}

fn responses(loudspeakers: &mut [Loudspeaker]) -> impl Iterator<Item = &mut Response> {
    loudspeakers.iter_mut().flat_map(Loudspeaker::responses_mut)
}

/// How many frames hold less than `share` of the energy, counted from where `powers` begins.
fn frames_under(powers: impl Iterator<Item = f64> + Clone, share: f64) -> usize {
    let mut left = share * powers.clone().sum::<f64>();
    let is_under = |power: &f64| {
        left -= power;
        left > 0.0
    };
    powers.take_while(is_under).count()
}

fn powers(response: &Response) -> Vec<f64> {
    let [left, right] = &response.ears;
    let power = |ear: &[f32], frame: usize| ear.get(frame).map_or(0.0, |&sample| f64::from(sample).powi(2));
    (0..left.len().max(right.len())).map(|frame| power(left, frame) + power(right, frame)).collect()
}

fn cuttable_frames(response: &Response, timing: Timing) -> usize {
    let [left, right] = onsets(response.slices(), timing.rate_hz);
    let before_onset = left.min(right).saturating_sub(timing.delay_frames());
    before_onset.min(frames_under(powers(response).into_iter(), CUT_FROM_START))
}

fn audible_frames(response: &Response) -> usize {
    let powers = powers(response);
    powers.len() - frames_under(powers.iter().rev().copied(), CUT_FROM_END)
}

fn rumble_gain(loudspeakers: &[Loudspeaker], timing: Timing) -> f32 {
    let [rumble, midrange] = [RUMBLE_HZ, MIDRANGE_HZ].map(|band_hz| front_gains(loudspeakers, band_hz, timing)[1]);
    rumble / midrange
}

/// The gain in one band of the direct sound and of the whole, for the three loudspeakers that are most in front.
fn front_gains(loudspeakers: &[Loudspeaker], (low_hz, high_hz): (f64, f64), timing: Timing) -> [f32; 2] {
    let band_energy = |samples: &[f32]| {
        let ringing = std::iter::repeat_n(&0.0, timing.frames_in(2.0 / low_hz as f32));
        energy(&filtered(&band_pass(low_hz, high_hz, timing.rate_hz), samples.iter().chain(ringing)))
    };
    let mut front: Vec<&Response> = loudspeakers.iter().map(|loudspeaker| &loudspeaker.whole).collect();
    front.sort_by(|a, b| b.direction.y.total_cmp(&a.direction.y));
    front.truncate(3);
    let mut energies = [1e-20; 2];
    for response in &front {
        let [left, right] = onsets(response.slices(), timing.rate_hz);
        for ear in &response.ears {
            energies[0] += band_energy(&ear[..ear.len().min(left.min(right) + timing.frames_in(DIRECT_S))]);
            energies[1] += band_energy(ear);
        }
    }
    energies.map(|sum| (sum / (2 * front.len()) as f64 / band_energy(&[1.0])).sqrt() as f32)
}
