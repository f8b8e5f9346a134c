//! From what a file says about its channels to a layout.

use anyhow::{Result, bail, ensure};
use outhead_engine::engine::{Choice, Layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Labels {
    None,
    /// Loudspeaker bits as in WAVE_FORMAT_EXTENSIBLE.
    Mask(u32),
    /// The same bits, where the channels may come in any order: each one's number, then zeros.
    Listed([u8; 16]),
    /// Furse-Malham B-format, as in .amb files.
    BFormat,
    Ambix,
    /// The file states a layout that we do not know.
    Unknown,
}

impl Labels {
    pub(super) fn listed(bits: &[usize]) -> Self {
        Self::Listed(std::array::from_fn(|channel| bits.get(channel).map_or(0, |&bit| bit as u8 + 1)))
    }

    /// Each channel's loudspeaker, as a mask.
    fn loudspeakers(self) -> Vec<u32> {
        match self {
            Self::Mask(mask) => (0..32).map(|bit| 1 << bit).filter(|bit| mask & bit != 0).collect(),
            Self::Listed(numbers) => {
                numbers.iter().filter(|&&number| number > 0).map(|number| 1 << (number - 1)).collect()
            }
            _ => Vec::new(),
        }
    }
}

const LEFT_SURROUND: u32 = 0x210;
const RIGHT_SURROUND: u32 = 0x420;
/// The loudspeakers that each channel of a layout can take, smallest first. A lone surround pair is rear or side.
const SLOTS: [(Layout, &[u32]); 6] = [
    (Layout::Stereo, &[0x1, 0x2]),
    (Layout::Quad, &[0x1, 0x2, LEFT_SURROUND, RIGHT_SURROUND]),
    (Layout::Surround51, &[0x1, 0x2, 0x4, 0x8, LEFT_SURROUND, RIGHT_SURROUND]),
    (Layout::Surround61, &[0x1, 0x2, 0x4, 0x8, 0x100, LEFT_SURROUND, RIGHT_SURROUND]),
    (Layout::Surround71, &[0x1, 0x2, 0x4, 0x8, 0x10, 0x20, 0x200, 0x400]),
    (Layout::Surround714, &[0x1, 0x2, 0x4, 0x8, 0x10, 0x20, 0x200, 0x400, 0x1000, 0x4000, 0x8000, 0x2_0000]),
];
/// Loudspeakers that 7.1.4 lacks, each with the channels that it is panned between.
const PANNED: [(u32, &[usize]); 6] = [
    (0x40, &[0, 2]),
    (0x80, &[1, 2]),
    (0x100, &[4, 5]),
    (0x800, &[8, 9, 10, 11]),
    (0x2000, &[8, 9]),
    (0x1_0000, &[10, 11]),
];
/// "7.1 wide", which libsndfile writes for any eight channels.
const OLD_7_1_MASK: u32 = 0xFF;

pub struct Arrangement {
    pub layout: Layout,
    /// Where each of the file's channels goes, unless they are the layout's as they are.
    slots: Option<Vec<Vec<usize>>>,
}

impl Arrangement {
    pub fn find(labels: Labels, channel_count: usize, chosen: Option<Layout>) -> Result<Self> {
        let layout = match (chosen, labels, channel_count) {
            (Some(layout), ..) => layout,
            (_, _, 1) => Layout::Mono,
            (_, _, 2) => Layout::Stereo,
            (_, Labels::BFormat, 4) => Layout::Fuma1,
            (_, Labels::BFormat, _) => bail!(
                "it is FuMa with {channel_count} channels, but only first order is supported; convert it to ambiX"
            ),
            (_, Labels::Mask(OLD_7_1_MASK), 8) => {
                log::warn!(
                    "the channel mask says \"7.1 wide\"; playing it as 7.1, with its last two channels at the sides"
                );
                Layout::Surround71
            }
            _ if labels.loudspeakers().len() == channel_count => {
                return Self::from_loudspeakers(&labels.loudspeakers());
            }
            (_, Labels::Ambix, 4) => Layout::Ambix1,
            (_, Labels::Unknown, _) => bail!("it states a layout that outhead does not know; name a --layout"),
            (_, _, 4) => bail!(
                "four channels with no channel mask are ambiguous; say --layout quad, --layout ambix1 or --layout fuma1"
            ),
            _ => match Layout::NAMES.iter().find(|(_, layout)| layout.channel_count() == channel_count) {
                Some(&(_, layout)) => layout,
                None => {
                    bail!("no layout has {channel_count} channels; remix it to one of {}", Layout::names().join(", "))
                }
            },
        };
        let (name, wanted) = (layout.name(), layout.channel_count());
        ensure!(wanted == channel_count, "it has {channel_count} channels, but --layout {name} has {wanted}");
        Ok(Self { layout, slots: None })
    }

    fn from_loudspeakers(loudspeakers: &[u32]) -> Result<Self> {
        let slot_in = |slots: &[u32], loudspeaker: u32| slots.iter().position(|slot| slot & loudspeaker != 0);
        for (layout, slots) in SLOTS {
            let found: Option<Vec<usize>> =
                loudspeakers.iter().map(|&loudspeaker| slot_in(slots, loudspeaker)).collect();
            let Some(found) = found else { continue };
            if found.iter().copied().eq(0..slots.len()) {
                return Ok(Self { layout, slots: None });
            }
            if found.iter().enumerate().all(|(channel, slot)| !found[..channel].contains(slot)) {
                return Ok(Self { layout, slots: Some(found.into_iter().map(|slot| vec![slot]).collect()) });
            }
        }
        let (layout, largest) = SLOTS[SLOTS.len() - 1];
        let mut slots = Vec::new();
        for &loudspeaker in loudspeakers {
            match (slot_in(largest, loudspeaker), PANNED.iter().find(|panned| panned.0 == loudspeaker)) {
                (Some(slot), _) => slots.push(vec![slot]),
                (None, Some((_, between))) => slots.push(between.to_vec()),
                (None, None) => bail!(
                    "its channel mask has the loudspeaker {loudspeaker:#x}, which no layout has; remix it to 5.1 or 7.1, or name a --layout"
                ),
            }
        }
        Ok(Self { layout, slots: Some(slots) })
    }

    /// Turns the file's frames into the layout's.
    pub fn arrange(&self, samples: &mut Vec<f32>) {
        let Some(slots) = &self.slots else { return };
        let width = self.layout.channel_count();
        let mut arranged = vec![0.0; samples.len() / slots.len() * width];
        for (wide, narrow) in arranged.chunks_mut(width).zip(samples.chunks(slots.len())) {
            for (slots, sample) in slots.iter().zip(narrow) {
                slots.iter().for_each(|&slot| wide[slot] += sample / (slots.len() as f32).sqrt());
            }
        }
        *samples = arranged;
    }
}
