//! The built-in head, a Neumann KU100. `hrtf/README.md` has its origin, licence and format.

use glam::Vec3A;

use super::Measurements;

pub const DESCRIPTION: &str = "Neumann KU100, measured by Benjamin Bernschütz (TH Köln, 2013)";
pub const LICENCE: &str = "CC BY-SA 3.0";

const PACKED: &[u8] = include_bytes!("../../hrtf/ku100.bin");
const RATE_HZ: f32 = 48_000.0;
const TAPS: usize = 128;
const RECORD_BYTES: usize = 3 * 4 + 2 * TAPS * 2;
/// Directions closer than this to the median plane are their own mirror image.
const MEDIAN_PLANE: f32 = 1e-4;

fn mirrored(direction: Vec3A) -> Vec3A {
    direction.with_x(-direction.x)
}

pub fn measurements() -> Measurements {
    let records = PACKED.as_chunks::<RECORD_BYTES>().0;
    let (mut directions, mut samples) = (Vec::new(), Vec::with_capacity(records.len() * 4 * TAPS));
    for record in records {
        let (position, responses) = record.split_at(3 * 4);
        let direction = Vec3A::from([0, 1, 2].map(|axis| f32::from_le_bytes(position.as_chunks().0[axis])));
        let start = samples.len();
        directions.push(direction);
        samples.extend(responses.as_chunks().0.iter().map(|&bytes| f32::from(i16::from_le_bytes(bytes)) / 32768.0));
        if direction.x > MEDIAN_PLANE {
            directions.push(mirrored(direction));
            samples.extend_from_within(start + TAPS..);
            samples.extend_from_within(start..start + TAPS);
        }
    }
    Measurements {
        rate_hz: RATE_HZ,
        taps: TAPS,
        left_lags: vec![0.0; directions.len()],
        skipped_taps: Vec::new(),
        directions,
        samples,
    }
}
