//! Reads SOFA files (AES69) of impulse responses.
//!
//! sofar reads the responses, but it misreads some storage options without an error, and it
//! believes any size that a header states. So hdf5-reader reads the header first, checks a
//! sample of sofar's result, and reads the responses itself where the two differ or the set is large.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use glam::Vec3A;
use hdf5_reader::{Attribute, Dataset, Datatype, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};
use outhead_engine::dsp::peak;
use outhead_engine::geometry::direction;
use outhead_engine::hrtf::Measurements;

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
    let parse = || {
        let file = open(options).map_err(|error| anyhow!("not a SOFA file, or a damaged one ({error})"))?;
        parse_hdf5(&file, file_bytes, bytes)
    };
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(|_| Err(anyhow!("its HDF5 structure is damaged")))
}

fn parse_hdf5(file: &Hdf5File, file_bytes: u64, bytes: Option<&[u8]>) -> Result<Sofa> {
    if file.dataset("Data.Real").is_ok() {
        bail!("it holds spectra (Data.Real), which are not supported; use its version with impulse responses (HRIR)");
    }
    let responses = variable(file, "Data.IR")?;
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
    let global = |name| text(file.root_group().and_then(|root| root.attribute(name)).ok());
    Ok(Sofa {
        measurements: Measurements { rate_hz, taps, directions, samples, left_lags },
        title: global("ListenerShortName").or_else(|| global("Title")),
        licence: global("License"),
    })
}

/// netCDF marks missing values with 1e37.
fn is_plausible(value: f32) -> bool {
    value.abs() < 1e12
}

fn checked_shape(shape: &[u64], file_bytes: u64) -> Result<(usize, usize)> {
    // Some conventions add a dimension for the emitter.
    let (&[count, ears, taps] | &[count, ears, taps, 1] | &[count, ears, 1, taps]) = shape else {
        bail!("Data.IR has the shape {shape:?}, not [measurements, ears, taps]");
    };
    ensure!(ears == 2, "Data.IR has {ears} receivers, not two ears");
    ensure!(
        taps <= MAX_TAPS,
        "Data.IR holds room responses: {taps} taps, over the limit of {MAX_TAPS}; use a free-field set (HRIR)"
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

fn variable(file: &Hdf5File, name: &str) -> Result<Dataset> {
    file.dataset(name).map_err(|error| anyhow!("the SOFA variable {name} is missing or damaged ({error})"))
}

fn text(attribute: Option<Attribute>) -> Option<String> {
    let text = attribute?.read_string().ok()?;
    Some(text.trim_matches(['\0', ' ', '\n']).to_owned()).filter(|text| !text.is_empty())
}

/// Reads a variable that must have one of the given lengths.
fn small_variable(file: &Hdf5File, name: &str, lengths: &[usize]) -> Result<Vec<f32>> {
    let dataset = variable(file, name)?;
    let fits = dataset.num_elements().is_ok_and(|length| lengths.contains(&(length as usize)));
    ensure!(fits, "{name} has the shape {:?}, which does not fit Data.IR", dataset.shape());
    let values = read(&dataset, None).with_context(|| format!("{name} cannot be read"))?;
    ensure!(values.iter().copied().all(is_plausible), "{name} holds a value that is missing or not a number");
    Ok(values)
}

fn source_positions(file: &Hdf5File, count: usize) -> Result<Vec<Vec3A>> {
    let values = small_variable(file, "SourcePosition", &[3 * count])?;
    let dataset = variable(file, "SourcePosition")?;
    let [kind, units] =
        ["Type", "Units"].map(|name| text(dataset.attribute(name).ok()).unwrap_or_default().to_lowercase());
    let to_degrees = if units.starts_with("rad") { 1f32.to_degrees() } else { 1.0 };
    let is_spherical = match kind.as_str() {
        "spherical" => true,
        "cartesian" => false,
        "" if !units.is_empty() => !units.starts_with('m'),
        _ => bail!("SourcePosition has the Type \"{kind}\", not \"spherical\" or \"cartesian\""),
    };
    // SOFA has x ahead and y to the left, and counts azimuth to the left.
    let position = |&[a, b, c]: &[f32; 3]| match is_spherical {
        true => direction(-a * to_degrees, b * to_degrees) * if c > 0.0 { c } else { 1.0 },
        false => Vec3A::new(-b, a, c),
    };
    Ok(values.as_chunks().0.iter().map(position).collect())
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

fn read(dataset: &Dataset, part: Option<&SliceInfo>) -> Result<Vec<f32>> {
    fn read_as<T: H5Type + Copy>(
        dataset: &Dataset,
        part: Option<&SliceInfo>,
        convert: fn(T) -> f32,
    ) -> Result<Vec<f32>> {
        let array = part.map_or_else(|| dataset.read_array::<T>(), |part| dataset.read_slice::<T>(part))?;
        Ok(array.iter().copied().map(convert).collect())
    }
    match *dataset.dtype() {
        Datatype::FloatingPoint { size: 8, .. } => read_as(dataset, part, |value: f64| value as f32),
        Datatype::FloatingPoint { size: 4, .. } => read_as(dataset, part, |value: f32| value),
        Datatype::FixedPoint { size: 8, signed: true, .. } => read_as(dataset, part, |value: i64| value as f32),
        Datatype::FixedPoint { size: 4, signed: true, .. } => read_as(dataset, part, |value: i32| value as f32),
        Datatype::FixedPoint { size: 4, signed: false, .. } => read_as(dataset, part, |value: u32| value as f32),
        Datatype::FixedPoint { size: 2, signed: true, .. } => read_as(dataset, part, |value: i16| f32::from(value)),
        ref other => bail!("its number type is not supported ({other:?})"),
    }
}
