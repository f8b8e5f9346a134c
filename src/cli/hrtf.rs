//! `outhead hrtf`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use outhead_engine::brir::Loudspeaker;
use outhead_engine::dsp::db_of_gain;
use outhead_engine::dsp::frames::Timing;
use outhead_engine::geometry::{azimuth_deg, elevation_deg};
use outhead_engine::hrtf::measurements::HoldsRoom;
use outhead_engine::hrtf::{HeadModel, builtin};
use outhead_formats::room::{self, Order, RoomFile};
use outhead_formats::sofa::Sofa;
use outhead_formats::{MIRRORED, describe_head, read_sofa};

use super::report::print_rows;

#[derive(clap::Args)]
pub struct Arguments {
    /// A SOFA file, a room's WAV file, or builtin
    file: PathBuf,
    /// The order of a WAV file's channels, as for the setting
    #[arg(long, value_name = "ORDER", default_value = "auto", value_parser = Order::parse)]
    room_order: Order,
}

pub fn run(Arguments { file, room_order }: &Arguments) -> Result<()> {
    if room::is_room(file) {
        return describe_room(&room::read(file, room_order)?);
    }
    match describe(file) {
        // Only its responses show that a short file holds a room.
        Err(error) if error.is::<HoldsRoom>() => describe_room(&room::read(file, room_order)?),
        outcome => outcome,
    }
}

fn describe_room(file: &RoomFile) -> Result<()> {
    let RoomFile { room, kind, licence, has_correction, warnings } = file;
    let place = |loudspeaker: &Loudspeaker| {
        let [azimuth, elevation] =
            [azimuth_deg, elevation_deg].map(|deg| deg(loudspeaker.whole.direction).round() + 0.0);
        if elevation == 0.0 { format!("{azimuth}°") } else { format!("{azimuth}° at {elevation}° up") }
    };
    let turns = room.loudspeakers.iter().map(|loudspeaker| loudspeaker.turned.len()).max().unwrap_or(0);
    let prepared = room.prepared(Timing::new(48_000));
    let reflected = 1.0 - prepared.direct_gain.powi(2);
    let direct = match reflected > 1e-3 {
        true => {
            format!("{:.0} dB against the rest, in the midrange", db_of_gain(prepared.direct_gain / reflected.sqrt()))
        }
        false => "all of it: the room is dry".into(),
    };
    let rows = [
        ("room", kind.clone()),
        ("loudspeakers", room.loudspeakers.iter().map(place).collect::<Vec<String>>().join(", ")),
        (
            "head",
            if turns == 0 { "fixed; its turns are imitated".into() } else { format!("{} turns are used", turns + 1) },
        ),
        ("rate", format!("{} Hz, {:.3} s", room.rate_hz, room.length_s())),
        ("leading delay", format!("{:.1} ms, which is removed", 1e3 * prepared.leading_delay_s)),
        ("direct sound", direct),
        ("correction", if *has_correction { "probably in it, from Impulcifer" } else { "none known" }.into()),
        ("licence", licence.clone().unwrap_or_else(|| "not stated".into())),
    ];
    print_rows(rows.map(|(name, value)| [name.to_owned(), value]))?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(())
}

fn describe(file: &Path) -> Result<()> {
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
    if head.is_mirrored {
        log::warn!("{}: {MIRRORED}", describe_head(file));
    }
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
