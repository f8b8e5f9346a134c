//! How settings name an output, and when two names mean the same one.

use serde::{Deserialize, Serialize};

/// An output as profiles name it: `device`, or `device#route`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DeviceId {
    pub name: String,
    pub route: Option<String>,
}

/// The part of a Bluetooth sink's name that stays: sound servers spell the address with colons or
/// underscores, and change what follows it in a call.
fn bluetooth_address(sink_name: &str) -> Option<String> {
    let mut parts = sink_name.split('.');
    let kind = parts.next()?.to_lowercase();
    if kind != "bluez_output" && kind != "bluez_sink" {
        return None;
    }
    Some(parts.next()?.replace(':', "_").to_uppercase())
}

impl DeviceId {
    pub fn parse(profile_name: &str) -> Self {
        match profile_name.rsplit_once('#') {
            Some((name, route)) => Self { name: name.into(), route: Some(route.into()) },
            None => Self { name: profile_name.into(), route: None },
        }
    }

    pub fn is_bluetooth(&self) -> bool {
        bluetooth_address(&self.name).is_some()
    }

    /// Bluetooth routes are the same headphones in and out of a call, so they share a profile.
    pub fn profile_name(&self) -> String {
        match &self.route {
            Some(route) if !self.is_bluetooth() => format!("{}#{route}", self.name),
            _ => self.name.clone(),
        }
    }

    /// Whether `sink_name` is this device, on any route.
    pub fn is_device(&self, sink_name: &str) -> bool {
        match (bluetooth_address(&self.name), bluetooth_address(sink_name)) {
            (Some(own), Some(other)) => own == other,
            _ => self.name.eq_ignore_ascii_case(sink_name),
        }
    }

    /// Nothing if the profile is not for this output; else the higher, the more specific it is.
    pub fn profile_rank(&self, profile_name: &str) -> Option<u8> {
        if self.name.eq_ignore_ascii_case(profile_name) {
            return Some(1);
        }
        let profile = Self::parse(profile_name);
        if !self.is_device(&profile.name) {
            return None;
        }
        match (&profile.route, &self.route) {
            (None, _) => Some(0),
            (Some(wanted), Some(route)) if wanted.eq_ignore_ascii_case(route) => Some(3),
            _ if self.is_bluetooth() => Some(2),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_follows_bluetooth_headphones_through_calls_and_upgrades() {
        let saved = "bluez_output.AC_80_0A_11_22_33.1#headset-output";
        for (output, applies) in [
            (saved, true),
            ("bluez_output.AC:80:0A:11:22:33#headset-output", true),
            ("bluez_output.AC_80_0A_11_22_33.headset-head-unit#headset-hf-output", true),
            ("bluez_sink.ac_80_0a_11_22_33.a2dp_sink", true),
            ("bluez_output.AC_80_0A_11_22_34.1#headset-output", false),
        ] {
            assert_eq!(DeviceId::parse(output).profile_rank(saved).is_some(), applies, "{output}");
        }
    }

    #[test]
    fn a_cards_routes_have_profiles_of_their_own() {
        let jack = DeviceId::parse("card#jack");
        assert!(jack.profile_rank("card#jack") > jack.profile_rank("Card") && jack.profile_rank("Card").is_some());
        assert_eq!(jack.profile_rank("card#speaker"), None);
    }
}
