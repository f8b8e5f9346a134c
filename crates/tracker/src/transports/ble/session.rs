//! One connection to one tracker, from connecting until the link is lost.

use std::convert::Infallible;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use btleplug::api::Peripheral as _;
use btleplug::api::bleuuid::uuid_from_u16;
use btleplug::platform::Peripheral;
use futures_util::StreamExt;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use super::gatt::{characteristic, send};
use super::held::Held;
use super::radio::{Candidate, call, call_within};
use crate::Feed;
use crate::pose::Link;
use crate::protocols::{BleProfile, battery_percent};

const BATTERY_LEVEL: Uuid = uuid_from_u16(0x2A19);
const BATTERY_INTERVAL: Duration = Duration::from_secs(60);
const CONNECT_LIMIT: Duration = Duration::from_secs(4);
/// The first connection to a device reads its whole table of services, which can be slow.
const RESOLVE_LIMIT: Duration = Duration::from_secs(20);
/// The stream never ends, it only goes quiet; so the link is looked at after this long.
const SILENCE: Duration = Duration::from_secs(1);
/// Starting wears some sensors, so it is repeated at silences that double up to this many.
const MOST_SILENCES_BETWEEN_STARTS: u32 = 256;

pub async fn connect(candidate: &Candidate, held: &mut Held) -> Result<()> {
    let peripheral = &candidate.peripheral;
    held.connected = Some((peripheral.clone(), candidate.profile.stop.clone()));
    let connecting = call_within(RESOLVE_LIMIT, peripheral.connect());
    let absent = async {
        loop {
            sleep(CONNECT_LIMIT).await;
            ensure!(call(peripheral.is_connected()).await?, "it does not answer; wake it with its button");
        }
    };
    tokio::select! {
        outcome = connecting => outcome,
        outcome = absent => outcome,
    }
}

async fn start(peripheral: &Peripheral, profile: &BleProfile) -> Result<()> {
    // The objects' paths can change with every connection, and can appear a little late.
    for _ in 0..5 {
        call_within(CONNECT_LIMIT, peripheral.discover_services()).await?;
        if characteristic(peripheral, profile.notify).is_ok() {
            break;
        }
        sleep(Duration::from_millis(300)).await;
    }
    call(peripheral.subscribe(&characteristic(peripheral, profile.notify)?)).await?;
    send(peripheral, &profile.start).await
}

/// Runs beside the stream, so that a slow answer never holds up a pose.
async fn watch_battery(peripheral: &Peripheral, profile: &BleProfile, feed: &Feed) -> Result<Infallible> {
    loop {
        // A tracker that keeps its battery to itself still tracks.
        let _ = match characteristic(peripheral, BATTERY_LEVEL) {
            Ok(level) => call(peripheral.read(&level)).await.map(|value| feed.set_battery(battery_percent(&value))),
            Err(_) => send(peripheral, &profile.ask_battery).await,
        };
        sleep(BATTERY_INTERVAL).await;
    }
}

pub async fn follow(candidate: &Candidate, feed: &Feed, on_first_pose: impl FnOnce()) -> Result<Infallible> {
    let Candidate { peripheral, profile, .. } = candidate;
    start(peripheral, profile).await.context("cannot start it")?;
    feed.connected(candidate.name.clone(), Link { delay_s: 0.01, ..Link::default() });

    let stream = async {
        let mut notifications = call(peripheral.notifications()).await?;
        let (mut decoder, mut on_first_pose) = ((profile.decoder)(), Some(on_first_pose));
        let (mut silences, mut deadline) = (0u32, Instant::now() + SILENCE);
        loop {
            if let Ok(notification) = timeout_at(deadline, notifications.next()).await {
                let notification = notification.context("the connection to BlueZ was lost")?;
                // Reads of other characteristics turn up here too.
                if notification.uuid == profile.notify && feed.receive(&mut *decoder, &notification.value) {
                    if let Some(announce) = on_first_pose.take() {
                        announce();
                    }
                    (silences, deadline) = (0, Instant::now() + SILENCE);
                }
                continue;
            }
            ensure!(call(peripheral.is_connected()).await.unwrap_or(false), "the link was lost; reconnecting");
            // A silent link is kept and started again: quick reconnects can stall an Nx.
            silences += 1;
            if silences >= 2 && (silences.is_power_of_two() || silences.is_multiple_of(MOST_SILENCES_BETWEEN_STARTS)) {
                feed.problem(format!("{} is connected but silent", candidate.label()));
                start(peripheral, profile).await.context("cannot start it again")?;
            }
            deadline = Instant::now() + SILENCE;
        }
    };
    tokio::select! {
        biased;
        outcome = stream => outcome,
        outcome = watch_battery(peripheral, profile, feed) => outcome,
    }
}
