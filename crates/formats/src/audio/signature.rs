//! What a recording's first bytes say that it is.
//!
//! Nothing is searched for further in: packed formats carry a WAV header, and their data would play as noise.

/// Enough for every signature, and for the first frames of sound in a WAV file.
pub const START_BYTES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    Wav,
    Flac,
    Aiff,
    Caf,
    Mp4,
    OggFlac,
    /// Ogg Vorbis, MP3, or bare AAC.
    OtherNative,
    /// Only ffmpeg reads it. It has the name that people know it by, if we know one.
    Foreign(Option<&'static str>),
}

const FOREIGN: [(&[u8], &str); 9] = [
    (b"\x1A\x45\xDF\xA3", "Matroska or WebM"),
    (b"\x0B\x77", "AC-3 or E-AC-3"),
    (b"\x7F\xFE\x80\x01", "DTS"),
    (b"MAC ", "Monkey's Audio"),
    (b"wvpk", "WavPack"),
    (b"TTA1", "True Audio"),
    (b"tBaK", "TAK"),
    (b"MPCK", "Musepack"),
    (b"\x30\x26\xB2\x75", "Windows Media"),
];

pub fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && start.get(8..12) == Some(b"WAVE")
}

/// How many bytes an ID3 tag at the start takes.
pub fn tag_bytes(start: &[u8]) -> Option<u64> {
    let &[b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] = start else { return None };
    let size = [a, b, c, d].iter().fold(0, |size, byte| size << 7 | u64::from(byte & 0x7F));
    Some(size + if flags & 0x10 == 0 { 10 } else { 20 })
}

/// `start` begins after any tag.
pub fn identify(start: &[u8]) -> Signature {
    let has = |part: &[u8]| start.windows(part.len()).step_by(2).any(|window| window == part);
    if is_wav(start) {
        let samples = start.windows(4).position(|name| name == b"data").and_then(|chunk| start.get(chunk + 8..));
        let is_packed = samples.is_some_and(super::packed::has_header);
        return if is_packed { Signature::Foreign(Some("AC-3 or DTS packed as WAV")) } else { Signature::Wav };
    }
    if let Some((_, name)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Signature::Foreign(Some(name));
    }
    let padding = start.iter().take_while(|&&byte| byte == 0).count();
    match (start.get(..4).unwrap_or_default(), start.get(4..8).unwrap_or_default(), &start[padding..]) {
        (b"fLaC", ..) => Signature::Flac,
        (b"FORM", ..) if matches!(start.get(8..12), Some(b"AIFF" | b"AIFC")) => Signature::Aiff,
        (b"caff", ..) => Signature::Caf,
        (b"OggS", ..) if has(b"OpusHead") => Signature::Foreign(Some("Opus")),
        (b"OggS", ..) if has(b"\x7FFLAC") => Signature::OggFlac,
        (b"OggS", ..) | (_, _, [0xFF, 0xE0..=0xFF, ..]) => Signature::OtherNative,
        (_, b"ftyp", _) => Signature::Mp4,
        _ => Signature::Foreign(None),
    }
}
