//! BlueZ's adapters and the devices that they know.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use btleplug::api::{Central, CentralState, Manager as _, Peripheral as _};
use btleplug::platform::{Adapter, Manager, Peripheral};
use tokio::time::timeout;
use zbus::fdo::DBusProxy;

use crate::protocols::BleProfile;

const CALL_TIMEOUT: Duration = Duration::from_secs(2);

/// Bounds a call to BlueZ, which would otherwise hang for 30 s when the bus dies.
pub async fn call<T>(call: impl Future<Output = btleplug::Result<T>>) -> Result<T> {
    call_within(CALL_TIMEOUT, call).await
}

pub async fn call_within<T>(limit: Duration, call: impl Future<Output = btleplug::Result<T>>) -> Result<T> {
    timeout(limit, call).await.context("no answer in time")?.map_err(|error| anyhow!("{error}"))
}

pub struct Radio {
    manager: Manager,
    bus: DBusProxy<'static>,
}

async fn connect_to_bus() -> zbus::Result<DBusProxy<'static>> {
    DBusProxy::new(&zbus::Connection::system().await?).await
}

impl Radio {
    pub async fn new() -> Result<Self> {
        match (call(Manager::new()).await, timeout(CALL_TIMEOUT, connect_to_bus()).await) {
            (Ok(manager), Ok(Ok(bus))) => Ok(Self { manager, bus }),
            _ => bail!("there is no Bluetooth, because the system bus is out of reach; start dbus and bluetooth"),
        }
    }

    /// An adapter that is on. The outer error means that the connection to the bus is lost.
    pub async fn adapter(&self) -> Result<Result<Adapter>> {
        // A call to BlueZ itself would have the bus try to start it, which fails slowly with no adapter.
        let is_running = timeout(CALL_TIMEOUT, self.bus.name_has_owner("org.bluez".try_into()?)).await;
        if !is_running.context("no answer in time")?.context("Bluetooth is out of reach")? {
            return Ok(Err(anyhow!(
                "there is no Bluetooth, because BlueZ is not running; plug an adapter in, or start it with `systemctl start bluetooth`"
            )));
        }
        let adapters = call(self.manager.adapters()).await.context("Bluetooth is out of reach")?;
        // Scanning would switch an adapter on, so one that is off is never used.
        for adapter in &adapters {
            if let Ok(CentralState::PoweredOn) = call(adapter.adapter_state()).await {
                return Ok(Ok(adapter.clone()));
            }
        }
        Ok(Err(match adapters.is_empty() {
            true => anyhow!("there is no Bluetooth adapter; plug one in"),
            false => anyhow!("Bluetooth is switched off; switch it on to use a tracker"),
        }))
    }
}

/// A device that matches a profile. BlueZ also lists those that it only remembers.
pub struct Candidate {
    pub peripheral: Peripheral,
    pub profile: BleProfile,
    pub name: String,
    pub address: String,
    /// Heard in a scan just now, or connected already.
    pub is_near: bool,
}

impl Candidate {
    pub fn is_called(&self, wanted: &str) -> bool {
        self.address.eq_ignore_ascii_case(wanted) || self.name.to_lowercase().contains(&wanted.to_lowercase())
    }

    pub fn label(&self) -> String {
        format!("{} ({})", self.name, self.profile.kind)
    }
}

pub async fn candidates(adapter: &Adapter, profiles: &[BleProfile]) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();
    for peripheral in call(adapter.peripherals()).await? {
        let Ok(Some(properties)) = call(peripheral.properties()).await else { continue };
        let address = properties.address.to_string();
        let names = [properties.local_name, properties.advertisement_name];
        let matches = |profile: &&BleProfile| {
            names.iter().any(|name| profile.matches(name.as_deref().unwrap_or(""), &properties.services))
        };
        if let Some(profile) = profiles.iter().find(matches).cloned() {
            let name = names.into_iter().flatten().next().unwrap_or_else(|| address.clone());
            let is_near = properties.rssi.is_some() || call(peripheral.is_connected()).await.unwrap_or(false);
            candidates.push(Candidate { peripheral, profile, name, address, is_near });
        }
    }
    Ok(candidates)
}
