//! `outhead doctor`.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::control::describe_tracker;
use super::report::print_rows;
use crate::audio::backend::survey;
use crate::audio::desktop::{Desktop, Output};
use crate::audio::portable::pulse::Pulse;
use crate::audio::realtime::Thread;
use crate::audio::router::Router;
use crate::config::assets::Assets;
use crate::config::file::{Config, Location};
use crate::config::state::Memory;
use crate::config::{Layer, Settings};
use crate::daemon::bus::client::{Client, NotRunning};
use crate::daemon::safety_net::parting_gain;
use crate::daemon::status::Status;
use crate::formats::text::quoted;
use crate::tracker::transports::{ble, hid};
use crate::tracker::{Spec, State};

/// A failed check's message says how to fix it.
struct Check {
    name: &'static str,
    /// Without it there is no sound, or not the sound that was asked for.
    is_vital: bool,
    outcome: Result<String>,
}

pub fn run(location: &Location) -> Result<()> {
    let (config, server, status) =
        (Config::load(location), survey(), Client::to_running_daemon().map(|(_, status)| status));
    let desktop = server.as_ref().map(|(_, desktop)| desktop.clone()).unwrap_or_default();
    let settings_on = |output: Option<&Output>| {
        config
            .as_ref()
            .map(|config| config.settings(output.map(|output| &output.id), &Layer::default()))
            .unwrap_or_default()
    };
    let output = output(&desktop, &settings_on(None), status.as_ref());
    let (settings, assets) = (settings_on(output.as_ref().ok()), Assets::default());
    let head = assets.head(settings.hrtf.as_deref()).context("mend the file, or `outhead set --save hrtf builtin`");
    let spec = status
        .as_ref()
        .and_then(|status| Spec::parse(&status.tracker.spec, location.folder()).ok())
        .unwrap_or(settings.source.spec.clone());

    let check = |name, is_vital, outcome| Check { name, is_vital, outcome };
    let checks = [
        check(
            "configuration",
            true,
            config.map(|_| {
                format!(
                    "{}{}",
                    location.path.display(),
                    if location.path.exists() { "" } else { " is absent, so the defaults hold" }
                )
            }),
        ),
        check("head", true, head.map(|head| format!("{} directions", head.measurements().directions.len()))),
        check(
            "equaliser",
            true,
            assets.correction(settings.eq.as_deref()).map(|eq| eq.map_or("none", |_| "loads").into()),
        ),
        check("sound server", settings.sinks.input.is_none(), server.map(|(name, _)| name.into())),
        check("output", settings.sinks.input.is_none(), output.map(|output| output.id.profile_name())),
        check("daemon", false, status.as_ref().ok_or(NotRunning.into()).and_then(daemon)),
        check("routing", false, routing(&desktop)),
        check("real-time priority", false, priority(status.as_ref())),
        check("hearing safety", false, safety(&assets, &settings)),
        check("Bluetooth adapter", matches!(spec, Spec::Ble(_)), ble::check_adapter()),
        check("hidraw access", matches!(spec, Spec::Hid(_)), hidraw(&spec)),
    ];
    let failures = checks.iter().filter(|check| check.is_vital && check.outcome.is_err()).count();
    print_rows(checks.map(|Check { name, is_vital, outcome }| match outcome {
        Ok(detail) => ["ok".into(), name.into(), detail],
        Err(error) => [if is_vital { "FAIL" } else { "warn" }.into(), name.into(), format!("{error:#}")],
    }))?;
    ensure!(failures == 0, "{failures} of the checks failed");
    Ok(())
}

fn output(desktop: &Desktop, settings: &Settings, status: Option<&Status>) -> Result<Output> {
    let playing = status.and_then(|status| desktop.output(status.output.as_deref()?)).cloned();
    let routed = || {
        Router::new(Memory::Output.recall())
            .route(desktop, &settings.routing, Output::guess_kind)
            .map(|route| route.output)
    };
    playing.or_else(routed).ok_or_else(|| match &settings.routing.output {
        Some(name) => anyhow!(
            "{} is away; connect it, or `outhead set --save output NAME` with a name from `outhead devices`",
            quoted(name)
        ),
        None => anyhow!("there is no output device; connect headphones"),
    })
}

fn daemon(status: &Status) -> Result<String> {
    if let Some(problem) = &status.problem {
        bail!("{problem}");
    }
    ensure!(
        !status.plain,
        "its output is taken for loudspeakers; if it is not, `outhead set --profile device headphones`"
    );
    ensure!(status.tracker.state != State::Stale, "its tracker has gone silent; wake or charge it");
    Ok(format!("running; tracker {}", describe_tracker(&status.tracker)))
}

fn routing(desktop: &Desktop) -> Result<String> {
    ensure!(
        desktop.defaults_to_us(),
        "outhead is not the default output, so programs bypass it; `outhead set --save make-default true`"
    );
    Ok("outhead is the default output".into())
}

fn priority(status: Option<&Status>) -> Result<String> {
    let probe = || std::thread::spawn(|| Thread::current().promote()).join().unwrap_or(false);
    let is_granted = status.filter(|status| status.playing).map_or_else(probe, |status| status.realtime);
    ensure!(
        is_granted,
        "refused, so a busy machine may cause dropouts; install rtkit, or join the group pipewire, and log in again"
    );
    Ok("granted".into())
}

fn safety(assets: &Assets, settings: &Settings) -> Result<String> {
    let recipe = assets.recipe(settings).map_err(|_| anyhow!("not checked; mend the head and the equaliser first"))?;
    let can_turn_down = parting_gain(&recipe).is_none() || Pulse::connect().is_ok();
    ensure!(
        can_turn_down,
        "the sound gets much louder if outhead stops; install pipewire-pulse, or raise `gain` and lower the volume"
    );
    Ok("the level holds if outhead stops".into())
}

fn hidraw(spec: &Spec) -> Result<String> {
    let paths = if let Spec::Hid(Some(path)) = spec { vec![path.clone()] } else { hid::find() };
    paths.iter().try_for_each(|path| hid::check_access(path))?;
    Ok(paths
        .first()
        .map_or_else(|| "no HID head tracker is connected".into(), |path| format!("{} can be opened", path.display())))
}
