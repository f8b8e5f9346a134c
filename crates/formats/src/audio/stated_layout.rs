//! What FLAC, CAF and AIFF files say of their channels. symphonia ignores it, or makes something up.

use std::io::{Read, Seek, SeekFrom};

use super::channels::Labels;

const MAX_BLOCKS: usize = 1000;
const MAX_BLOCK_BYTES: u64 = 1 << 20;
const MASK_TAG: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0X";

/// Core Audio's loudspeakers, by their bits in a WAV channel mask.
const NAMES: [&str; 18] =
    ["L", "R", "C", "LFE", "Rls", "Rrs", "Lc", "Rc", "Cs", "Ls", "Rs", "Ts", "Vhl", "Vhc", "Vhr", "Ltr", "Ctr", "Rtr"];
/// Core Audio's layout tags, without the channel count in their low half.
const LAYOUTS: [(u32, &str); 30] = [
    (108, "L R Ls Rs"),
    (109, "L R Ls Rs C"),
    (110, "L R Ls Rs C Cs"),
    (113, "L R C"),
    (114, "C L R"),
    (115, "L R C Cs"),
    (116, "C L R Cs"),
    (117, "L R C Ls Rs"),
    (118, "L R Ls Rs C"),
    (119, "L C R Ls Rs"),
    (120, "C L R Ls Rs"),
    (121, "L R C LFE Ls Rs"),
    (122, "L R Ls Rs C LFE"),
    (123, "L C R Ls Rs LFE"),
    (124, "C L R Ls Rs LFE"),
    (125, "L R C LFE Ls Rs Cs"),
    (126, "L R C LFE Ls Rs Lc Rc"),
    (127, "C Lc Rc L R Ls Rs LFE"),
    (128, "L R C LFE Ls Rs Rls Rrs"),
    (131, "L R Cs"),
    (132, "L R Ls Rs"),
    (133, "L R LFE"),
    (134, "L R LFE Cs"),
    (135, "L R LFE Ls Rs"),
    (136, "L R C LFE"),
    (137, "L R C LFE Cs"),
    (138, "L R Ls Rs LFE"),
    (141, "C L R Ls Rs Cs"),
    (142, "C L R Ls Rs Cs LFE"),
    (192, "L R C LFE Ls Rs Rls Rrs Vhl Vhr Ltr Rtr"),
];

fn read_bytes(file: &mut impl Read, count: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    (file.take(count.min(MAX_BLOCK_BYTES)).read_to_end(&mut bytes).ok()? > 0 || count == 0).then_some(bytes)
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub struct FlacHeader {
    pub mask: Option<u32>,
    /// Where the sound begins.
    pub end: u64,
}

/// `file` stands at the signature.
pub fn flac_header(file: &mut (impl Read + Seek)) -> Option<FlacHeader> {
    const COMMENTS: u8 = 4;
    let (mut mask, mut end) = (None, file.stream_position().ok()? + 4);
    for _ in 0..MAX_BLOCKS {
        file.seek(SeekFrom::Start(end)).ok()?;
        let header = read_bytes(file, 4).filter(|header| header.len() == 4)?;
        let length = big_endian(&header[1..]);
        end += 4 + length;
        if header[0] & 0x7F == COMMENTS {
            mask = mask_in_comments(&read_bytes(file, length)?);
        }
        if header[0] & 0x80 != 0 {
            return Some(FlacHeader { mask, end });
        }
    }
    None
}

/// The comments are the stream's second packet.
pub fn ogg_flac_mask(file: &mut impl Read) -> Option<u32> {
    mask_in_comments(&read_bytes(file, MAX_BLOCK_BYTES)?)
}

fn mask_in_comments(block: &[u8]) -> Option<u32> {
    let at = block.windows(MASK_TAG.len()).position(|text| text.eq_ignore_ascii_case(MASK_TAG.as_bytes()))?;
    let length = u32::from_le_bytes(*block[..at].last_chunk()?) as usize;
    u32::from_str_radix(std::str::from_utf8(block.get(at + MASK_TAG.len()..at + length)?).ok()?, 16).ok()
}

/// The chunk called `name`, in a file whose chunks begin at `start` and have lengths of `length_bytes`.
fn chunk(file: &mut (impl Read + Seek), mut start: u64, length_bytes: u64, name: &[u8; 4]) -> Option<Vec<u8>> {
    for _ in 0..MAX_BLOCKS {
        file.seek(SeekFrom::Start(start)).ok()?;
        let header = read_bytes(file, 4 + length_bytes)?;
        let length = big_endian(header.get(4..)?);
        if header.starts_with(name) {
            return read_bytes(file, length);
        }
        let padding = if length_bytes == 4 { length % 2 } else { 0 };
        start = length.checked_add(start + 4 + length_bytes + padding)?;
    }
    None
}

pub fn caf_labels(file: &mut (impl Read + Seek)) -> Labels {
    chunk(file, 8, 8, b"chan").map_or(Labels::None, |layout| core_audio_labels(&layout))
}

pub fn aiff_labels(file: &mut (impl Read + Seek)) -> Labels {
    chunk(file, 12, 4, b"CHAN").map_or(Labels::None, |layout| core_audio_labels(&layout))
}

fn core_audio_labels(layout: &[u8]) -> Labels {
    const REAR_SURROUNDS: [u32; 2] = [33, 34];
    let words: Vec<u32> = layout.as_chunks().0.iter().map(|&word| u32::from_be_bytes(word)).collect();
    let &[tag, mask, _, ref descriptions @ ..] = &words[..] else { return Labels::None };
    let labels: Vec<u32> = descriptions.iter().step_by(5).copied().collect();
    let bits: Option<Vec<usize>> = match tag >> 16 {
        0 => {
            // Beside a rear pair, the plain surrounds are the sides.
            let has_rear = labels.contains(&REAR_SURROUNDS[0]);
            let bit = |&label: &u32| match label {
                5 | 6 if has_rear => Some(label as usize + 4),
                33 | 34 => Some(label as usize - 29),
                1..=18 => Some(label as usize - 1),
                _ => None,
            };
            labels.iter().map(bit).collect()
        }
        1 => return Labels::Mask(mask),
        107 => return Labels::BFormat,
        190 => return Labels::Ambix,
        147 | 0xFFFF => return Labels::None,
        number => {
            let Some((_, names)) = LAYOUTS.iter().find(|layout| layout.0 == number) else { return Labels::Unknown };
            names.split(' ').map(|name| NAMES.iter().position(|known| *known == name)).collect()
        }
    };
    bits.map_or(Labels::None, |bits| Labels::listed(&bits))
}
