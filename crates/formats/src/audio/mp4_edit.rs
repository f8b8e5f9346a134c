//! An MP4 file's edit list, which says how much of the decoded sound is the encoder's padding.
//! symphonia ignores it, and AAC would then come out some 20 ms late.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

pub struct Edit {
    pub skip_s: f64,
    pub length_s: Option<f64>,
}

fn read_be(file: &mut (impl Read + Seek), at: u64, width: usize) -> Option<u64> {
    let mut bytes = [0; 8];
    file.seek(SeekFrom::Start(at)).ok()?;
    file.read_exact(&mut bytes[8 - width..]).ok()?;
    Some(u64::from_be_bytes(bytes))
}

/// The contents of the boxes called `name` that lie directly in `within`.
fn boxes(file: &mut (impl Read + Seek), within: &Range<u64>, name: &[u8; 4]) -> Vec<Range<u64>> {
    const MAX_BOXES: usize = 200;
    let mut at = within.start;
    let next_box = std::iter::from_fn(|| {
        let header = read_be(file, at, 8).filter(|_| at < within.end)?;
        let (size, header_len) = if header >> 32 == 1 { (read_be(file, at + 8, 8)?, 16) } else { (header >> 32, 8) };
        let content = at + header_len..at.checked_add(size).filter(|_| size >= header_len)?;
        at = content.end;
        Some((header as u32, content))
    });
    next_box.take(MAX_BOXES).filter(|(found, _)| found.to_be_bytes() == *name).map(|(_, content)| content).collect()
}

fn descend(file: &mut (impl Read + Seek), from: &Range<u64>, names: &[&[u8; 4]]) -> Option<Range<u64>> {
    names.iter().try_fold(from.clone(), |within, name| boxes(file, &within, name).into_iter().next())
}

/// Version 1 of a box has 64-bit times.
fn time_width(file: &mut (impl Read + Seek), content: &Range<u64>) -> Option<u64> {
    Some(if read_be(file, content.start, 1)? == 1 { 8 } else { 4 })
}

fn ticks_per_second(file: &mut (impl Read + Seek), header: &Range<u64>) -> Option<f64> {
    let at = header.start + 4 + 2 * time_width(file, header)?;
    read_be(file, at, 4).filter(|&ticks| ticks > 0).map(|ticks| ticks as f64)
}

fn sound_tracks(file: &mut (impl Read + Seek), movie: &Range<u64>) -> Vec<Range<u64>> {
    let mut tracks = boxes(file, movie, b"trak");
    tracks.retain(|track| {
        let kind = descend(file, track, &[b"mdia", b"hdlr"]).and_then(|handler| read_be(file, handler.start + 8, 4));
        kind == Some(u64::from(u32::from_be_bytes(*b"soun")))
    });
    tracks
}

pub fn sound_track_count(file: &mut (impl Read + Seek)) -> usize {
    descend(file, &(0..u64::MAX), &[b"moov"]).map_or(0, |movie| sound_tracks(file, &movie).len())
}

/// The first sound track's edit, if it has exactly one.
pub fn find(file: &mut (impl Read + Seek)) -> Option<Edit> {
    let movie = descend(file, &(0..u64::MAX), &[b"moov"])?;
    let track = sound_tracks(file, &movie).into_iter().next()?;
    let list = descend(file, &track, &[b"edts", b"elst"])?;
    let width = time_width(file, &list)?;
    read_be(file, list.start + 4, 4).filter(|&count| count == 1)?;
    let length = read_be(file, list.start + 8, width as usize)?;
    let skip = read_be(file, list.start + 8 + width, width as usize).filter(|&ticks| ticks < 1 << 31)?;
    let (movie_header, media_header) =
        (descend(file, &movie, &[b"mvhd"])?, descend(file, &track, &[b"mdia", b"mdhd"])?);
    let (movie_ticks, media_ticks) = (ticks_per_second(file, &movie_header)?, ticks_per_second(file, &media_header)?);
    // With no padding in front the codec is lossless, and knows its length better than the movie's coarse clock.
    (skip > 0).then(|| Edit {
        skip_s: skip as f64 / media_ticks,
        length_s: (length > 0).then(|| length as f64 / movie_ticks),
    })
}
