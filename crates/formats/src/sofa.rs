//! Reads SOFA files (AES69) of impulse responses.
//!
//! sofar reads the responses, but it misreads some storage options without an error, and it
//! believes any size that a header states. So hdf5-reader reads the header first, checks a
//! sample of sofar's result, and reads the responses itself where the two differ or the set is large.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use glam::Vec3A;
use hdf5_reader::{Dataset, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};
use outhead_engine::dsp::peak;
use outhead_engine::hrtf::Measurements;

use crate::hdf5::{self, Coordinates, global_text, is_plausible, read, small_variable, variable, with_file};

pub const MAX_FILE_BYTES: u64 = 1 << 30;
/// A larger file is read in pieces, so that refusing it costs little.
pub const MAX_HELD_BYTES: u64 = 1 << 24;
const MAX_DIRECTIONS: u64 = 200_000;
const MAX_TAPS: u64 = 16_384;
const MAX_SAMPLES: u64 = 1 << 27;
/// Measured responses shrink to about half. Far more data than the file could hold is a lie.
const MAX_COMPRESSION: u64 = 100;
/// So few cost little, whatever the file's size.
const ALWAYS_PLAUSIBLE_SAMPLES: u64 = 1 << 22;
/// Larger sets go straight to hdf5-reader: sofar takes about ten times as long, and several copies.
const MAX_SOFAR_SAMPLES: usize = 1 << 17;
const RATES_HZ: std::ops::RangeInclusive<f32> = 8000.0..=384_000.0;

/// A file's content, before [`Measurements::select`].
pub struct Sofa {
    pub measurements: Measurements,
    pub title: Option<String>,
    pub licence: Option<String>,
}

pub fn parse(bytes: Vec<u8>) -> Result<Sofa> {
    let bytes: Arc<[u8]> = bytes.into();
    let open = |options| Hdf5File::from_shared_bytes_with_options(Arc::clone(&bytes), options);
    parse_with(open, bytes.len() as u64, Some(&bytes))
}

/// For a file that is not held in memory, `open` reads it piece by piece and there are no `bytes`.
pub fn parse_with<E: Display>(
    open: impl FnOnce(OpenOptions) -> Result<Hdf5File, E>,
    file_bytes: u64,
    bytes: Option<&[u8]>,
) -> Result<Sofa> {
    let options = OpenOptions::default().with_max_read_bytes(8 * MAX_SAMPLES as usize);
    let options = options.with_max_chunk_bytes(MAX_COMPRESSION.saturating_mul(file_bytes).min(1 << 30) as usize);
    with_file(|| open(options), |file| parse_hdf5(file, file_bytes, bytes))
}

fn parse_hdf5(file: &Hdf5File, file_bytes: u64, bytes: Option<&[u8]>) -> Result<Sofa> {
    let responses = hdf5::responses(file)?;
    let (count, taps) = checked_shape(responses.shape(), file_bytes)?;

    let rate_hz = small_variable(file, "Data.SamplingRate", &[1, count])?[0];
    ensure!(RATES_HZ.contains(&rate_hz), "Data.SamplingRate is {rate_hz} Hz, outside 8 to 384 kHz");
    let delays = match file.dataset("Data.Delay") {
        Ok(_) => small_variable(file, "Data.Delay", &[2, 2 * count])?,
        Err(_) => vec![0.0; 2],
    };
    let left_lags = delays.as_chunks().0.iter().map(|[left, right]| left - right).cycle().take(count).collect();
    let directions = source_positions(file, count)?;

    let samples = match bytes.and_then(|bytes| read_with_sofar(bytes, rate_hz, &responses)) {
        Some(samples) => samples,
        None => read_in_parts(&responses).context("Data.IR cannot be read")?,
    };
    if let Some(index) = samples.iter().position(|sample| !is_plausible(*sample)) {
        bail!("Data.IR holds {:e} at measurement {}, which is no sample", samples[index], index / (2 * taps) + 1);
    }
    let global = |name| global_text(file, name);
    Ok(Sofa {
        measurements: Measurements { rate_hz, taps, directions, samples, left_lags, skipped_taps: Vec::new() },
        title: global("ListenerShortName").or_else(|| global("Title")),
        licence: global("License"),
    })
}

