//! Rooms in SOFA files. Only the loudspeakers that some layout needs are read, and of their turns only the start.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use glam::Vec3A;
use hdf5_reader::{Dataset, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};
use outhead_engine::brir::placing::NEAR_DEG;
use outhead_engine::brir::{Loudspeaker, MIXING_TIME_S, MeasuredRoom, Response};
use outhead_engine::dsp::{energy, peak};
use outhead_engine::engine::Layout;
use outhead_engine::geometry::wrap_deg;
use outhead_engine::hrtf::sides::onsets;

use super::RoomFile;
use super::sofa_geometry::{Row, has_turning_head, rows};
use crate::hdf5::{global_text, is_plausible, read as read_values, responses, small_variable, with_file};
use crate::responses::check_size;

const MAX_RESPONSES: u64 = 200_000;
/// A block is unpacked whole, however little of it is wanted.
const MAX_CHUNK_BYTES: usize = 64 << 20;
const TURN_STEP_DEG: f32 = 5.0;
/// Rows whose loudspeakers are nearer than this, on the unit sphere, have the same one.
const SAME_PLACE: f32 = 0.02;
/// No head rings for so long.
const LONGEST_HEAD_S: f32 = 0.1;
/// How many loudspeakers are tried for one place before it is given up.
const MOST_TRIES: usize = 8;

struct Data {
    responses: Dataset,
    measurements: usize,
    emitters: usize,
    taps: usize,
    /// Where the taps are in the shape: last, or before the emitters.
    tap_axis: usize,
    rate_hz: u32,
}

impl Data {
    fn open(file: &Hdf5File) -> Result<Self> {
        let responses = responses(file)?;
        let has_emitters_last = global_text(file, "DataType").is_some_and(|kind| kind.eq_ignore_ascii_case("FIR-E"));
        let (measurements, ears, emitters, taps, tap_axis) = match *responses.shape() {
            [m, r, n] => (m, r, 1, n, 2),
            [m, r, n, e] if has_emitters_last || e < n => (m, r, e, n, 2),
            [m, r, e, n] => (m, r, e, n, 3),
            ref shape => {
                bail!("Data.IR has the shape {shape:?}, not [measurements, ears, taps] with or without emitters")
            }
        };
        ensure!(
            ears == 2,
            "Data.IR has {ears} receivers, so it is from a microphone array, not two ears; use a binaural set (BRIR)"
        );
        let count = measurements.saturating_mul(emitters);
        ensure!(count <= MAX_RESPONSES, "Data.IR has {count} pairs of responses, over the limit of {MAX_RESPONSES}");
        ensure!(count > 0 && taps > 0, "Data.IR is empty");
        let (measurements, emitters) = (measurements as usize, emitters as usize);
        let rate_hz = small_variable(file, "Data.SamplingRate", &[1, measurements])?[0].round() as u32;
        Ok(Self { responses, measurements, emitters, taps: taps as usize, tap_axis, rate_hz })
    }

    /// How many measurements and emitters are stored together.
    fn block_rows(&self) -> [usize; 2] {
        let block = self.responses.chunks().unwrap_or_default();
        let emitter_axis = if self.tap_axis == 2 { 3 } else { 2 };
        [0, emitter_axis].map(|axis| block.get(axis).map_or(1, |&count| count.max(1) as usize))
    }
}

struct Reader {
    data: Data,
    /// `Data.Delay`: by measurement or not, then ear, then by emitter or not.
    delays: Vec<f32>,
    delay_emitters: usize,
    least_delay: f32,
}

impl Reader {
    fn new(file: &Hdf5File, data: Data) -> Result<Self> {
        let (mut delays, mut delay_emitters) = (vec![0.0; 2], 1);
        if let Ok(dataset) = file.dataset("Data.Delay") {
            let lengths = [2, 2 * data.emitters, 2 * data.measurements, 2 * data.measurements * data.emitters];
            delays = small_variable(file, "Data.Delay", &lengths)?;
            delay_emitters = dataset.shape().get(2).map_or(1, |&count| count as usize);
        }
        let [least_delay, most_delay] = [f32::min, f32::max].map(|pick| delays.iter().copied().fold(delays[0], pick));
        check_size((data.taps as u64).saturating_add((most_delay - least_delay) as u64), data.rate_hz)?;
        Ok(Self { data, delays, delay_emitters, least_delay })
    }

    /// Nothing for a row that is silent or was not measured.
    fn read(&self, row: Row, taps: usize) -> Result<Option<Response>> {
        let Data { responses, tap_axis, .. } = &self.data;
        let taps = taps.min(self.data.taps);
        let mut part = SliceInfo::all(responses.shape().len());
        part.selections[2..].fill(SliceInfoElem::Index(row.emitter as u64));
        part.selections[0] = SliceInfoElem::Index(row.measurement as u64);
        part.selections[*tap_axis] = SliceInfoElem::Slice { start: 0, end: taps as u64, step: 1 };
        let samples = read_values(responses, Some(&part)).context("Data.IR cannot be read")?;
        if !samples.iter().copied().all(is_plausible) || peak(&samples) == 0.0 {
            return Ok(None);
        }
        let ears = [0, 1].map(|ear| {
            let index = (2 * row.measurement + ear) * self.delay_emitters + row.emitter % self.delay_emitters;
            let delay = (self.delays[index % self.delays.len()] - self.least_delay).round() as usize;
            [&vec![0.0; delay], &samples[ear * taps..][..taps]].concat()
        });
        Ok(Some(Response { direction: row.from_head, ears }))
    }

