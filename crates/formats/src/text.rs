//! The one place where bytes become text, and text becomes safe to print.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Text with `\n` line ends, and how to write it back the way it came.
pub struct Text {
    pub content: String,
    encoding: Encoding,
    has_mark: bool,
    has_crlf: bool,
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
    Windows,
}

impl Text {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let is_utf32 = bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF");
        ensure!(!is_utf32, "it is UTF-32; save it as UTF-8");
        let (raw, encoding) = match utf16_order(bytes) {
            Some(big_endian) => {
                let decoder = if big_endian { UTF_16BE } else { UTF_16LE };
                (decoder.decode_without_bom_handling(bytes).0, Encoding::Utf16 { big_endian })
            }
            None => match std::str::from_utf8(bytes) {
                Ok(text) => (Cow::Borrowed(text), Encoding::Utf8),
                Err(_) => (
                    bytes.split_inclusive(|&byte| byte == b'\n').map(decode_line).collect::<String>().into(),
                    Encoding::Windows,
                ),
            },
        };
        let trimmed = raw.trim_end_matches(['\0', '\x1a']);
        ensure!(!trimmed.contains('\0'), "it holds binary data, not text");
        Ok(Self {
            content: trimmed.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{200b}'], ""),
            encoding,
            has_mark: raw.starts_with('\u{feff}'),
            has_crlf: raw.contains("\r\n"),
        })
    }

    pub fn read(path: &Path, limit_bytes: u64) -> Result<Self> {
        Self::decode(&crate::reading::read_limited(path, limit_bytes)?)
    }

    /// `content` in this text's encoding and line ends.
    pub fn encode(&self, content: &str) -> Vec<u8> {
        let mark = if self.has_mark { "\u{feff}" } else { "" };
        let text = format!("{mark}{}", content.replace('\n', if self.has_crlf { "\r\n" } else { "\n" }));
        match (self.encoding, WINDOWS_1252.encode(&text)) {
            (Encoding::Utf16 { big_endian: true }, _) => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            (Encoding::Utf16 { big_endian: false }, _) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            (Encoding::Windows, (bytes, _, false)) => bytes.into_owned(),
            _ => text.as_bytes().to_vec(),
        }
    }
}

/// Files that were edited on two systems mix encodings line by line.
fn decode_line(line: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::Borrowed)
}

/// Whether UTF-16 text is big-endian. Without a mark, the zero halves of ASCII letters tell.
fn utf16_order(bytes: &[u8]) -> Option<bool> {
    let units = bytes.as_chunks::<2>().0;
    let mostly_zero =
        |half: usize| 2 * units.iter().filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count() > units.len();
    match bytes {
        [0xFE, 0xFF, ..] => Some(true),
        [0xFF, 0xFE, ..] => Some(false),
        _ => [(0, true), (1, false)].into_iter().find(|&(half, _)| mostly_zero(half)).map(|(_, big_endian)| big_endian),
    }
}

/// A finite number with either decimal mark, and any of the dashes that editors put for a minus.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let parsed = text.parse().or_else(|_| text.replace(',', ".").replace(['−', '–'], "-").parse());
    parsed.ok().filter(|value: &f64| value.is_finite())
}

/// Escapes control characters, so that a name from a device or a file cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let mut printable = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders_text = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders_text {
            printable.extend(character.escape_default());
        } else {
            printable.push(character);
        }
    }
    printable
}

/// The start of `text` in quotation marks, for a message.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let ellipsis = if text.chars().nth(LONGEST).is_some() { "…" } else { "" };
    format!("\"{}{ellipsis}\"", text.chars().take(LONGEST).collect::<String>())
}

/// Expands `~`, and starts a relative path at `folder`.
pub fn resolve_path(path: &Path, folder: &Path) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => folder.join(path),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_alike_and_is_written_back_unchanged() {
        let text = "gain = -3 # Kopfhörer\r\nmode = \"classic\"\r\n";
        let marked = format!("\u{feff}{text}");
        let files: [Vec<u8>; 6] = [
            text.into(),
            marked.clone().into(),
            WINDOWS_1252.encode(text).0.into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for bytes in files {
            let decoded = Text::decode(&bytes).unwrap();
            assert_eq!(decoded.content, text.replace('\r', ""));
            assert_eq!(decoded.encode(&decoded.content), bytes);
        }
    }

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(printable("Kopfhörer\x1b[2J\n"), "Kopfhörer\\u{1b}[2J\\n");
    }
}