fn checked_shape(shape: &[u64], file_bytes: u64) -> Result<(usize, usize)> {
    // Some conventions add a dimension for the emitter.
    let (&[count, ears, taps] | &[count, ears, taps, 1] | &[count, ears, 1, taps]) = shape else {
        bail!(
            "Data.IR has the shape {shape:?}, not [measurements, ears, taps]; if it holds room responses, set it as the room"
        );
    };
    ensure!(ears == 2, "Data.IR has {ears} receivers, not two ears");
    ensure!(
        taps <= MAX_TAPS,
        "Data.IR holds room responses: {taps} taps, over the limit of {MAX_TAPS}; set it as the room, or use a free-field set (HRIR)"
    );
    ensure!(count <= MAX_DIRECTIONS, "Data.IR has {count} directions, over the limit of {MAX_DIRECTIONS}");
    ensure!(count > 0 && taps >= 8, "Data.IR is too small: {count} measurements of {taps} taps");
    let samples = count * ears * taps;
    ensure!(samples <= MAX_SAMPLES, "Data.IR has {samples} samples, over the limit of {MAX_SAMPLES}");
    ensure!(
        samples <= (MAX_COMPRESSION * file_bytes / 4).max(ALWAYS_PLAUSIBLE_SAMPLES),
        "Data.IR claims {samples} samples, more than a file of {file_bytes} bytes holds"
    );
    Ok((count as usize, taps as usize))
}

fn source_positions(file: &Hdf5File, count: usize) -> Result<Vec<Vec3A>> {
    let values = small_variable(file, "SourcePosition", &[3 * count])?;
    let coordinates = Coordinates::of(&variable(file, "SourcePosition")?, "SourcePosition")?;
    Ok(values.as_chunks().0.iter().map(|&position| coordinates.towards(position)).collect())
}

fn read_with_sofar(bytes: &[u8], rate_hz: f32, responses: &Dataset) -> Option<Vec<f32>> {
    let shape = responses.shape();
    let length = shape.iter().product::<u64>() as usize;
    if length > MAX_SOFAR_SAMPLES {
        return None;
    }
    // Raw data only, and huge steps so that it spends no time on a neighbour search that we do not use.
    let mut options = sofar::reader::OpenOptions::new();
    options.normalized(false).sample_rate(rate_hz).neighbor_angle_step(1e3).neighbor_radius_step(1e3);
    let file = catch_unwind(AssertUnwindSafe(|| options.open_data(bytes))).ok()?.ok()?;
    let samples = &file.hrtf().data_ir.values;
    let taps = length / shape[0] as usize / 2;
    let is_whole =
        samples.len() == length && samples.chunks(taps).all(|ear| peak(ear) > 0.0 && is_plausible(peak(ear)));
    // The very last response lies in the ragged chunks at the edge, where misreading shows first.
    let mut last = SliceInfo::all(shape.len());
    last.selections[..2].clone_from_slice(&[SliceInfoElem::Index(shape[0] - 1), SliceInfoElem::Index(1)]);
    (is_whole && read(responses, Some(&last)).ok()? == samples[length - taps..]).then(|| samples.clone())
}

fn read_in_parts(responses: &Dataset) -> Result<Vec<f32>> {
    let shape = responses.shape();
    let stored_rows = responses.chunks().and_then(|chunk| chunk.first().copied()).unwrap_or(1);
    let rows = u64::from(stored_rows.max(1)) * u64::from(1024 / stored_rows.max(1)).max(1);
    let mut samples = Vec::new();
    for start in (0..shape[0]).step_by(rows as usize) {
        let mut part = SliceInfo::all(shape.len());
        part.selections[0] = SliceInfoElem::Slice { start, end: (start + rows).min(shape[0]), step: 1 };
        let values = read(responses, Some(&part))?;
        // Data that was never written reads as zeros, however much the header claims.
        ensure!(start > 0 || values.iter().any(|&value| value != 0.0), "its responses are silent");
        samples.extend(values);
    }
    Ok(samples)
}
