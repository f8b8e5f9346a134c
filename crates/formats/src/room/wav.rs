//! Rooms in one WAV file: HeSuVi, Impulcifer, ASH and true stereo.

use std::path::Path;

use anyhow::{Result, ensure};
use outhead_engine::brir::{Loudspeaker, MeasuredRoom, Response};
use outhead_engine::dsp::peak;
use outhead_engine::geometry::direction;
use outhead_engine::hrtf::sides::onsets;

use super::RoomFile;
use super::order::{Assignment, Order, POSITIONS};
use crate::responses::{ResponseFile, Wav};
use crate::text::Text;

const MAX_CHANNELS: usize = 32;
const ASH_NOTES: &str = "BRIR_16ch_channel_mapping.txt";
/// A side loudspeaker's time difference is some 400 µs larger than a rear one's.
const CLEAR_DIFFERENCE_S: f32 = 150e-6;
/// Impulcifer writes 32-bit whole numbers, and never so little. ASH may write them too, but has names of its own.
const SHORTEST_IMPULCIFER_S: f32 = 0.1;

fn read_channels(path: &Path, order: &Order) -> Result<Wav> {
    let file = ResponseFile::open(path)?;
    let count = file.channel_count();
    ensure!(
        count > 2,
        "it has {}, which is one filter for each ear and not a room; a room has at least 4, for two loudspeakers. If it corrects headphones, set it as eq",
        if count == 1 { "one channel" } else { "two channels" }
    );
    ensure!(count <= MAX_CHANNELS, "it has {count} channels, over the limit of {MAX_CHANNELS}");
    ensure!(
        matches!(count, 4 | 7) || count >= 14 && count.is_multiple_of(2) || order.assign(count).is_some(),
        "no kind of room has {count} channels: true stereo has 4, HeSuVi 7 or 14, and Impulcifer and ASH 16; for another, list its loudspeakers in room-order"
    );
    let mut wav = file.read()?;
    // Seven channels are the left half of a symmetric set.
    if count == 7 {
        wav.channels.extend_from_within(..);
    }
    Ok(wav)
}

impl Wav {
    fn is_silent(&self, pair: [usize; 2]) -> bool {
        pair.iter().all(|&channel| peak(&self.channels[channel]) < 1e-12)
    }

    /// The mean of the four channels from `first`, as two loudspeakers.
    fn time_difference_s(&self, first: usize) -> f32 {
        let frames = [first, first + 2].map(|left| {
            let [left, right] = onsets([&self.channels[left], &self.channels[left + 1]], self.rate_hz);
            left.abs_diff(right)
        });
        0.5 * (frames[0] + frames[1]) as f32 / self.rate_hz as f32
    }

    /// With whether the content leaves no doubt.
    fn guess_order(&self, path: &Path, warnings: &mut Vec<String>) -> (Order, bool) {
        let count = self.channels.len();
        if count == 4 {
            return (Order::true_stereo(), true);
        }
        // Impulcifer has no LFE, and HeSuVi has the centre and the front right in those channels.
        let has_no_lfe = count >= 16 && self.is_silent([6, 7]);
        if count != 16 {
            return (if has_no_lfe || count == 32 { Order::Impulcifer } else { Order::Hesuvi }, true);
        }
        let notes = path.with_file_name(ASH_NOTES);
        if !has_no_lfe && notes.exists() {
            match Text::read(&notes, 1 << 16).ok().and_then(|notes| Order::from_ash_notes(&notes.content)) {
                Some(order) => return (order, true),
                None => warnings.push(format!(
                    "{ASH_NOTES} is not used, since it lacks a line such as \"FL: left=0, right=1\" for each of seven loudspeakers"
                )),
            }
        }
        if has_no_lfe {
            let is_like_ash = self.time_difference_s(8) - self.time_difference_s(12) > CLEAR_DIFFERENCE_S;
            let has_both = !self.is_silent([8, 9]) && !self.is_silent([12, 13]);
            return (Order::Impulcifer, !(is_like_ash && has_both));
        }
        match self.time_difference_s(8) - self.time_difference_s(12) {
            difference_s if difference_s < -CLEAR_DIFFERENCE_S => (Order::Impulcifer, true),
            // Only ASH's first order has the centre and its copy for LFE in these channels.
            difference_s => (Order::Ash, difference_s > CLEAR_DIFFERENCE_S && self.channels[4] == self.channels[6]),
        }
    }

    fn loudspeakers(&self, assignments: &[Assignment]) -> Vec<Loudspeaker> {
        let loudspeaker = |&(position, pair): &Assignment| {
            let (_, azimuth_deg, elevation_deg) = POSITIONS[position];
            let ears = pair.map(|channel| self.channels[channel].clone());
            Loudspeaker {
                whole: Response { direction: direction(azimuth_deg, elevation_deg), ears },
                turned: Vec::new(),
            }
        };
        assignments.iter().filter(|(_, pair)| !self.is_silent(*pair)).map(loudspeaker).collect()
    }
}

fn describe(order: &Order) -> String {
    match order {
        Order::Hesuvi => "HeSuVi's order".into(),
        Order::Impulcifer => "Impulcifer's order".into(),
        Order::Ash => "ASH's order".into(),
        _ if *order == Order::true_stereo() => "true stereo".into(),
        _ => format!("the order {order}"),
    }
}

pub fn read(path: &Path, chosen: &Order) -> Result<RoomFile> {
    let wav = read_channels(path, chosen)?;
    let (count, mut warnings) = (wav.channels.len(), Vec::new());
    let is_chosen = chosen.assign(count).is_some();
    let (order, is_clear) = if is_chosen { (chosen.clone(), true) } else { wav.guess_order(path, &mut warnings) };
    if !is_chosen && *chosen != Order::Auto {
        warnings.push(format!("room-order does not fit its {count} channels, so it is read in {}", describe(&order)));
    }
    let loudspeakers = wav.loudspeakers(&order.assign(count).unwrap_or_default());
    ensure!(!loudspeakers.is_empty(), "it is silent");
    let room = MeasuredRoom::new(wav.rate_hz, loudspeakers);
    let sides = room.side_count();
    if !is_clear || sides.wrong > 0 && !sides.is_mirrored() {
        warnings.push(format!(
            "the order of its channels is ambiguous, and {} is assumed; if sounds come from the wrong places, set room-order to hesuvi, impulcifer, ash or a list such as \"FL FR FC LFE SL SR BL BR\"",
            describe(&order)
        ));
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_ash = order == Order::Ash || name.starts_with("brir_") || name.contains("ash-") || name.contains("ash_");
    let is_written_by_impulcifer = wav.is_32_bit_integer && room.length_s() > SHORTEST_IMPULCIFER_S && !is_ash;
    let has_correction = is_written_by_impulcifer || count > 16 || count == 16 && wav.is_silent([6, 7]);
    Ok(RoomFile {
        room: room.into(),
        kind: format!("WAV in {}", describe(&order)),
        licence: None,
        has_correction,
        warnings,
    })
}
