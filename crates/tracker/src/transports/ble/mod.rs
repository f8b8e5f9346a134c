//! Bluetooth LE trackers, by btleplug.

mod gatt;
mod held;
mod radio;
mod search;
mod session;

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use btleplug::api::Central;
use btleplug::platform::Adapter;
use tokio::time::sleep;

pub use held::Held;
pub use search::Search;

use super::runtime::{RETRY, new_runtime};
use crate::clock::now_s;
use crate::protocols::{BleProfile, ble_profiles};
use crate::spec::Sighting;
use crate::{Event, Feed, Source, Spec};
use radio::{Candidate, Radio};
use search::Sighted;

const SCAN_POLL: Duration = Duration::from_millis(250);
/// Between looks at what BlueZ knows, which do not use the radio.
const SHORT_PAUSE: Duration = Duration::from_secs(1);
const LONG_PAUSE: Duration = Duration::from_secs(3);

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
                sleep(if search.knows_a_tracker() || source.spec != Spec::Auto { SHORT_PAUSE } else { LONG_PAUSE })
                    .await;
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
    let mut candidates = wanted_candidates(adapter, profiles, spec).await?;
    let mut pick = search.take_call(&sighted(&candidates), now_s());
    if pick.is_none()
        && let Some(scan_s) = search.take_scan_s(spec, now_s())
    {
        let start_s = now_s();
        let scanned = scan(adapter, profiles, spec, search, held, scan_s).await;
        held.release().await;
        search.note_listening(now_s() - start_s, spec, now_s());
        candidates = scanned?;
        pick = search.take_call(&sighted(&candidates), now_s());
    }
    let Some(index) = pick else { bail!("no Bluetooth tracker is in reach; switch it on, or set the tracker to none") };
    let candidate = &candidates[index];
    let start_s = now_s();
    let connected = session::connect(candidate, held).await;
    search.note_listening(now_s() - start_s, spec, now_s());
    connected.with_context(|| format!("{}: cannot connect", candidate.label()))?;
    let on_first_pose = || {
        search.remember(&candidate.address);
        feed.announce(Event::Found { ble_address: candidate.address.clone() });
    };
    session::follow(candidate, feed, on_first_pose).await.with_context(|| candidate.label())
}

async fn wanted_candidates(adapter: &Adapter, profiles: &[BleProfile], spec: &Spec) -> Result<Vec<Candidate>> {
    let mut candidates = radio::candidates(adapter, profiles).await?;
    if let Spec::Ble(Some(wanted)) = spec {
        candidates.retain(|candidate| candidate.is_called(wanted));
    }
    Ok(candidates)
}

fn sighted(candidates: &[Candidate]) -> Vec<Sighted<'_>> {
    candidates.iter().map(|candidate| Sighted { address: &candidate.address, is_near: candidate.is_near }).collect()
}

/// Returns the candidates as they were during the scan. After it, BlueZ forgets which were near.
async fn scan(
    adapter: &Adapter,
    profiles: &[BleProfile],
    spec: &Spec,
    search: &Search,
    held: &mut Held,
    seconds: f64,
) -> Result<Vec<Candidate>> {
    let end_s = now_s() + seconds;
    held.start_scan(adapter).await?;
    loop {
        sleep(SCAN_POLL.min(Duration::from_secs_f64((end_s - now_s()).max(0.0)))).await;
        let candidates = wanted_candidates(adapter, profiles, spec).await?;
        if now_s() >= end_s || sighted(&candidates).iter().any(|device| search.is_worth_ending_scan(device)) {
            return Ok(candidates);
        }
    }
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
