//! `outhead doctor`.

use anyhow::{Context, Result, anyhow, bail, ensure};
use outhead_engine::engine::Choice;
use outhead_tracker::transports::{ble, earbuds, hid};
use outhead_tracker::{Spec, State};

use super::control::describe_tracker;
use super::report::print_rows;
use crate::audio::connect::survey;
use crate::audio::realtime::Thread;
use crate::audio::state_file;
use crate::config::assets::Assets;
use crate::config::file::Config;
use crate::config::location::Location;
use crate::config::{DeviceId, Layer, Settings};
use crate::daemon::bus::client::{Client, NotRunning};
use crate::daemon::status::Status;
use crate::routing::{Desktop, Problem, TOLERATED_STEP_DB, Wishes, first_route};

/// A failed check's message says how to fix it.
struct Check {
    name: &'static str,
    /// Without it there is no sound, or not the sound that was asked for.
    is_vital: bool,
    outcome: Result<String>,
}

fn vital(name: &'static str, outcome: Result<String>) -> Check {
    Check { name, is_vital: true, outcome }
}

fn advisory(name: &'static str, outcome: Result<String>) -> Check {
    Check { name, is_vital: false, outcome }
}

pub fn run(location: &Location) -> Result<()> {
    let loaded = Config::load(location);
    let config = loaded.as_ref().cloned().unwrap_or_default();
    let server = survey();
    let desktop = server.as_ref().map(|(_, desktop)| desktop.clone()).unwrap_or_default();
    let status = Client::to_running_daemon().map(|(_, status)| status);
    let wishes = crate::daemon::wishes(location.clone(), config.clone(), Layer::default());
    let output = output(&desktop, &wishes, status.as_ref());
    let device = output.as_ref().ok().cloned();
    let settings = config.settings(device.as_ref(), &Layer::default());
    let running_spec = status.as_ref().and_then(|status| Spec::parse(&status.tracker.spec, location.folder()).ok());
    let spec = running_spec.unwrap_or(settings.source.spec.clone());
    let assets = Assets::default();
    let needs_server = settings.capture.input.is_none();

    let checks = [
        vital("configuration", loaded.map(|_| describe_location(location))),
        vital("head", head(&assets, &settings)),
        vital("room", room(&assets, &settings)),
        vital("equaliser", equalizer(&assets, &settings)),
        Check { name: "sound server", is_vital: needs_server, outcome: sound_server(server) },
        Check { name: "output", is_vital: needs_server, outcome: output.map(|device| device.profile_name()) },
        Check {
            name: "daemon",
            is_vital: status.as_ref().is_some_and(|status| status.problem.is_some()),
            outcome: daemon(status.as_ref()),
        },
        advisory("routing", routing(&desktop)),
        advisory("calls", calls(&desktop, device.as_ref())),
        advisory("real-time priority", priority(status.as_ref())),
        advisory("hearing safety", safety(&assets, &settings, &desktop, device.as_ref())),
        Check {
            name: "Bluetooth adapter",
            is_vital: matches!(spec, Spec::Ble(_)) || spec.is_earbuds(),
            outcome: ble::check_adapter(),
        },
        Check { name: "hidraw access", is_vital: matches!(spec, Spec::Hid(_)), outcome: hidraw(&spec) },
        vital("camera", camera(&spec)),
        advisory(
            "earbuds",
            Ok(earbuds::suggestion(&spec).unwrap_or_else(|| "none are connected that could be chosen".into())),
        ),
    ];
    let failures = checks.iter().filter(|check| check.is_vital && check.outcome.is_err()).count();
    print_rows(checks.map(|Check { name, is_vital, outcome }| match outcome {
        Ok(detail) => ["ok".into(), name.into(), detail],
        Err(error) => [if is_vital { "FAIL" } else { "warn" }.into(), name.into(), format!("{error:#}")],
    }))?;
    ensure!(failures == 0, "{failures} of the checks failed");
    Ok(())
}

fn describe_location(location: &Location) -> String {
    let note = if location.path.exists() { "" } else { " is absent, so the defaults hold" };
    format!("{}{note}", location.path.display())
}

fn head(assets: &Assets, settings: &Settings) -> Result<String> {
    let head = assets.head(settings.hrtf.as_deref()).context("mend the file, or `outhead set --save hrtf builtin`")?;
    Ok(format!("{} directions", head.measurements().directions.len()))
}

fn room(assets: &Assets, settings: &Settings) -> Result<String> {
    let file = assets.room(settings).context("mend the file, or `outhead set --save room studio`")?;
    Ok(file.map_or_else(|| settings.sound.room.name().into(), |file| file.kind.clone()))
}

