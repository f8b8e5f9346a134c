//! The commands' side of the bus.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use glam::Quat;
use outhead_engine::geometry::{Pose, head_to_world};
use outhead_tracker::protocols::from_wxyz;
use serde::de::DeserializeOwned;
use zbus::blocking::{Connection, connection};
use zbus::zvariant::{DynamicType, Type};

use super::{NAME, PATH};
use crate::daemon::status::Status;

/// Long enough to load the largest head.
const CALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct NotRunning;

impl std::fmt::Display for NotRunning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("the daemon is not running; start it with `outhead run` or `outhead service install`")
    }
}

impl std::error::Error for NotRunning {}

/// It calls by name, so it outlives a restart of the daemon.
#[derive(Clone)]
pub struct Client(Connection);

/// A tracked head.
#[derive(Clone, Copy)]
pub struct Orientation {
    pub head_to_world: Quat,
    pub sensor: Quat,
}

impl Client {
    pub fn connect() -> Result<Self> {
        Self::with_timeout(CALL_TIMEOUT)
    }

    pub fn with_timeout(timeout: Duration) -> Result<Self> {
        match connection::Builder::session().and_then(|builder| builder.method_timeout(timeout).build()) {
            Ok(connection) => Ok(Self(connection)),
            Err(error) => Err(anyhow!(
                "there is no D-Bus session bus to reach the daemon by ({error}); run this in the desktop session"
            )),
        }
    }

    #[cfg(any(feature = "terminal", feature = "tray"))]
    pub fn connection(&self) -> &Connection {
        &self.0
    }

    /// Nothing unless a daemon answers.
    pub fn to_running_daemon() -> Option<(Self, Status)> {
        let client = Self::connect().ok()?;
        let status = client.status().ok()?;
        Some((client, status))
    }

    fn call<R: DeserializeOwned + Type>(
        &self,
        method: &str,
        arguments: &(impl serde::Serialize + DynamicType),
    ) -> Result<R> {
        match self.0.call_method(Some(NAME), PATH, Some(NAME), method, arguments) {
            Ok(reply) => Ok(reply.body().deserialize()?),
            Err(zbus::Error::MethodError(name, ..))
                if name.ends_with("ServiceUnknown") || name.ends_with("NameHasNoOwner") =>
            {
                Err(NotRunning.into())
            }
            Err(zbus::Error::MethodError(_, Some(message), _)) => Err(anyhow!(message)),
            Err(error) => Err(anyhow!("the daemon does not answer ({error}); restart it")),
        }
    }

    pub fn status_json(&self) -> Result<String> {
        self.call("Status", &())
    }

    pub fn status(&self) -> Result<Status> {
        serde_json::from_str(&self.status_json()?).context("the daemon is of another version; restart it")
    }

    #[cfg(feature = "terminal")]
    pub fn levels(&self) -> Result<crate::daemon::status::Levels> {
        Ok(serde_json::from_str(&self.call::<String>("Levels", &())?)?)
    }

    pub fn get(&self, key: &str) -> Result<String> {
        self.call("Get", &key)
    }

    pub fn list(&self) -> Result<Vec<(String, String)>> {
        self.call("List", &())
    }

    pub fn set(&self, key: &str, value: &str) -> Result<()> {
        self.call("Set", &(key, value))
    }

    pub fn save(&self, key: &str, value: &str, in_profile: bool) -> Result<()> {
        self.call("Save", &(key, value, in_profile))
    }

    pub fn toggle(&self) -> Result<String> {
        self.call("Toggle", &())
    }

    pub fn recenter(&self) -> Result<()> {
        self.call("Recenter", &())
    }

    pub fn orientation(&self) -> Result<Option<Orientation>> {
        let (pose, sensor): (Vec<f64>, Vec<f64>) = self.call("Orientation", &())?;
        let (&[yaw, pitch, roll], &[w, x, y, z]) = (&pose[..], &sensor[..]) else { return Ok(None) };
        let head_to_world = head_to_world(Pose::new(yaw as f32, pitch as f32, roll as f32));
        Ok(Some(Orientation { head_to_world, sensor: from_wxyz([w, x, y, z].map(|part| part as f32)) }))
    }
}
