//! Bluetooth LE trackers, by btleplug.

mod gatt;
mod held;
mod radio;
mod search;
mod session;

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use btleplug::api::Central;
use btleplug::platform::Adapter;
use tokio::time::{Instant, sleep};

pub use held::Held;
pub use search::Search;

use super::runtime::{RETRY, new_runtime};
use crate::protocols::{BleProfile, ble_profiles};
use crate::spec::Sighting;
use crate::{Event, Feed, Source, Spec};
use radio::{Candidate, Radio};

const SCAN_POLL: Duration = Duration::from_millis(250);

/// Finds a tracker and follows it, over and over. It gives up only when the bus itself fails, or
/// when `should_yield` says between attempts that another tracker has turned up.
pub(super) async fn follow(
    source: &Source,
    feed: &Feed,
    search: &mut Search,
    held: &mut Held,
    should_yield: impl Fn() -> bool,
) -> Result<Infallible> {
    let radio = Radio::new().await?;
    let profiles = ble_profiles(&source.boards);
    while !should_yield() {
        match radio.adapter().await? {
            Ok(adapter) => {
                let Err(error) = attempt(&adapter, &profiles, &source.spec, feed, search, held).await;
                feed.problem(error);
                held.release().await;
                sleep(search.pause(&source.spec)).await;
            }
            Err(problem) => {
                feed.problem(problem);
                search.scan_soon();
                sleep(RETRY).await;
            }
        }
    }
    bail!("changing to the headphones' own tracker")
}

async fn attempt(
    adapter: &Adapter,
    profiles: &[BleProfile],
    spec: &Spec,
    feed: &Feed,
    search: &mut Search,
    held: &mut Held,
) -> Result<Infallible> {
    let wanted = |candidates: Vec<Candidate>| match spec {
        Spec::Ble(Some(wanted)) => candidates.into_iter().filter(|candidate| candidate.is_called(wanted)).collect(),
        _ => candidates,
    };
    let mut candidates: Vec<Candidate> = wanted(radio::candidates(adapter, profiles).await?);
    let is_listed = candidates.iter().any(|candidate| search.is_remembered(candidate));
    if !search.has_untried(&candidates)
        && let Some(duration) = search.take_scan(spec, is_listed, Instant::now())
    {
        let end = Instant::now() + duration;
        held.start_scan(adapter).await?;
        while Instant::now() < end && !search.has_untried(&candidates) {
            sleep(SCAN_POLL).await;
            candidates = wanted(radio::candidates(adapter, profiles).await?);
        }
        held.release().await;
    }
    let candidate = search
        .pick(candidates)
        .ok_or_else(|| anyhow!("no Bluetooth tracker is in reach; switch it on, or set the tracker to none"))?;
    let on_first_pose = || {
        search.remember(&candidate.address);
        feed.announce(Event::Found { ble_address: candidate.address.clone() });
    };
    let Err(error) = session::follow(&candidate, feed, held, on_first_pose).await;
    Err(error.context(candidate.label()))
}

/// What the adapter is, or what keeps it from being used.
pub fn check_adapter() -> Result<String> {
    new_runtime()?.block_on(async { radio::call(Radio::new().await?.adapter().await??.adapter_info()).await })
}

/// Scans once.
pub fn sightings(source: &Source, duration: Duration) -> Result<Vec<Sighting>> {
    new_runtime()?.block_on(async {
        let adapter = Radio::new().await?.adapter().await??;
        let mut held = Held::default();
        held.start_scan(&adapter).await?;
        sleep(duration).await;
        let candidates = radio::candidates(&adapter, &ble_profiles(&source.boards)).await;
        held.release().await;
        let sighting = |candidate: Candidate| Sighting {
            description: format!(
                "{}{}",
                candidate.label(),
                if candidate.is_near { "" } else { ", known but not heard now" }
            ),
            spec: Spec::Ble(Some(candidate.address)),
        };
        Ok(candidates?.into_iter().map(sighting).collect())
    })
}
