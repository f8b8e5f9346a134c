//! An RFCOMM channel by BlueZ's profile interface, which looks the channel's number up.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::sync::mpsc;
use tokio::time::timeout;
use zbus::Connection;
use zbus::zvariant::{self, ObjectPath, OwnedObjectPath, OwnedValue, Value};

use super::devices::BLUEZ;

const PATH: &str = "/org/outhead/Profile";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

struct Profile {
    device: OwnedObjectPath,
    channels: mpsc::Sender<OwnedFd>,
}

#[zbus::interface(name = "org.bluez.Profile1")]
impl Profile {
    fn new_connection(
        &self,
        device: OwnedObjectPath,
        channel: zvariant::OwnedFd,
        _properties: HashMap<String, OwnedValue>,
    ) {
        if device == self.device {
            // One that nobody waits for is closed.
            let _ = self.channels.try_send(channel.into());
        }
    }

    // After either of these BlueZ shuts the channel down, which the session notices.
    fn request_disconnection(&self, _device: OwnedObjectPath) {}

    fn release(&self) {}
}

/// The profile stays registered, and the channel open, for as long as `bus` is.
pub async fn connect(bus: &Connection, device: &OwnedObjectPath, service: &str) -> Result<OwnedFd> {
    let (channels, mut opened) = mpsc::channel(1);
    let open = async {
        bus.object_server().at(PATH, Profile { device: device.clone(), channels }).await?;
        let options = HashMap::from([("Role", Value::from("client")), ("AutoConnect", Value::from(false))]);
        let profile = (ObjectPath::try_from(PATH)?, service, options);
        let manager = Some("org.bluez.ProfileManager1");
        match bus.call_method(Some(BLUEZ), "/org/bluez", manager, "RegisterProfile", &profile).await {
            Ok(_) => {}
            Err(error) if error.to_string().contains("already registered") => {
                return Err(anyhow!("another program has it; close any such as GalaxyBudsClient"));
            }
            Err(error) => return Err(error.into()),
        }
        bus.call_method(Some(BLUEZ), device, Some("org.bluez.Device1"), "ConnectProfile", &service).await?;
        opened.recv().await.context("BlueZ has passed no channel")
    };
    timeout(CONNECT_TIMEOUT, open).await.context("no answer in time")?
}
