//! Where the loudspeaker of each of a SOFA file's responses stands, and where the head points.

use anyhow::{Result, ensure};
use glam::Vec3A;
use hdf5_reader::Hdf5File;
use outhead_engine::geometry::{azimuth_deg, direction, elevation_deg, turn, wrap_deg};

use crate::hdf5::{Coordinates, small_variable};

/// Rows with the head raised or lowered by more are left out.
const LEVEL_DEG: f32 = 10.0;
const SAME_SEAT_M: f32 = 0.1;

/// One pair of responses in `Data.IR`.
#[derive(Clone, Copy)]
pub struct Row {
    pub measurement: usize,
    pub emitter: usize,
    /// The loudspeaker from the seat, and from the head.
    pub in_room: Vec3A,
    pub from_head: Vec3A,
    pub yaw_deg: f32,
}

/// A variable of positions: one for each of `count` things, and perhaps for each measurement.
struct Positions {
    /// By thing, then measurement.
    values: Vec<[f32; 3]>,
    measurements: usize,
    coordinates: Coordinates,
}

impl Positions {
    fn read(file: &Hdf5File, name: &str, count: usize, measurements: usize) -> Result<Self> {
        let Ok(dataset) = file.dataset(name) else {
            return Ok(Self { values: vec![[0.0; 3]; count], measurements: 1, coordinates: Coordinates::Cartesian });
        };
        let values = small_variable(file, name, &[3, 3 * count, 3 * count * measurements])?;
        let coordinates = Coordinates::of(&dataset, name)?;
        let measurements = (values.len() / (3 * count)).max(1);
        // Emitters have the measurements as their last axis, and the others as their first.
        let stride = if dataset.shape().len() == 3 { measurements } else { 1 };
        let position = |index: usize| {
            let first = index / stride * 3 * stride + index % stride;
            [0, 1, 2].map(|axis| values[(first + axis * stride) % values.len()])
        };
        Ok(Self { values: (0..count * measurements).map(position).collect(), measurements, coordinates })
    }

    fn raw(&self, thing: usize, measurement: usize) -> [f32; 3] {
        self.values[thing * self.measurements + measurement % self.measurements]
    }

    fn position(&self, thing: usize, measurement: usize) -> Vec3A {
        self.coordinates.position(self.raw(thing, measurement))
    }

    /// Some files give angles with no distance.
    fn towards(&self, thing: usize, measurement: usize) -> Vec3A {
        self.coordinates.towards(self.raw(thing, measurement))
    }
}

fn views(file: &Hdf5File, measurements: usize) -> Result<Vec<Vec3A>> {
    let mut views = Positions::read(file, "ListenerView", 1, measurements)?;
    // TH Köln's files have degrees here, whatever their Type says.
    let counts_degrees =
        views.values.iter().all(|view| view[1] == 0.0) && views.values.iter().any(|view| view[0] > 10.0);
    if counts_degrees && views.measurements > 1 {
        views.coordinates = Coordinates::Degrees;
    }
    Ok((0..measurements).map(|measurement| views.towards(0, measurement).normalize_or(Vec3A::Y)).collect())
}

pub fn has_turning_head(file: &Hdf5File, measurements: usize) -> bool {
    views(file, measurements).is_ok_and(|views| views.iter().any(|view| view.distance(views[0]) > 0.01))
}

/// Of the first seat only.
pub fn rows(file: &Hdf5File, measurements: usize, emitter_count: usize) -> Result<Vec<Row>> {
    let views = views(file, measurements)?;
    let seats = Positions::read(file, "ListenerPosition", 1, measurements)?;
    let sources = Positions::read(file, "SourcePosition", 1, measurements)?;
    let emitters = Positions::read(file, "EmitterPosition", emitter_count, measurements)?;
    // A head that turns is straight along the room's axis, if it ever comes near that.
    let turns = views.iter().any(|view| view.distance(views[0]) > 0.01);
    let has_axis = turns && views.iter().any(|view| view.y > 0.7);
    let straight_deg = if has_axis { 0.0 } else { azimuth_deg(views[measurements / 2]) };

    let mut rows = Vec::new();
    for (measurement, &view) in views.iter().enumerate() {
        let seat = seats.position(0, measurement);
        let is_tilted = (elevation_deg(view) - elevation_deg(views[0])).abs() > LEVEL_DEG;
        if is_tilted || seat.distance(seats.position(0, 0)) > SAME_SEAT_M {
            continue;
        }
        for emitter in 0..emitter_count {
            let mut offset = sources.position(0, measurement) + emitters.position(emitter, measurement) - seat;
            if offset.length() < 1e-6 {
                offset = if emitter_count > 1 {
                    emitters.towards(emitter, measurement)
                } else {
                    sources.towards(0, measurement)
                };
            }
            let in_room = turn(-straight_deg) * offset.normalize_or(direction(0.0, 0.0));
            let yaw_deg = wrap_deg(azimuth_deg(view) - straight_deg);
            rows.push(Row { measurement, emitter, in_room, from_head: turn(-yaw_deg) * in_room, yaw_deg });
        }
    }
    ensure!(!rows.is_empty(), "it has no measurement with the head level");
    Ok(rows)
}
