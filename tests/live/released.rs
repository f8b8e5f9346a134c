//! What earlier releases offered and stored, against the running daemon.

use serde_json::Value;

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::*;

fn assert_has_fields(now: &Value, then: &Value, path: &str) {
    match then {
        Value::Object(fields) => {
            for (name, value) in fields {
                let path = format!("{path}/{name}");
                assert_has_fields(now.get(name).unwrap_or_else(|| panic!("{path} is gone")), value, &path);
            }
        }
        _ => assert_eq!(std::mem::discriminant(now), std::mem::discriminant(then), "{path} has another type"),
    }
}

#[test]
fn the_status_has_every_field_with_its_type() {
    let desktop = Desktop::stock();
    let port = packets::free_port();
    let _daemon = desktop.daemon(&format!("--tracker opentrack:{port}"));
    let _head = packets::Sender::udp(port, packets::opentrack(0.0));
    desktop.wait_for_status("/tracker/state", "tracking", 5.0);
    assert_has_fields(&desktop.status(), &serde_json::from_str(&read_released("status.json")).unwrap(), "");
}

/// Each method and signal of our interface, with its arguments.
fn members(xml: &str) -> Vec<String> {
    let ours = xml.split("<interface ").find(|part| part.starts_with("name=\"org.outhead.Daemon1\"")).unwrap();
    let mut members: Vec<String> = Vec::new();
    for line in ours.lines().map(str::trim) {
        if line.starts_with("<method ") || line.starts_with("<signal ") {
            members.push(line.into());
        } else if line.starts_with("<arg ") {
            *members.last_mut().unwrap() += line;
        }
    }
    members
}

#[test]
fn the_bus_has_every_member_with_its_signature() {
    let desktop = Desktop::stock();
    let _daemon = desktop.daemon("");
    let now =
        members(&desktop.run("busctl --user introspect --xml-interface org.outhead.Daemon1 /org/outhead/Daemon1"));
    let then = members(&read_released("dbus.xml"));
    assert_eq!(then.len(), 11);
    for member in then {
        assert!(now.contains(&member), "{member}");
    }
}

#[test]
fn the_configuration_and_the_state_give_the_same_settings() {
    let desktop = Desktop::stock();
    desktop.configure(&read_released("config.toml"));
    desktop.write("config/outhead/my eq.txt", read_released("my eq.txt"));
    desktop.write("state/outhead/state.toml", read_released("state.toml"));
    // Only the state says which of the two was used last.
    desktop.add_sink("other-headphones", 1500);
    desktop.add_sink("speakers", 2000);
    desktop.wait_for_default("speakers");
    let _daemon = desktop.daemon("");
    assert!(desktop.status()["output"] == "headphones" && desktop.status()["problem"].is_null());
    let folder = format!("{}/", desktop.path("config/outhead").display());
    for line in read_released("settings.txt").lines().filter(|line| !line.starts_with("tracker ")) {
        let (key, value) = line.split_once(' ').unwrap();
        assert_eq!(desktop.run(&format!("outhead get {key}")).trim().replace(&folder, ""), value.trim(), "{key}");
    }
    let _player = desktop.play("outhead", &centred_noise());
    desktop.listen("headphones");
}
