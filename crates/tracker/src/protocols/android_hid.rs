//! The Android head-tracker HID protocol. Places and scales all come from the report descriptor.

use std::ops::Range;

use glam::Vec3A;
use hidreport::{Field, Report, Usage, VariableField};
use outhead_engine::geometry::rotation_about;

use super::{Decoded, Decoder, hid_descriptor};

const SENSOR_PAGE: u16 = 0x20;
const DESCRIPTION: u16 = 0x0308;
const REPORT_INTERVAL: u16 = 0x030E;
const ROTATION_VECTOR: u16 = 0x0544;
const RESET_COUNTER: u16 = 0x0546;
const ALL_EVENTS: u16 = 0x0841;
const FULL_POWER: u16 = 0x0851;
const NO_EVENTS: u16 = 0x0840;
const POWER_OFF: u16 = 0x0855;
const MAX_REPORT_BYTES: usize = 512;
pub const DESCRIPTION_PREFIX: &[u8] = b"#AndroidHeadTracker#";

/// A number in a report. Bits count from the start of the report, its ID included.
#[derive(Clone)]
struct Number {
    bits: Range<usize>,
    logical: [f64; 2],
    physical: [f64; 2],
}

impl Number {
    fn new(field: &VariableField) -> Self {
        let logical = [i32::from(field.logical_minimum), i32::from(field.logical_maximum)].map(f64::from);
        let unit = 10f64.powi(field.unit_exponent.map_or(0, |exponent| exponent.exponent().into()));
        let physical =
            [field.physical_minimum.map_or(0, i32::from), field.physical_maximum.map_or(0, i32::from)].map(f64::from);
        let physical = if physical == [0.0; 2] { logical } else { physical };
        Self { bits: field.bits.clone(), logical, physical: physical.map(|value| value * unit) }
    }

    fn raw(&self, report: &[u8]) -> i64 {
        let raw = self.bits.clone().rev().fold(0, |raw, bit| raw << 1 | i64::from(report[bit / 8] >> (bit % 8) & 1));
        let spare = 64 - self.bits.len();
        if self.logical[0] < 0.0 { raw << spare >> spare } else { raw }
    }

    fn read(&self, report: &[u8]) -> f32 {
        rescale(self.raw(report) as f64, self.logical, self.physical) as f32
    }
}

fn rescale(value: f64, from: [f64; 2], to: [f64; 2]) -> f64 {
    to[0] + (value - from[0]) * (to[1] - to[0]) / (from[1] - from[0])
}

fn write_bits(report: &mut [u8], bits: &Range<usize>, value: i64) {
    for (place, bit) in bits.clone().take(32).enumerate() {
        report[bit / 8] |= ((value >> place & 1) as u8) << (bit % 8);
    }
}

fn is_usage(usage: &Usage, id: u16) -> bool {
    u16::from(usage.usage_page) == SENSOR_PAGE && u16::from(usage.usage_id) == id
}

fn numbers_with(report: &impl Report, id: u16) -> Vec<Number> {
    let variables =
        report.fields().iter().filter_map(|field| if let Field::Variable(field) = field { Some(field) } else { None });
    variables
        .filter(|field| is_usage(&field.usage, id) && (1..=32).contains(&field.bits.len()))
        .map(Number::new)
        .collect()
}

/// Where a selector lies, and the value that picks the usage `id`.
fn selector(report: &impl Report, id: u16) -> Option<(Range<usize>, i64)> {
    report.fields().iter().find_map(|field| {
        let Field::Array(field) = field else { return None };
        let index = field.usages().iter().position(|usage| is_usage(usage, id))?;
        Some((field.bits.clone(), i64::from(i32::from(field.logical_minimum)) + index as i64))
    })
}

/// A report of zeros, but for its ID.
fn blank(report: &impl Report) -> Option<Vec<u8>> {
    let mut bytes =
        (1..=MAX_REPORT_BYTES).contains(&report.size_in_bytes()).then(|| vec![0; report.size_in_bytes()])?;
    bytes[0] = report.report_id().map_or(0, u8::from);
    Some(bytes)
}

#[derive(Clone)]
pub struct AndroidHid {
    /// A buffer to read the feature report with the description into, if the descriptor marks one.
    pub description_report: Option<Vec<u8>>,
    pub input_len: usize,
    input_id: Option<u8>,
    rotation: [Number; 3],
    counter: Option<Number>,
    last_count: Option<i64>,
    control: Vec<u8>,
    control_has_id: bool,
    interval: Number,
    /// The selectors' settings for off and for on.
    switches: [[(Range<usize>, i64); 2]; 2],
}

