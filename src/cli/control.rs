//! `outhead status`, `get`, `set`, `toggle` and `recenter`.

use anyhow::{Result, ensure};
use outhead_formats::text::printable;
use outhead_tracker::{State, TrackerStatus};

use super::flags::ConfigFlag;
use super::report::{UsageError, print, print_json, print_rows};
use crate::config::assets::Assets;
use crate::config::folders::working_folder;
use crate::config::keys::{self, Group, Key};
use crate::config::location::Location;
use crate::config::{Setting, save};
use crate::daemon::bus::client::Client;
use crate::daemon::checks::check_output;
use crate::daemon::status::Status;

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
        "no: outhead is not the default output; choose it in the sound settings, or set make-default"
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
    rows.extend(status.tracker.suggestion.map(|suggestion| ("hint", suggestion)));
    rows.extend(status.warnings.into_iter().map(|warning| ("warning", warning)));
    rows.extend(status.problem.map(|problem| ("problem", problem)));
    print_rows(rows.into_iter().map(|(name, value)| [name.to_owned(), value]))
}

pub fn describe_output(status: &Status) -> String {
    let Some(output) = &status.output else { return "none".into() };
    let activity = if status.playing { format!("{} Hz", status.rate_hz) } else { "idle".into() };
    let filter = status.filter.as_ref().map(|filter| format!(" through {filter}")).unwrap_or_default();
    match (status.plain, status.loudspeaker_treatment()) {
        (false, _) => format!("{output}{filter}, {activity}"),
        (true, Some(treatment)) => {
            format!("{output}{filter}, {activity}, loudspeakers: {treatment}")
        }
        (true, None) if status.setting(keys::SEAT.name).parse::<f32>().is_ok_and(|seat_m| seat_m != 0.0) => {
            format!("{output}{filter}, {activity}, loudspeakers: plain, for the seat")
        }
        (true, None) => format!("{output}{filter}, {activity}, unprocessed: not headphones"),
    }
}

pub fn describe_tracker(tracker: &TrackerStatus) -> String {
    let mut parts = vec![tracker.state.name().to_owned()];
    if tracker.state == State::Tracking {
        parts.push(format!("{:.0} Hz", tracker.rate_hz));
    }
    if let Some(percent) = tracker.battery_percent {
        parts.push(format!("battery {percent} %"));
    }
    parts.extend(tracker.name.clone());
    if tracker.dropped_packets > 0 {
        parts.push(format!("{} packets dropped", tracker.dropped_packets));
    }
    parts.extend(tracker.problem.clone());
    parts.join(", ")
}

pub fn get(key: Option<&str>) -> Result<()> {
    let Some(key) = key else { return print_rows(Client::connect()?.list()?.into_iter().map(Into::into)) };
    let key = keys::find(key).map_err(UsageError::wrap)?;
    print(printable(&Client::connect()?.get(key.name)?))
}

pub fn set(arguments: &SetArguments) -> Result<()> {
    let key = keys::find(&arguments.key).map_err(UsageError::wrap)?;
    // Relative paths are made whole here, because the daemon has another working folder.
    let setting = key.parse(&arguments.value, &working_folder()).map_err(UsageError::wrap)?;
    let text = key.text(&setting.over_defaults());
    if arguments.profile {
        Client::connect()?.save(key.name, &text, true)?;
    } else if arguments.save {
        save_setting(key, &setting, &arguments.config.location())?;
    } else {
        Client::connect()?.set(key.name, &text)?;
    }
    if setting.concerns_files() || matches!(setting, Setting::CutRumble(false)) {
        repeat_warnings();
    }
    Ok(())
}

/// The daemon's log is not where people look.
pub fn repeat_warnings() {
    for warning in Client::to_running_daemon().into_iter().flat_map(|(_, status)| status.warnings) {
        log::warn!("{warning}");
    }
}

/// Through the daemon if it runs and no other file was named, and else straight into the file.
pub fn save_setting(key: &'static Key, setting: &Setting, location: &Location) -> Result<()> {
    let settings = setting.over_defaults();
    if !location.is_explicit
        && let Some((client, _)) = Client::to_running_daemon()
    {
        return client.save(key.name, &key.text(&settings), false);
    }
    ensure!(
        !settings.source.spec.is_earbuds(),
        "earbuds are saved in their output's profile; start outhead, play on them, and choose them then"
    );
    check_output(&settings)?;
    for warning in Assets::default().check_files(&settings)?.warnings() {
        log::warn!("{warning}");
    }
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
