//! A simulated BlueZ on the private system bus, for the real btleplug to talk to.
//!
//! Tests and D-Bus calls only change the `World`. A thread makes the bus match it every 10 ms.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use zbus::blocking::Connection;
use zbus::zvariant::{OwnedObjectPath, OwnedValue, Value};
use zbus::{fdo, interface};

use super::desktop::Desktop;
use super::earbuds::Earbuds;

const ADAPTER: &str = "/org/bluez/hci0";
pub const BATTERY: &str = "00002a19-0000-1000-8000-00805f9b34fb";

#[derive(Clone, Default)]
pub struct Device {
    pub name: &'static str,
    pub modalias: &'static str,
    /// What answers on its RFCOMM channel.
    pub galaxy_buds: Option<Earbuds>,
    pub advertised: &'static str,
    pub notify: &'static str,
    /// Other characteristics, with what reading them gives.
    pub others: Vec<(&'static str, Vec<u8>)>,
    /// It is silent until this has been written.
    pub start: Vec<u8>,
    pub packet: Vec<u8>,
    /// It is notified when its first two bytes are written.
    pub answer: Vec<u8>,
    pub is_away: bool,
    /// BlueZ has an object for it.
    pub is_listed: bool,
    pub is_connected: bool,
    pub is_subscribed: bool,
    /// Changing it moves the GATT objects to other paths.
    pub generation: usize,
    pub connects: usize,
    pub is_being_called: bool,
    pub vain_calls: usize,
    pub writes: Vec<Vec<u8>>,
}

impl Device {
    pub fn drop_link(&mut self) {
        (self.is_connected, self.is_subscribed) = (false, false);
        self.writes.clear();
    }
}

#[derive(Default)]
pub struct World {
    pub devices: Vec<Device>,
    pub is_down: bool,
    pub lacks_adapter: bool,
    pub is_off: bool,
    pub is_scanning: bool,
    pub scans: usize,
    /// The bus name, path and UUID of the profile that was registered last.
    pub profile: Option<(String, OwnedObjectPath, String)>,
    /// Another program has registered it.
    pub is_profile_taken: bool,
}

#[derive(Clone)]
pub struct Bluez(Arc<Mutex<World>>);

impl Bluez {
    pub fn start(desktop: &Desktop, world: World) -> Self {
        let (bluez, address) = (Self(Arc::new(Mutex::new(world))), desktop.bus_address("system"));
        let (own, socket) = (bluez.clone(), desktop.path("run"));
        std::thread::spawn(move || {
            while socket.exists() {
                // An error means that the bus or the daemon is down.
                let _ = own.serve(&address);
                super::sleep_s(0.05);
            }
        });
        super::sleep_s(0.2);
        bluez
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap()
    }

    pub fn device<T>(&self, index: usize, change: impl FnOnce(&mut Device) -> T) -> T {
        change(&mut self.world().devices[index])
    }

    fn serve(&self, address: &str) -> zbus::Result<()> {
        if self.world().is_down {
            return Ok(());
        }
        let bus = zbus::blocking::connection::Builder::address(address)?
            .serve_at("/", fdo::ObjectManager)?
            .serve_at("/org/bluez", ProfileManager(self.clone()))?
            .name("org.bluez")?
            .build()?;
        let (mut shown, mut resolved) = (BTreeSet::new(), BTreeSet::new());
        while !self.world().is_down && !bus.inner().is_closed() {
            let wanted = self.objects();
            shown
                .difference(&wanted)
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
                .try_for_each(|object: &Object| object.remove(&bus))?;
            wanted.difference(&shown).try_for_each(|object| object.add(&bus, self))?;
            shown = wanted;
            let devices = self.world().devices.clone();
            for (index, device) in devices.into_iter().enumerate() {
                let is_ready = shown.contains(&Object::Service(index, device.generation));
                if if is_ready { resolved.insert(index) } else { resolved.remove(&index) } {
                    for property in ["Connected", "ServicesResolved"] {
                        announce(&bus, &Object::Device(index), "Device1", property, is_ready.into())?;
                    }
                }
                let is_asked = device.writes.last().is_some_and(|last| device.answer.get(..2) == Some(last));
                let is_started = device.start.is_empty() || device.writes.contains(&device.start);
                if is_ready && device.is_subscribed && (is_started || is_asked) {
                    announce(
                        &bus,
                        &Object::Characteristic(index, device.generation, 0),
                        "GattCharacteristic1",
                        "Value",
                        if is_asked { device.answer } else { device.packet }.into(),
                    )?;
                }
            }
            super::sleep_s(0.01);
        }
        bus.close()
    }

