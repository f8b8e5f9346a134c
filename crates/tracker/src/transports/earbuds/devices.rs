//! The connected earbuds that BlueZ knows. Looking uses neither the radio nor any channel.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::time::timeout;
use zbus::Connection;
use zbus::fdo::{DBusProxy, ManagedObjects, ObjectManagerProxy};
use zbus::zvariant::{OwnedObjectPath, OwnedValue};

pub const BLUEZ: &str = "org.bluez";
const CALL_TIMEOUT: Duration = Duration::from_secs(2);
const APPLE_SERVICE: &str = "74ec2172-0bad-4d01-8f77-997b2be0722a";
const SAMSUNG_SERVICE: &str = "2e73a4ad-332d-41fc-90e2-16bef06523f2";
const SERIAL_PORT: &str = "00001101-0000-1000-8000-00805f9b34fb";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    AirPods { prefers_remote_hid: bool },
    GalaxyBuds { service: &'static str },
}

pub struct Earbuds {
    pub model: Model,
    /// They speak the protocol, but are known to have no sensor that it reaches.
    pub lacks_sensor: bool,
    pub name: String,
    pub address: String,
    pub adapter_address: String,
    pub path: OwnedObjectPath,
}

/// The model, and whether it lacks a sensor.
fn recognise(name: &str, modalias: &str, services: &[String]) -> Option<(Model, bool)> {
    let has = |service: &str| services.iter().any(|own| own.eq_ignore_ascii_case(service));
    let modalias = modalias.to_uppercase();
    // Apple numbers its headphones from 2000.
    let apple_product = modalias.strip_prefix("BLUETOOTH:V004CP20").and_then(|rest| rest.get(..2));
    if has(APPLE_SERVICE) || apple_product.is_some() {
        // AirPods Pro 1 and AirPods 3; then AirPods 1, 2 and Max.
        let prefers_remote_hid = matches!(apple_product, Some("0E" | "13"));
        return Some((Model::AirPods { prefers_remote_hid }, matches!(apple_product, Some("02" | "0F" | "0A" | "1F"))));
    }
    if has(SAMSUNG_SERVICE) {
        let lacks_sensor = name.split([' ', '(']).any(|word| word == "FE" || word == "Core");
        return Some((Model::GalaxyBuds { service: SAMSUNG_SERVICE }, lacks_sensor));
    }
    // Any device may have a serial port, and other makers have "Buds Pro" too.
    let is_samsung = modalias.starts_with("BLUETOOTH:V0075") || name.contains("Galaxy");
    if has(SERIAL_PORT) && is_samsung && (name.contains("Buds Pro") || name.contains("Buds Live")) {
        return Some((Model::GalaxyBuds { service: SERIAL_PORT }, false));
    }
    None
}

fn property<T: TryFrom<OwnedValue>>(properties: &HashMap<String, OwnedValue>, name: &str) -> Option<T> {
    T::try_from(properties.get(name)?.try_clone().ok()?).ok()
}

fn earbuds_at(objects: &ManagedObjects, path: &OwnedObjectPath) -> Option<Earbuds> {
    let device = objects.get(path)?.get("org.bluez.Device1")?;
    if property(device, "Connected") != Some(true) {
        return None;
    }
    let address: String = property(device, "Address")?;
    let name = property(device, "Name").unwrap_or_else(|| address.clone());
    let modalias: String = property(device, "Modalias").unwrap_or_default();
    let services: Vec<String> = property(device, "UUIDs").unwrap_or_default();
    let (model, lacks_sensor) = recognise(&name, &modalias, &services)?;
    let adapter_path = OwnedObjectPath::try_from(path.rsplit_once('/')?.0).ok()?;
    let adapter_address = property(objects.get(&adapter_path)?.get("org.bluez.Adapter1")?, "Address")?;
    Some(Earbuds { model, lacks_sensor, name, address, adapter_address, path: path.clone() })
}

pub async fn system_bus() -> Result<Connection> {
    let connected = timeout(CALL_TIMEOUT, Connection::system()).await;
    connected
        .ok()
        .and_then(Result::ok)
        .context("there is no Bluetooth, because the system bus is out of reach; start dbus and bluetooth")
}

/// In the order of their addresses.
pub async fn connected(bus: &Connection) -> Result<Vec<Earbuds>> {
    let list = async {
        // A call to BlueZ itself would have the bus try to start it.
        let is_running = DBusProxy::new(bus).await?.name_has_owner(BLUEZ.try_into()?).await?;
        ensure!(
            is_running,
            "there is no Bluetooth, because BlueZ is not running; start it with `systemctl start bluetooth`"
        );
        Ok(ObjectManagerProxy::new(bus, BLUEZ, "/").await?.get_managed_objects().await?)
    };
    let objects = timeout(CALL_TIMEOUT, list).await.context("BlueZ does not answer")??;
    let mut all: Vec<Earbuds> = objects.keys().filter_map(|path| earbuds_at(&objects, path)).collect();
    all.sort_by(|a, b| a.address.cmp(&b.address));
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn models_are_known_by_product_and_service() {
        let airpods = |prefers_remote_hid| Model::AirPods { prefers_remote_hid };
        let buds = |service| Model::GalaxyBuds { service };
        for (name, modalias, service, expected) in [
            ("renamed", "bluetooth:v004Cp2014dB087", "", Some((airpods(false), false))),
            ("AirPods", "bluetooth:v004Cp2013d0001", APPLE_SERVICE, Some((airpods(true), false))),
            ("AirPods", "bluetooth:v004Cp200Fd0001", APPLE_SERVICE, Some((airpods(false), true))),
            ("Magic Mouse", "bluetooth:v004Cp0269d0001", "", None),
            ("renamed", "", SAMSUNG_SERVICE, Some((buds(SAMSUNG_SERVICE), false))),
            ("Galaxy Buds FE", "", SAMSUNG_SERVICE, Some((buds(SAMSUNG_SERVICE), true))),
            ("Galaxy Buds Pro (1A2B)", "", SERIAL_PORT, Some((buds(SERIAL_PORT), false))),
            ("CMF Buds Pro 2", "", SERIAL_PORT, None),
        ] {
            assert_eq!(recognise(name, modalias, &[service.into()]), expected, "{name}");
        }
    }
}
