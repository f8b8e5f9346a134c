//! What a Bluetooth LE protocol offers beyond its decoder.

use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use super::decoder::Decoder;

/// Something to tell a Bluetooth tracker.
#[derive(Clone)]
pub enum Command {
    Write(Uuid, Vec<u8>),
    /// Writes the question, and then what `choose` makes of the notification that begins like it, or of none.
    Ask {
        target: Uuid,
        question: Vec<u8>,
        choose: fn(&[u8]) -> Vec<u8>,
    },
    /// Reads the characteristic, and writes it back with these bytes at an offset unless it has them.
    Patch(Uuid, usize, Vec<u8>),
    Pause(Duration),
}

/// How to recognise, start and understand one kind of Bluetooth tracker.
#[derive(Clone)]
pub struct BleProfile {
    pub kind: String,
    /// A device matches if its name contains one of these, or it advertises one of the services.
    pub name_parts: Vec<String>,
    pub services: Vec<Uuid>,
    pub notify: Uuid,
    pub start: Vec<Command>,
    pub stop: Vec<Command>,
    /// Sent now and then to a device with no standard battery service.
    pub ask_battery: Vec<Command>,
    pub decoder: Arc<dyn Fn() -> Box<dyn Decoder> + Send + Sync>,
}

impl BleProfile {
    pub fn matches(&self, name: &str, services: &[Uuid]) -> bool {
        self.name_parts.iter().any(|part| name.contains(part))
            || self.services.iter().any(|service| services.contains(service))
    }
}

/// The standard battery level. The Nx overshoots 100, and sends 128 or more for "no reading".
pub fn battery_percent(value: &[u8]) -> Option<u8> {
    value.first().filter(|&&level| level < 128).map(|&level| level.min(100))
}