    fn objects(&self) -> BTreeSet<Object> {
        let world = &mut *self.world();
        let mut objects = BTreeSet::from_iter((!world.lacks_adapter).then_some(Object::Adapter));
        for (index, device) in world.devices.iter_mut().enumerate().filter(|_| !world.lacks_adapter) {
            device.is_listed |= world.is_scanning && !device.is_away;
            objects.extend(device.is_listed.then_some(Object::Device(index)));
            if device.is_listed && device.is_connected {
                objects.insert(Object::Service(index, device.generation));
                objects.extend(
                    (0..=device.others.len()).map(|number| Object::Characteristic(index, device.generation, number)),
                );
            }
        }
        objects
    }
}

fn announce(bus: &Connection, object: &Object, interface: &str, property: &str, value: Value<'_>) -> zbus::Result<()> {
    let body = (format!("org.bluez.{interface}"), HashMap::from([(property, value)]), Vec::<String>::new());
    bus.emit_signal(None::<&str>, object.path(), "org.freedesktop.DBus.Properties", "PropertiesChanged", &body)
}

/// With the device's index, the generation, and the characteristic's number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Object {
    Adapter,
    Device(usize),
    Service(usize, usize),
    Characteristic(usize, usize, usize),
}

impl Object {
    fn path(&self) -> String {
        match *self {
            Self::Adapter => ADAPTER.into(),
            Self::Device(index) => format!("{ADAPTER}/dev_AA_00_00_00_00_{index:02X}"),
            Self::Service(index, generation) => format!("{}/service{generation:04x}", Self::Device(index).path()),
            Self::Characteristic(index, generation, number) => {
                format!("{}/char{number:04x}", Self::Service(index, generation).path())
            }
        }
    }

    fn add(&self, bus: &Connection, bluez: &Bluez) -> zbus::Result<()> {
        let (server, path, bluez) = (bus.object_server(), self.path(), bluez.clone());
        match *self {
            Self::Adapter => server.at(path, Adapter(bluez)),
            Self::Device(index) => server.at(path, Peer(bluez, index)),
            Self::Service(..) => server.at(path, Service),
            Self::Characteristic(index, _, number) => server.at(path, Characteristic(bluez, index, number)),
        }
        .map(drop)
    }

    fn remove(&self, bus: &Connection) -> zbus::Result<()> {
        let (server, path) = (bus.object_server(), self.path());
        match self {
            Self::Adapter => server.remove::<Adapter, _>(path),
            Self::Device(_) => server.remove::<Peer, _>(path),
            Self::Service(..) => server.remove::<Service, _>(path),
            Self::Characteristic(..) => server.remove::<Characteristic, _>(path),
        }
        .map(drop)
    }
}

