//! `outhead trackers`.

use std::time::Duration;

use anyhow::Result;
use outhead_tracker::spec::Sighting;
use outhead_tracker::transports::{ble, earbuds, hid, midi, serial};
use serde_json::json;

use super::flags::{ConfigFlag, finite};
use super::report::{print_json, print_rows};
use crate::config::Layer;
use crate::config::file::Config;

#[derive(clap::Args)]
pub struct Arguments {
    /// How long to scan for Bluetooth trackers
    #[arg(long, default_value = "3", value_parser = finite)]
    seconds: f64,
    /// Print them as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    config: ConfigFlag,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let source = Config::load(&arguments.config.location())?.settings(None, &Layer::default()).source;
    let mut sightings = earbuds::sightings();
    match ble::sightings(&source, Duration::from_secs_f64(arguments.seconds.max(0.0))) {
        Ok(found) => sightings.extend(found),
        Err(error) => log::warn!("{error:#}"),
    }
    sightings.extend(hid::sightings());
    sightings.extend(midi::sightings());
    sightings.extend(serial::sightings());
    #[cfg(feature = "webcam")]
    sightings.extend(outhead_tracker::transports::webcam::sightings());
    if sightings.is_empty() {
        log::info!(
            "no tracker is in reach; switch it on. opentrack and OSC senders cannot be listed: use --tracker opentrack or --tracker osc"
        );
    }
    if arguments.json {
        let as_json =
            |sighting: &Sighting| json!({ "spec": sighting.spec.to_string(), "description": sighting.description });
        return print_json(&sightings.iter().map(as_json).collect::<Vec<_>>());
    }
    print_rows(sightings.into_iter().map(|sighting| [sighting.spec.to_string(), sighting.description]))
}
