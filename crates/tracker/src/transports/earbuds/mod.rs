//! AirPods and Galaxy Buds. Other programs want the same channels, so only a choice opens one.

mod devices;
mod l2cap;
mod profile;
mod session;

use std::collections::HashMap;
use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::time::{Instant, sleep};
use zbus::Connection;

use super::runtime::{RETRY, new_runtime};
use crate::Feed;
use crate::protocols::airpods::{self, AirPods};
use crate::protocols::galaxy_buds::GalaxyBuds;
use crate::spec::{Sighting, Spec};
use devices::{Earbuds, Model};

const LONGEST_RETRY: Duration = Duration::from_secs(60);
const STEADY_AFTER: Duration = Duration::from_secs(8);
/// Old firmware restarts when it is asked for motion, and drops the sound with it. The link
/// may take 20 s to time out.
const CRASH_WITHIN: Duration = Duration::from_secs(40);
const MOST_CRASHES: u32 = 2;

/// By address. It outlasts a change of tracker, because a restart changes the output and so the profile.
pub(super) type Crashes = HashMap<String, u32>;

fn spec_of(earbuds: &Earbuds, address: Option<String>) -> Spec {
    match earbuds.model {
        Model::AirPods { .. } => Spec::AirPods(address),
        Model::GalaxyBuds { .. } => Spec::GalaxyBuds(address),
    }
}

async fn find(bus: &Connection, spec: &Spec) -> Result<Option<Earbuds>> {
    let is_chosen = |earbuds: &Earbuds| {
        *spec == spec_of(earbuds, None) || *spec == spec_of(earbuds, Some(earbuds.address.to_uppercase()))
    };
    Ok(devices::connected(bus).await?.into_iter().filter(is_chosen).min_by_key(|earbuds| earbuds.lacks_sensor))
}

fn explain(error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::ResourceBusy | ErrorKind::AddrInUse | ErrorKind::ConnectionRefused => {
            anyhow!("{error}; only one program can have it, so close any such as LibrePods or MagicPods")
        }
        _ => error.into(),
    }
}

/// Returns once the channel is lost, with whether any pose has come.
async fn track(earbuds: &Earbuds, feed: &Feed) -> Result<bool> {
    match earbuds.model {
        Model::AirPods { prefers_remote_hid } => {
            let (adapter, device) = (earbuds.adapter_address.clone(), earbuds.address.clone());
            let connect = move || l2cap::connect(&adapter, &device, airpods::PSM, airpods::RECEIVE_MTU);
            let channel = tokio::task::spawn_blocking(connect).await?.map_err(explain)?;
            session::follow(channel, Box::new(AirPods::new(prefers_remote_hid)), &earbuds.name, feed).await
        }
        Model::GalaxyBuds { service } => {
            let bus = devices::system_bus().await?;
            let outcome = match profile::connect(&bus, &earbuds.path, service).await {
                Ok(channel) => session::follow(channel, Box::<GalaxyBuds>::default(), &earbuds.name, feed).await,
                Err(error) => Err(error),
            };
            // That frees the profile for other programs. It fails only if the bus has gone.
            let _ = bus.close().await;
            outcome
        }
    }
}

pub(super) async fn follow(spec: &Spec, feed: &Feed, crashes: &mut Crashes) -> Result<Infallible> {
    let bus = devices::system_bus().await?;
    let mut retry = RETRY;
    loop {
        let Some(earbuds) = find(&bus, spec).await? else {
            let kind = if matches!(spec, Spec::AirPods(_)) { "AirPods" } else { "Galaxy Buds" };
            feed.problem(format!("the chosen {kind} are not connected; connect them, or see `outhead trackers`"));
            retry = RETRY;
            sleep(RETRY).await;
            continue;
        };
        let (name, started) = (&earbuds.name, Instant::now());
        let crashes = crashes.entry(earbuds.address.clone()).or_default();
        if *crashes >= MOST_CRASHES && matches!(spec, Spec::AirPods(_)) {
            feed.problem(format!(
                "{name} drop the link when they are asked for motion, so they are left alone; update their firmware, \
                 close other programs for them, and restart outhead"
            ));
            return std::future::pending().await;
        }
        match track(&earbuds, feed).await.with_context(|| format!("cannot open the sensor's channel of {name}")) {
            Ok(has_tracked) => {
                feed.problem(format!("the link to {name} was lost; reconnecting"));
                let is_brief = started.elapsed() < CRASH_WITHIN;
                *crashes = if is_brief && !has_tracked { *crashes + 1 } else { 0 };
                if has_tracked && started.elapsed() > STEADY_AFTER {
                    retry = RETRY;
                }
            }
            Err(error) => feed.problem(error),
        }
        sleep(retry).await;
        retry = (2 * retry).min(LONGEST_RETRY);
    }
}

async fn capable() -> Vec<Earbuds> {
    let Ok(bus) = devices::system_bus().await else { return Vec::new() };
    let mut all = devices::connected(&bus).await.unwrap_or_default();
    all.retain(|earbuds| !earbuds.lacks_sensor);
    all
}

fn describe(earbuds: &Earbuds) -> String {
    format!("{} could track your head: `outhead set --profile tracker {}`", earbuds.name, spec_of(earbuds, None))
}

/// Words for connected earbuds that could track, unless such are chosen already.
pub async fn suggest(chosen: &str) -> Option<String> {
    let all = capable().await;
    let unchosen = all.iter().find(|earbuds| !chosen.starts_with(&spec_of(earbuds, None).to_string()))?;
    Some(describe(unchosen))
}

/// The same, for a thread with no runtime.
pub fn suggestion(chosen: &Spec) -> Option<String> {
    new_runtime().ok()?.block_on(suggest(&chosen.to_string()))
}

pub fn sightings() -> Vec<Sighting> {
    let Ok(runtime) = new_runtime() else { return Vec::new() };
    let sighting = |earbuds: &Earbuds| Sighting {
        spec: spec_of(earbuds, Some(earbuds.address.clone())),
        description: describe(earbuds),
    };
    runtime.block_on(capable()).iter().map(sighting).collect()
}