/// An interface whose listed properties are one expression each.
macro_rules! bluez_interface {
    ($type:ident, $name:literal, $own:ident, { $($property:ident: $kind:ident $(<$item:ident>)? = $value:expr,)* }, { $($rest:tt)* }) => {
        #[interface(name = $name)]
        #[allow(non_snake_case)]
        impl $type {
            $(#[zbus(property)] fn $property(&self) -> $kind $(<$item>)? { let $own = self; let _ = $own; $value })*
            $($rest)*
        }
    };
}

type Options = HashMap<String, OwnedValue>;

struct Adapter(Bluez);

bluez_interface!(Adapter, "org.bluez.Adapter1", own, {
    address: String = "00:11:22:33:44:55".into(),
    address_type: String = "public".into(),
    name: String = "simulated".into(),
    alias: String = "simulated".into(),
    modalias: String = "usb:v1D6Bp0246d0542".into(),
    discovering: bool = own.0.world().is_scanning,
    powered: bool = !own.0.world().is_off,
}, {
    #[zbus(property)]
    fn set_powered(&self, is_on: bool) {
        self.0.world().is_off = !is_on;
    }

    fn set_discovery_filter(&self, _filter: Options) {}

    fn start_discovery(&self) {
        let mut world = self.0.world();
        (world.is_scanning, world.scans) = (true, world.scans + 1);
    }

    fn stop_discovery(&self) {
        self.0.world().is_scanning = false;
    }
});

struct Peer(Bluez, usize);

bluez_interface!(Peer, "org.bluez.Device1", own, {
    address: String = format!("AA:00:00:00:00:{:02X}", own.1),
    address_type: String = "random".into(),
    name: String = own.0.device(own.1, |device| device.name.into()),
    UUIDs: Vec<String> = own.0.device(own.1, |device| device.advertised.split_whitespace().map(Into::into).collect()),
    modalias: String = own.0.device(own.1, |device| device.modalias.into()),
    paired: bool = false,
    trusted: bool = false,
    blocked: bool = false,
    legacy_pairing: bool = false,
    connected: bool = own.0.device(own.1, |device| device.is_connected),
    services_resolved: bool = own.0.device(own.1, |device| device.is_connected),
}, {
    #[zbus(property)]
    fn RSSI(&self) -> fdo::Result<i16> {
        let world = self.0.world();
        let is_heard = world.is_scanning && !world.devices[self.1].is_away;
        if is_heard { Ok(-50) } else { Err(fdo::Error::UnknownProperty("RSSI".into())) }
    }

    /// A device that is away does not refuse; it never answers. The answer can precede the GATT objects.
    async fn connect(&self) {
        if self.0.device(self.1, |device| device.is_away) {
            self.0.device(self.1, |device| (device.is_being_called, device.vain_calls) = (true, device.vain_calls + 1));
            return tokio::time::sleep(Duration::from_secs(30)).await;
        }
        self.0.device(self.1, |device| (device.is_connected, device.connects) = (true, device.connects + 1));
    }

    /// As in BlueZ, the answer waits until the profile has taken the channel.
    async fn connect_profile(&self, uuid: String, #[zbus(connection)] bus: &zbus::Connection) -> fdo::Result<()> {
        let profile = self.0.world().profile.clone().filter(|profile| profile.2 == uuid);
        let buds = self.0.device(self.1, |device| device.galaxy_buds.clone());
        let ((owner, path, _), buds) = profile.zip(buds).ok_or(fdo::Error::Failed("br-connection-profile-unavailable".into()))?;
        let channel = zbus::zvariant::OwnedFd::from(std::os::fd::OwnedFd::from(buds.connect_as_galaxy_buds()));
        let body = (OwnedObjectPath::try_from(Object::Device(self.1).path()).unwrap(), channel, Options::new());
        bus.call_method(Some(owner), path, Some("org.bluez.Profile1"), "NewConnection", &body).await?;
        Ok(())
    }

    fn disconnect(&self) {
        self.0.device(self.1, |device| (device.is_connected, device.is_subscribed, device.is_being_called) = (false, false, false));
    }
});

struct ProfileManager(Bluez);

#[interface(name = "org.bluez.ProfileManager1")]
impl ProfileManager {
    fn register_profile(
        &self,
        path: OwnedObjectPath,
        uuid: String,
        options: Options,
        #[zbus(header)] header: zbus::message::Header<'_>,
    ) -> fdo::Result<()> {
        let mut world = self.0.world();
        if world.is_profile_taken || *options["Role"] != Value::from("client") {
            return Err(fdo::Error::Failed("UUID already registered".into()));
        }
        world.profile = Some((header.sender().unwrap().to_string(), path, uuid));
        Ok(())
    }
}

struct Service;

bluez_interface!(Service, "org.bluez.GattService1", own, {
    UUID: String = "0000fff0-0000-1000-8000-00805f9b34fb".into(),
    primary: bool = true,
}, {});

struct Characteristic(Bluez, usize, usize);

bluez_interface!(Characteristic, "org.bluez.GattCharacteristic1", own, {
    UUID: String = own.0.device(own.1, |device| own.2.checked_sub(1).map_or(device.notify, |other| device.others[other].0).into()),
    flags: Vec<String> = if own.2 == 0 { vec!["notify".into()] } else { vec!["read".into(), "write".into()] },
}, {
    fn start_notify(&self) {
        self.0.device(self.1, |device| device.is_subscribed |= self.2 == 0);
    }

    fn stop_notify(&self) {}

    fn read_value(&self, _options: Options) -> Vec<u8> {
        self.0.device(self.1, |device| device.others[self.2 - 1].1.clone())
    }

    fn write_value(&self, value: Vec<u8>, _options: Options) {
        self.0.device(self.1, |device| device.writes.push(value));
    }
});

pub fn nx() -> Device {
    Device {
        name: "Nx Tracker",
        advertised: "0000a010-0000-1000-8000-00805f9b34fb",
        notify: "0000a015-5761-7665-7341-7564696f4c74",
        others: vec![("0000a011-5761-7665-7341-7564696f4c74", vec![]), (BATTERY, vec![112])],
        start: vec![0x64, 0, 0, 0, 1],
        // Captured from a real one, at rest.
        packet: super::packets::hex("FF FF 00 00 FF FF FF 3F 00 03"),
        ..Device::default()
    }
}
