//! AC-3 and DTS can be stored as if they were 16-bit samples. Played as such they are loud noise.

/// So much sound is looked through. Packed streams begin after silence, and have a header every few milliseconds.
const WATCHED_SAMPLES: usize = 65_536;

/// Four words of a header, and which of their bits are known.
const HEADERS: [([u16; 4], [u16; 4]); 3] = [
    // An S/PDIF burst, after its stuffing.
    ([0, 0xF872, 0x4E1F, 0], [0xFFFF, 0xFFFF, 0xFFFF, 0]),
    // DTS in 14 bits, as on a CD, and in 16.
    ([0, 0x1FFF, 0xE800, 0x07F0], [0, 0xFFFF, 0xFFFF, 0xFFF0]),
    ([0, 0x7FFE, 0x8001, 0xFC00], [0, 0xFFFF, 0xFFFF, 0xFC00]),
];

/// Whether bytes hold a header, in either byte order.
pub fn has_header(bytes: &[u8]) -> bool {
    let mut watch = Watch::default();
    bytes.as_chunks().0.iter().any(|&word| watch.is_header_end(u16::from_le_bytes(word)))
}

#[derive(Default)]
pub struct Watch {
    last_words: [u16; 4],
    seen_samples: usize,
}

impl Watch {
    fn is_header_end(&mut self, word: u16) -> bool {
        let [_, first, second, third] = self.last_words;
        self.last_words = [first, second, third, word];
        [self.last_words, self.last_words.map(u16::swap_bytes)].iter().any(|words| {
            HEADERS.iter().any(|(header, known)| (0..4).all(|index| words[index] & known[index] == header[index]))
        })
    }

    /// Takes a recording's blocks in turn.
    pub fn finds_header(&mut self, samples: &[f32]) -> bool {
        for &sample in samples {
            if self.seen_samples == WATCHED_SAMPLES {
                break;
            }
            self.seen_samples += usize::from(sample != 0.0 || self.seen_samples > 0);
            if self.is_header_end((sample * 32_768.0) as i16 as u16) {
                return true;
            }
        }
        false
    }
}
