//! Scans and connections that are open.

use std::time::Duration;

use anyhow::{Context, Result};
use btleplug::api::{Central, Peripheral as _, ScanFilter};
use btleplug::platform::{Adapter, Peripheral};
use tokio::time::timeout;

use super::gatt::send;
use super::radio::call;
use crate::protocols::Command;

/// What must be undone, even when the work is cancelled in mid-call.
#[derive(Default)]
pub struct Held {
    pub(super) scanning: Option<Adapter>,
    /// With the commands that stop it.
    pub(super) connected: Option<(Peripheral, Vec<Command>)>,
}

impl Held {
    pub async fn start_scan(&mut self, adapter: &Adapter) -> Result<()> {
        self.scanning = Some(adapter.clone());
        // No filter by service: some trackers advertise none.
        call(adapter.start_scan(ScanFilter::default())).await.context("cannot scan for Bluetooth trackers")
    }

    pub async fn release(&mut self) {
        const TIMEOUT: Duration = Duration::from_millis(700);
        // Each of these fails if the device or BlueZ is gone, and then there is nothing to undo.
        if let Some(adapter) = &self.scanning {
            let _ = timeout(TIMEOUT, adapter.stop_scan()).await;
        }
        if let Some((peripheral, stop)) = &self.connected {
            let _ = timeout(TIMEOUT, send(peripheral, stop)).await;
            let _ = timeout(TIMEOUT, peripheral.disconnect()).await;
        }
        *self = Self::default();
    }
}
