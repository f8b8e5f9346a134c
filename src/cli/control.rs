//! `outhead status`, `get`, `set`, `toggle` and `recenter`.

use anyhow::Result;

use super::flags::ConfigFlag;
use super::report::{UsageError, print, print_json, print_rows};
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::{self, Group, Key};
use crate::config::location::Location;
use crate::config::{Layer, Settings, save};
use crate::daemon::bus::client::Client;
use crate::daemon::status::Status;
use crate::formats::text::printable;
use crate::tracker::{State, TrackerStatus};

#[derive(clap::Args)]
pub struct SetArguments {
    /// The name of one of the flags of `run`
    key: String,
    /// Its new value
    #[arg(allow_hyphen_values = true)]
    value: String,
    /// Also write it to the configuration; this works without the daemon too
    #[arg(long)]
    save: bool,
    /// Save it in the profile of the current output
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    config: ConfigFlag,
}

pub fn status(as_json: bool) -> Result<()> {
    let client = Client::connect()?;
    if as_json {
        return print_json(&serde_json::from_str::<serde_json::Value>(&client.status_json()?)?);
    }
    let status = client.status()?;
    let Status { pose, latency_ms, .. } = status;
    let default = if status.is_default {
        "yes"
    } else if status.in_call {
        "no: the headset has it for the length of a call"
    } else {
        "no: outhead is not the default output; `outhead set make-default true` makes it so"
    };
    let mut rows = vec![
        ("backend", status.backend.clone().unwrap_or_else(|| "none".into())),
        ("output", describe_output(&status)),
        ("default", default.into()),
    ];
    rows.extend(status.profile.clone().map(|profile| ("profile", profile)));
    rows.extend(
        keys::ALL.iter().filter(|key| key.group == Group::Sound).map(|key| (key.name, status.setting(key.name))),
    );
    rows.extend([
        ("tracker", describe_tracker(&status.tracker)),
        ("pose", format!("yaw {:.1}°, pitch {:.1}°, roll {:.1}°", pose.yaw, pose.pitch, pose.roll)),
        (
            "latency",
            format!(
                "engine {:.1} ms, output {:.1} ms, tracker {:.1} ms",
                latency_ms.engine, latency_ms.output, latency_ms.tracker
            ),
        ),
        ("limiter", format!("{:.1} dB of gain reduction", status.limiter_db)),
        ("load", format!("{:.1} % CPU, {} dropouts", status.cpu_percent, status.xruns)),
    ]);
    rows.extend(status.problem.map(|problem| ("problem", problem)));
    print_rows(rows.into_iter().map(|(name, value)| [name.to_owned(), value]))
}

pub fn describe_output(status: &Status) -> String {
    let Some(output) = &status.output else { return "none".into() };
    let activity = if status.playing { format!("{} Hz", status.rate_hz) } else { "idle".into() };
    let filter = status.filter.as_ref().map(|filter| format!(" through {filter}")).unwrap_or_default();
    format!("{output}{filter}, {activity}{}", if status.plain { ", unprocessed: not headphones" } else { "" })
}

pub fn describe_tracker(tracker: &TrackerStatus) -> String {
    let parts = [
        Some(tracker.state.name().to_owned()),
        (tracker.state == State::Tracking).then(|| format!("{:.0} Hz", tracker.rate_hz)),
        tracker.battery_percent.map(|percent| format!("battery {percent} %")),
        tracker.name.clone(),
        (tracker.dropped_packets > 0).then(|| format!("{} packets dropped", tracker.dropped_packets)),
        tracker.problem.clone(),
    ];
    parts.into_iter().flatten().collect::<Vec<String>>().join(", ")
}

pub fn get(key: Option<&str>) -> Result<()> {
    match key.map(keys::find).transpose().map_err(UsageError::wrap)? {
        Some(key) => print(printable(&Client::connect()?.get(key.name)?)),
        None => print_rows(Client::connect()?.list()?.into_iter().map(Into::into)),
    }
}

pub fn set(arguments: &SetArguments) -> Result<()> {
    // Relative paths are made whole here, because the daemon has another working folder.
    let (key, mut layer) = (keys::find(&arguments.key).map_err(UsageError::wrap)?, Layer::default());
    layer.insert(key, &arguments.value, &working_folder()).map_err(UsageError::wrap)?;
    let value = layer.get(key).unwrap_or_default();
    match (arguments.save, arguments.profile) {
        (_, true) => Client::connect()?.save(key.name, value, true),
        (true, _) => save_setting(key, value, &arguments.config.location()),
        _ => Client::connect()?.set(key.name, value),
    }
}

/// Through the daemon if it runs and no other file was named, and else straight into the file.
pub fn save_setting(key: &'static Key, value: &str, location: &Location) -> Result<()> {
    if let Some((client, _)) = Client::to_running_daemon().filter(|_| !location.is_explicit) {
        return client.save(key.name, value, false);
    }
    let mut settings = Settings::default();
    (key.set)(&mut settings, value, &working_folder())?;
    Assets::default().check_files(&settings)?;
    save::save(location, None, key, &settings)?;
    log::info!("saved in {}", location.path.display());
    Ok(())
}

pub fn toggle() -> Result<()> {
    print(Client::connect()?.toggle()?)
}

pub fn recenter() -> Result<()> {
    Client::connect()?.recenter()
}