fn equalizer(assets: &Assets, settings: &Settings) -> Result<String> {
    let correction = assets.preset(settings.eq.as_deref())?.map(|preset| preset.correction.clone());
    Ok(if correction.is_some() { "loads" } else { "none" }.into())
}

fn sound_server(survey: Result<(&'static str, Desktop)>) -> Result<String> {
    let (name, desktop) = survey?;
    ensure!(!desktop.lacks_manager, Problem::NoManager.to_string());
    Ok(name.into())
}

fn output(desktop: &Desktop, wishes: &Wishes, status: Option<&Status>) -> Result<DeviceId> {
    if let Some(sink) = status.and_then(|status| desktop.sink(status.output.as_deref()?)) {
        return Ok(sink.id.clone());
    }
    match first_route(desktop, wishes, &state_file::read()) {
        Ok(route) => Ok(route.output),
        Err(problem) => bail!("{problem}"),
    }
}

fn daemon(status: Option<&Status>) -> Result<String> {
    let status = status.ok_or(NotRunning)?;
    if let Some(problem) = &status.problem {
        bail!("{problem}");
    }
    ensure!(
        !status.plain || status.loudspeaker_treatment().is_some(),
        "its output is taken for loudspeakers; if it is not, `outhead set --profile device headphones`"
    );
    if status.tracker.state == State::Stale {
        bail!("its tracker has gone silent; {}", status.tracker.problem.as_deref().unwrap_or("wake or charge it"));
    }
    Ok(format!("running; tracker {}", describe_tracker(&status.tracker)))
}

fn routing(desktop: &Desktop) -> Result<String> {
    ensure!(
        desktop.defaults_to_us(),
        "outhead is not the default output, so programs bypass it; choose it in the sound settings, or `outhead set --save make-default true`"
    );
    match desktop.default_sink.as_deref().and_then(|name| desktop.sink(name)) {
        Some(filter) => Ok(format!("the default output is {}, which plays into outhead", filter.id.name)),
        None => Ok("outhead is the default output".into()),
    }
}

fn calls(desktop: &Desktop, device: Option<&DeviceId>) -> Result<String> {
    if !device.is_some_and(DeviceId::is_bluetooth) {
        return Ok("the output is not a Bluetooth headset, so nothing is switched".into());
    }
    if !desktop.headset_must_be_default {
        return Ok("the sound server switches the headset to its microphone".into());
    }
    let has_filter_as_default =
        desktop.default_sink.as_deref().and_then(|name| desktop.sink(name)).is_some_and(|sink| sink.is_filter);
    ensure!(
        !has_filter_as_default,
        "WirePlumber 0.4 gives a call the headset's microphone only while the headset is the default output, and a filter is; pick the headset for calls"
    );
    bail!(
        "WirePlumber 0.4 gives a call the headset's microphone only while the headset is the default output, so outhead steps aside for calls; one from a program that it does not know needs the headset picked by hand"
    )
}

fn priority(status: Option<&Status>) -> Result<String> {
    let is_granted = match status {
        Some(status) if status.playing => status.realtime,
        _ => std::thread::spawn(|| Thread::current().promote()).join().unwrap_or(false),
    };
    ensure!(
        is_granted,
        "refused, so a busy machine may cause dropouts; install rtkit, or join the group pipewire, and log in again"
    );
    Ok("granted".into())
}

fn safety(assets: &Assets, settings: &Settings, desktop: &Desktop, device: Option<&DeviceId>) -> Result<String> {
    let recipe =
        assets.recipe(settings).map_err(|_| anyhow!("not checked; mend the head, the room and the equaliser first"))?;
    let has_volume = device.and_then(|device| desktop.sink(&device.name)).is_some_and(|sink| sink.volume.is_some());
    ensure!(
        recipe.cut_db() <= TOLERATED_STEP_DB || has_volume,
        "the sound gets {:.0} dB louder if outhead stops, since the output has no volume to turn down; raise `gain`",
        recipe.cut_db()
    );
    Ok("the level holds if outhead stops".into())
}

fn camera(spec: &Spec) -> Result<String> {
    match spec {
        #[cfg(feature = "webcam")]
        Spec::Webcam(path) => outhead_tracker::transports::webcam::check_access(path.as_deref()),
        #[cfg(not(feature = "webcam"))]
        Spec::Webcam(_) => bail!("this outhead was built without its \"webcam\" feature; install the package"),
        _ => Ok("not in use".into()),
    }
}

fn hidraw(spec: &Spec) -> Result<String> {
    let paths = if let Spec::Hid(Some(path)) = spec { vec![path.clone()] } else { hid::find() };
    for path in &paths {
        hid::check_access(path)?;
    }
    match paths.first() {
        Some(path) => Ok(format!("{} can be opened", path.display())),
        None => Ok("no HID head tracker is connected".into()),
    }
}
