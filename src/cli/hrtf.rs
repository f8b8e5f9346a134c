//! `outhead hrtf`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use outhead_engine::dsp::frames::Timing;
use outhead_engine::geometry::elevation_deg;
use outhead_engine::hrtf::{HeadModel, builtin};
use outhead_formats::sofa::Sofa;
use outhead_formats::{describe_head, read_sofa};

use super::report::print_rows;

#[derive(clap::Args)]
pub struct Arguments {
    /// A SOFA file, or builtin
    file: PathBuf,
}

pub fn run(Arguments { file }: &Arguments) -> Result<()> {
    let Sofa { measurements, title, licence } = match file.to_str() {
        Some("builtin") => Sofa {
            measurements: builtin::measurements(),
            title: Some(builtin::DESCRIPTION.into()),
            licence: Some(builtin::LICENCE.into()),
        },
        _ => read_sofa(file)?,
    };
    let (count, taps, rate_hz) = (measurements.directions.len(), measurements.taps, measurements.rate_hz);
    let head = measurements.select().and_then(HeadModel::new).with_context(|| describe_head(file))?;
    let used = &head.measurements().directions;
    let [lowest, highest] = [f32::min, f32::max]
        .map(|pick| used.iter().map(|&direction| elevation_deg(direction)).reduce(pick).unwrap_or(0.0).round() + 0.0);
    let filters = head.filters(Timing::new(48_000));
    let rows = [
        ("name", title.unwrap_or_else(|| "not stated".into())),
        ("grid", format!("{count} directions, {} used, elevations from {lowest}° to {highest}°", used.len())),
        ("rate", format!("{rate_hz} Hz, {taps} taps")),
        ("licence", licence.unwrap_or_else(|| "not stated".into())),
        ("interaural delay", format!("{:.0} µs at 90°", 1e6 * filters.side_delay_s())),
    ];
    print_rows(rows.map(|(name, value)| [name.to_owned(), value]))
}
