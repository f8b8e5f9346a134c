//! What the daemon has told us, as `docs/control.md` describes it.

use std::collections::HashMap;

use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Status {
    pub backend: Option<String>,
    pub output: Option<String>,
    pub output_description: Option<String>,
    pub outputs: Vec<Output>,
    pub plain: bool,
    pub is_default: bool,
    pub in_call: bool,
    pub problem: Option<String>,
    pub warnings: Vec<String>,
    pub tracker: Tracker,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Output {
    pub name: String,
    pub description: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Tracker {
    pub spec: String,
    pub name: Option<String>,
    pub state: String,
    pub battery_percent: Option<u8>,
    pub problem: Option<String>,
    pub suggestion: Option<String>,
}

/// One row of the daemon's table of settings.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Key {
    pub name: String,
    pub title: String,
    pub help: String,
    pub group: String,
    pub kind: String,
    pub default: String,
    pub choices: Vec<String>,
    pub range: [f64; 2],
    pub fits_profile: bool,
    pub stays_with_output: bool,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    /// False until the bus has said whether the daemon runs.
    pub is_known: bool,
    /// Nothing while it does not.
    pub status: Option<Status>,
    /// Why one that runs cannot be used.
    pub failure: Option<String>,
    pub keys: Vec<Key>,
    pub values: HashMap<String, String>,
}

impl State {
    pub fn value(&self, key: &str) -> &str {
        self.values.get(key).map_or("", String::as_str)
    }

    pub fn number(&self, key: &str) -> f64 {
        self.value(key).parse().unwrap_or(0.0)
    }

    pub fn key(&self, name: &str) -> Option<&Key> {
        self.keys.iter().find(|key| key.name == name)
    }

    pub fn is_on(&self) -> bool {
        self.status.is_some() && self.value("mode") != "bypass"
    }

    /// Why the sound is not out of the head, if it is not.
    pub fn lack_of_effect(&self) -> Option<&'static str> {
        match &self.status {
            Some(status) if status.output.is_none() => Some("There is nothing to play on"),
            None => Some("You hear the plain sound"),
            _ if !self.is_on() => Some("You hear the plain sound"),
            Some(status) if status.plain && self.value("loudspeakers") == "plain" => {
                Some("Loudspeakers get the plain sound")
            }
            Some(status) if status.plain => Some("The sound is made for your loudspeakers"),
            Some(status) if !status.is_default && self.value("input") == "none" => {
                Some("For programs that play through outhead")
            }
            Some(_) => None,
        }
    }

    pub fn tracker(&self) -> Tracker {
        self.status.as_ref().map(|status| status.tracker.clone()).unwrap_or_default()
    }
}

impl Tracker {
    pub fn is_tracking(&self) -> bool {
        self.state == "tracking"
    }

    pub fn in_words(&self) -> String {
        let name = self.name.as_deref().unwrap_or("The tracker");
        match (self.state.as_str(), self.battery_percent) {
            ("tracking", Some(percent)) => format!("{name} · battery {percent} %"),
            ("tracking", None) => name.into(),
            ("stale", _) => format!("{name} has gone quiet"),
            ("searching", _) if self.spec == "auto" => "None found, so the stage turns with you".into(),
            ("searching", _) => format!("Waiting for {}", self.spec),
            _ => "None, so the stage turns with you".into(),
        }
    }
}

/// A file's name without its folder and ending; any other value as it is.
pub fn short_name(value: &str) -> &str {
    std::path::Path::new(value)
        .file_stem()
        .and_then(|stem| stem.to_str())
        .filter(|_| value.contains('/'))
        .unwrap_or(value)
}