impl AndroidHid {
    /// Nothing if the descriptor is not a head tracker's.
    pub fn new(descriptor: &[u8]) -> Option<Self> {
        // Nearly every other device is told apart by lacking the rotation vector's usage.
        descriptor.windows(2).find(|pair| *pair == ROTATION_VECTOR.to_le_bytes())?;
        let bytes = descriptor;
        let descriptor = hid_descriptor::parse(bytes)?;
        let input =
            descriptor.input_reports().iter().find(|report| numbers_with(*report, ROTATION_VECTOR).len() == 3)?;
        let features = descriptor.feature_reports();
        let control = features.iter().find(|report| selector(*report, ALL_EVENTS).is_some())?;
        let description_id = hid_descriptor::report_with_usage(bytes, DESCRIPTION);
        let description = features.iter().find(|report| Some(report.report_id().map_or(0, u8::from)) == description_id);
        let switch = |events, power| Some([selector(control, events)?, selector(control, power)?]);
        Some(Self {
            description_report: description.and_then(blank),
            input_len: blank(input)?.len(),
            input_id: input.report_id().map(u8::from),
            rotation: numbers_with(input, ROTATION_VECTOR).try_into().ok()?,
            counter: numbers_with(input, RESET_COUNTER).pop(),
            last_count: None,
            control: blank(control)?,
            control_has_id: control.report_id().is_some(),
            interval: numbers_with(control, REPORT_INTERVAL).pop()?,
            switches: [switch(NO_EVENTS, POWER_OFF)?, switch(ALL_EVENTS, FULL_POWER)?],
        })
    }

    /// The feature report that starts reports at about this interval, or with none stops them.
    pub fn control_report(&self, interval_s: Option<f64>) -> Vec<u8> {
        let mut report = self.control.clone();
        for (bits, value) in &self.switches[usize::from(interval_s.is_some())] {
            write_bits(&mut report, bits, *value);
        }
        if let Some(interval_s) = interval_s {
            let Number { bits, logical, physical } = &self.interval;
            write_bits(
                &mut report,
                bits,
                rescale(interval_s, *physical, *logical).round().min(logical[1]).max(logical[0]) as i64,
            );
        }
        // hidraw wants a zero in front where a device numbers no reports.
        if self.control_has_id { report } else { [vec![0], report].concat() }
    }
}

impl Decoder for AndroidHid {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        if self.input_id.is_some_and(|id| bytes.first() != Some(&id)) {
            return;
        }
        if bytes.len() < self.input_len {
            decoded.malformed += 1;
            return;
        }
        let count = self.counter.as_ref().map(|counter| counter.raw(bytes));
        decoded.world_jumped |= std::mem::replace(&mut self.last_count, count).is_some_and(|last| Some(last) != count);
        decoded.push(rotation_about(Vec3A::from(self.rotation.each_ref().map(|axis| axis.read(bytes)))));
    }
}

#[cfg(test)]
mod tests {
    use super::super::board::parse_hex;
    use super::super::tests::{assert_pose, decode_hex};
    use super::*;

    /// From a Sony ULT WEAR, as BlueZ hands it to the kernel.
    const SONY: &str = "052009e1a10185020a0803150025ff75089517b1030a0203150025ff75089510b10385010a16031500250175019501a1020a\
        40080a4108b100c00a19031500250175019501a1020a55080a5108b100c00a0e031500253f350a456475069501660110550d\
        b1020a440516018026ff7f37604f46ed47a1b0b91255087510950381020a450516018026ff7f35e045205500751095038102\
        0a4605150025ff350045005500750895018102c000";

    #[test]
    fn a_real_descriptor_is_read_with_and_without_its_padding() {
        let padded = parse_hex(SONY).unwrap();
        for descriptor in [&padded[..], &padded[..padded.len() - 1]] {
            let mut hid = AndroidHid::new(descriptor).unwrap();
            let reports = [Some(0.01), Some(0.04), None].map(|interval_s| hid.control_report(interval_s));
            assert_eq!(reports, [[0x01, 0x03], [0x01, 0x57], [0x01, 0x00]]);
            let description = hid.description_report.clone().unwrap();
            assert_eq!((description[0], description.len()), (2, 40));
            assert_pose(&decode_hex(&mut hid, "01 0000 0000 0020 0000 0000 0000 00"), [-45.0, 0.0, 0.0]);
        }
    }
}