    /// The usable row that is cheapest by `cost`.
    fn read_best(&self, rows: &[Row], cost: impl Fn(&Row) -> f32) -> Result<Option<(Row, Response)>> {
        let mut rows = rows.to_vec();
        rows.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        for row in rows.into_iter().take(MOST_TRIES) {
            match self.read(row, usize::MAX)? {
                Some(response) if !is_subwoofer(&response, self.data.rate_hz) => return Ok(Some((row, response))),
                _ => {}
            }
        }
        Ok(None)
    }
}

fn is_subwoofer(response: &Response, rate_hz: u32) -> bool {
    const HIGHEST_HZ: f64 = 250.0;
    let slopes: Vec<f32> = response.ears.iter().flat_map(|ear| ear.windows(2).map(|pair| pair[1] - pair[0])).collect();
    let least = (std::f64::consts::TAU * HIGHEST_HZ / f64::from(rate_hz)).powi(2);
    !slopes.is_empty() && energy(&slopes) < least * (energy(&response.ears[0]) + energy(&response.ears[1]))
}

fn same_loudspeaker(rows: &[Row], in_room: Vec3A) -> Vec<Row> {
    rows.iter().copied().filter(|row| row.in_room.distance(in_room) < SAME_PLACE).collect()
}

/// One row for each step of the head, but for the step of `whole`.
fn turns(own: &[Row], whole: Row) -> Vec<Row> {
    let mut by_step: BTreeMap<i32, Row> = BTreeMap::new();
    let steps = |row: &Row| wrap_deg(row.yaw_deg - whole.yaw_deg) / TURN_STEP_DEG;
    let error = |row: &Row| (steps(row) - steps(row).round()).abs();
    for row in own {
        let best = by_step.entry(steps(row).round() as i32).or_insert(*row);
        if error(row) < error(best) {
            *best = *row;
        }
    }
    by_step.remove(&0);
    by_step.into_values().collect()
}

/// For each place, the nearest loudspeaker with the head straight. If that is far off, the head is turned to it.
fn choose(reader: &Reader, rows: &[Row]) -> Result<Vec<(Row, Response)>> {
    let mut places = Layout::all_directions();
    places.sort_by(|a, b| a.to_array().partial_cmp(&b.to_array()).unwrap_or(std::cmp::Ordering::Equal));
    places.dedup();
    let mut chosen: Vec<(Row, Response)> = Vec::new();
    for place in places {
        let nearest = reader.read_best(rows, |row| 1e3 * row.in_room.distance(place) + row.yaw_deg.abs() / 360.0)?;
        let Some(mut best) = nearest else { continue };
        let is_level = place.z.abs() < 0.1;
        if is_level && best.0.from_head.dot(place) < NEAR_DEG.to_radians().cos() {
            let own = same_loudspeaker(rows, best.0.in_room);
            best = reader.read_best(&own, |row| row.from_head.distance(place))?.unwrap_or(best);
        }
        if chosen.iter().all(|(row, _)| row.from_head.distance(best.0.from_head) > SAME_PLACE) {
            chosen.push(best);
        }
    }
    Ok(chosen)
}

fn read_file(file: &Hdf5File) -> Result<RoomFile> {
    let reader = Reader::new(file, Data::open(file)?)?;
    let Data { measurements, emitters, rate_hz, .. } = reader.data;
    let rows = rows(file, measurements, emitters)?;
    let chosen = choose(&reader, &rows)?;
    ensure!(!chosen.is_empty(), "its responses are silent, or not numbers");

    let (mut loudspeakers, mut wanted) = (Vec::new(), Vec::new());
    for (index, (row, whole)) in chosen.into_iter().enumerate() {
        let taps = onsets(whole.slices(), rate_hz)[0] + (1.2 * MIXING_TIME_S * rate_hz as f32) as usize;
        wanted.extend(turns(&same_loudspeaker(&rows, row.in_room), row).into_iter().map(|turn| (turn, index, taps)));
        loudspeakers.push(Loudspeaker { whole, turned: Vec::new() });
    }
    // The rows of one block are read together, while it is still unpacked.
    let [measurements_a_block, emitters_a_block] = reader.data.block_rows();
    wanted.sort_by_key(|(row, ..)| (row.measurement / measurements_a_block, row.emitter / emitters_a_block));
    for (row, index, taps) in wanted {
        loudspeakers[index].turned.extend(reader.read(row, taps)?);
    }
    let convention = global_text(file, "SOFAConventions").unwrap_or_else(|| "no stated convention".into());
    Ok(RoomFile {
        room: MeasuredRoom::new(rate_hz, loudspeakers).into(),
        kind: format!("SOFA, {convention}, with {} pairs of responses", measurements * emitters),
        licence: global_text(file, "License"),
        has_correction: false,
        warnings: Vec::new(),
    })
}

fn with_room_file<T>(path: &Path, work: impl FnOnce(&Hdf5File) -> Result<T>) -> Result<T> {
    let options = OpenOptions::default().with_max_chunk_bytes(MAX_CHUNK_BYTES).with_max_read_bytes(MAX_CHUNK_BYTES);
    // Each ear may have a block of its own.
    let options = options.with_chunk_cache_bytes(2 * MAX_CHUNK_BYTES);
    with_file(|| Hdf5File::open_with_options(path, options), work)
}

pub fn read(path: &Path) -> Result<RoomFile> {
    with_room_file(path, read_file)
}

pub fn has_room_header(path: &Path) -> bool {
    let is_room = |file: &Hdf5File| {
        let data = Data::open(file)?;
        let is_long = data.taps as f32 > LONGEST_HEAD_S * data.rate_hz as f32;
        Ok(is_long || data.emitters > 1 || has_turning_head(file, data.measurements))
    };
    with_room_file(path, is_room).unwrap_or(false)
}
