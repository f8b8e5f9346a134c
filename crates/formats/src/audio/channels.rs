//! From what a file says about its channels to a layout.

use anyhow::{Result, bail, ensure};
use outhead_engine::engine::{Choice, Layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Labels {
    None,
    /// Loudspeaker bits as in WAVE_FORMAT_EXTENSIBLE.
    Mask(u32),
    /// Furse-Malham B-format, as in .amb files.
    BFormat,
}

/// Each layout's loudspeakers, smallest first. Surround pairs come labelled as rear or as side.
const MASKS: [(u32, Layout); 7] = [
    (0x3, Layout::Stereo),
    (0x33, Layout::Quad),
    (0x603, Layout::Quad),
    (0x3F, Layout::Surround51),
    (0x60F, Layout::Surround51),
    (0x63F, Layout::Surround71),
    (0x2_D63F, Layout::Surround714),
];
/// "7.1 wide", which libsndfile writes for any eight channels.
const OLD_7_1_MASK: u32 = 0xFF;

pub struct Arrangement {
    pub layout: Layout,
    /// Where each of the file's channels goes, if the file lacks some of the layout's.
    slots: Option<Vec<usize>>,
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
            (_, Labels::Mask(mask), _) if mask.count_ones() as usize == channel_count => return Self::from_mask(mask),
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

    fn from_mask(mask: u32) -> Result<Self> {
        let Some(&(full, layout)) = MASKS.iter().find(|(full, _)| mask & !full == 0) else {
            bail!(
                "its channel mask {mask:#x} has loudspeakers that no layout has; remix it to 5.1 or 7.1, or name a --layout"
            );
        };
        let slots =
            (0..32).filter(|bit| mask >> bit & 1 == 1).map(|bit| (full & ((1 << bit) - 1)).count_ones() as usize);
        Ok(Self { layout, slots: (mask != full).then(|| slots.collect()) })
    }

    /// Turns the file's frames into the layout's.
    pub fn arrange(&self, samples: &mut Vec<f32>) {
        let Some(slots) = &self.slots else { return };
        let width = self.layout.channel_count();
        let mut arranged = vec![0.0; samples.len() / slots.len() * width];
        for (wide, narrow) in arranged.chunks_mut(width).zip(samples.chunks(slots.len())) {
            slots.iter().zip(narrow).for_each(|(&slot, &sample)| wide[slot] = sample);
        }
        *samples = arranged;
    }
}
