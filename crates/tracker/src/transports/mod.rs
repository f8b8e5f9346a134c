//! Getting bytes from devices, on the tracker thread. Every transport retries for ever.

pub mod ble;
mod device_file;
pub mod earbuds;
pub mod hid;
pub mod midi;
mod replay;
mod runtime;
pub mod serial;
mod udp;
#[cfg(feature = "webcam")]
pub mod webcam;

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use tokio::sync::watch;
use tokio::time::sleep;

use super::protocols::opentrack::{self, Opentrack};
use super::protocols::osc::Osc;
use super::{Feed, Source, Spec};
use runtime::{RETRY, new_runtime};

/// How long `auto` looks for a Bluetooth tracker before it asks silent headphones again.
const BLE_TURN: Duration = Duration::from_secs(4);

/// Returns when the sender of `sources` is dropped.
pub(super) fn run(mut sources: watch::Receiver<Source>, feed: &Feed, remembered: Option<String>) {
    let mut search = ble::Search::new(remembered);
    let mut crashes = earbuds::Crashes::new();
    let mut source = sources.borrow_and_update().clone();
    let mut delay = Duration::ZERO;
    while sources.has_changed().is_ok() {
        let attempt = async {
            let mut held = ble::Held::default();
            let attempt = async {
                sleep(delay).await;
                follow(&source, feed, &mut search, &mut held, &mut crashes).await
            };
            let outcome = tokio::select! {
                Err(error) = attempt => Err(error),
                _ = sources.changed() => Ok(()),
            };
            held.release().await;
            outcome
        };
        // Each attempt gets a runtime of its own: only dropping that closes btleplug's socket.
        let outcome = catch_unwind(AssertUnwindSafe(|| new_runtime()?.block_on(attempt)));
        match outcome.unwrap_or_else(|_| Err(anyhow!("the tracker's driver failed"))) {
            Ok(()) => {
                (source, delay) = (sources.borrow_and_update().clone(), Duration::ZERO);
                search.start_over();
                feed.restart(&source.spec);
            }
            Err(error) => {
                feed.problem(error);
                delay = RETRY;
            }
        }
    }
}

async fn follow(
    source: &Source,
    feed: &Feed,
    search: &mut ble::Search,
    held: &mut ble::Held,
    crashes: &mut earbuds::Crashes,
) -> Result<Infallible> {
    let address = |port: Option<u16>, default_port| (source.listen_address, port.unwrap_or(default_port)).into();
    match &source.spec {
        Spec::None => std::future::pending().await,
        Spec::Auto => {
            // Headphones that track by themselves come first, and need no scanning.
            let mut turn_ends = Instant::now();
            if let Some(path) = hid::find_usable(feed) {
                // Their tracking may be switched off, in favour of a tracker that has worked before.
                hid::follow_while(Some(&path), feed, |silences| silences < 2 || !search.knows_a_tracker()).await?;
                turn_ends = Instant::now() + BLE_TURN;
            }
            let should_yield = || Instant::now() >= turn_ends && hid::find_usable(feed).is_some();
            ble::follow(source, feed, search, held, should_yield).await
        }
        Spec::AirPods(_) | Spec::GalaxyBuds(_) => earbuds::follow(&source.spec, feed, crashes).await,
        #[cfg(feature = "webcam")]
        Spec::Webcam(path) => webcam::follow(path.clone(), feed).await,
        #[cfg(not(feature = "webcam"))]
        Spec::Webcam(_) => Err(anyhow!("this outhead was built without its \"webcam\" feature; install the package")),
        Spec::Ble(_) => ble::follow(source, feed, search, held, || false).await,
        Spec::Hid(path) => loop {
            hid::follow_while(path.as_deref(), feed, |_| true).await?;
        },
        Spec::Opentrack(port) => {
            udp::follow("opentrack", address(*port, opentrack::DEFAULT_PORT), Opentrack, feed).await
        }
        Spec::Osc(port) => {
            udp::follow("OSC", address(*port, source.osc_preset.default_port()), Osc::new(source.osc_preset), feed)
                .await
        }
        Spec::Midi(name) => midi::follow(name.as_deref(), feed).await,
        Spec::Serial(path) => serial::follow(path, feed).await,
        Spec::Replay(path) => replay::follow(path, feed).await,
    }
}
