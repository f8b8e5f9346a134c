//! Every setting, once. Flags, `get`, `set`, `status` and the file all go by this table.

use std::path::Path;

use anyhow::{Result, anyhow};
use serde_json::Value;

use super::Settings;
pub use super::values::mounting_text;
use super::values::*;
use crate::engine::sound::{APERTURES, GAINS_DB, REVERBS};
use crate::engine::{Choice, Layout};
use crate::formats::text::quoted;
use crate::tracker::Spec;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Sound,
    Routing,
    Tracking,
}

pub struct Key {
    pub name: &'static str,
    pub group: Group,
    pub value_name: &'static str,
    pub help: &'static str,
    pub get: fn(&Settings) -> Value,
    /// The path is the folder where relative paths start.
    pub set: fn(&mut Settings, &str, &Path) -> Result<()>,
}

impl Key {
    pub fn text(&self, settings: &Settings) -> String {
        match (self.get)(settings) {
            Value::String(text) => text,
            other => other.to_string(),
        }
    }

    /// Whether it makes sense in a device's profile: those that choose the device do not.
    pub fn fits_profile(&self) -> bool {
        self.group != Group::Routing || self.name == DEVICE.name
    }
}

/// Letter case does not matter, and `_` stands for `-`.
pub fn standard_name(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

pub fn find(name: &str) -> Result<&'static Key> {
    let wanted = standard_name(name);
    ALL.iter().copied().find(|key| key.name == wanted).ok_or_else(|| unknown(name, ALL.iter().map(|key| key.name)))
}

pub fn unknown<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> anyhow::Error {
    anyhow!("unknown key {}; did you mean \"{}\"?", quoted(name), nearest(name, known))
}

pub const ALL: &[&Key] = &[
    &MODE,
    &APERTURE,
    &PAN_LAW,
    &HRTF,
    &ROOM,
    &REVERB,
    &EQ,
    &GAIN,
    &BACKEND,
    &INPUT,
    &OUTPUT,
    &FOLLOW_DEFAULT,
    &MAKE_DEFAULT,
    &DEFAULT_LAYOUT,
    &DEVICE,
    &SURROUND,
    &AMBISONICS,
    &TRACKER,
    &TRACKER_ADDRESS,
    &OSC_PRESET,
    &INVERT,
    &MOUNTING,
    &AUTO_RECENTER,
    &PREDICTION,
    &PREDICTION_LIMIT,
    &TRACKING_QUANTUM,
];

pub const MODE: Key = Key {
    name: "mode",
    group: Group::Sound,
    value_name: "MODE",
    help: "materialize, classic, speakers, lateral, crossfeed or bypass",
    get: |s| s.sound.mode.name().into(),
    set: |s, text, _| choice(text).map(|value| s.sound.mode = value),
};
pub const APERTURE: Key = Key {
    name: "aperture",
    group: Group::Sound,
    value_name: "0..3",
    help: "The stage spans ±30° times this",
    get: |s| json_number(s.sound.aperture),
    set: |s, text, _| number(text, APERTURES, "").map(|value| s.sound.aperture = value),
};
const PAN_LAW: Key = Key {
    name: "pan-law",
    group: Group::Sound,
    value_name: "LAW",
    help: "linear, tangent or perceptual",
    get: |s| s.sound.pan_law.name().into(),
    set: |s, text, _| choice(text).map(|value| s.sound.pan_law = value),
};
pub const HRTF: Key = Key {
    name: "hrtf",
    group: Group::Sound,
    value_name: "FILE",
    help: "The head: a SOFA file, or builtin",
    get: |s| path_text(s.hrtf.as_deref(), "builtin"),
    set: |s, text, folder| path(text, "builtin", folder).map(|value| s.hrtf = value),
};
pub const ROOM: Key = Key {
    name: "room",
    group: Group::Sound,
    value_name: "ROOM",
    help: "Early reflections: off, simple or studio",
    get: |s| s.sound.room.name().into(),
    set: |s, text, _| choice(text).map(|value| s.sound.room = value),
};
const REVERB: Key = Key {
    name: "reverb",
    group: Group::Sound,
    value_name: "0..1",
    help: "Late reverberation",
    get: |s| json_number(s.sound.reverb),
    set: |s, text, _| number(text, REVERBS, "").map(|value| s.sound.reverb = value),
};
pub const EQ: Key = Key {
    name: "eq",
    group: Group::Sound,
    value_name: "FILE",
    help: "Headphone correction: an Equalizer APO or AutoEQ file, or none",
    get: |s| path_text(s.eq.as_deref(), "none"),
    set: |s, text, folder| path(text, "none", folder).map(|value| s.eq = value),
};
const GAIN: Key = Key {
    name: "gain",
    group: Group::Sound,
    value_name: "DB",
    help: "From -60 to 12 dB, in every mode",
    get: |s| json_number(s.sound.gain_db),
    set: |s, text, _| number(text, GAINS_DB, "db").map(|value| s.sound.gain_db = value),
};

const BACKEND: Key = Key {
    name: "backend",
    group: Group::Routing,
    value_name: "BACKEND",
    help: "auto, pipewire or cpal",
    get: |s| s.capture.backend.name().into(),
    set: |s, text, _| choice(text).map(|value| s.capture.backend = value),
};
const INPUT: Key = Key {
    name: "input",
    group: Group::Routing,
    value_name: "NAME",
    help: "A loopback device to capture in place of making a sink, or none",
    get: |s| s.capture.input.as_deref().unwrap_or("none").into(),
    set: |s, text, _| optional(text, "none").map(|value| s.capture.input = value.map(Into::into)),
};
pub const OUTPUT: Key = Key {
    name: "output",
    group: Group::Routing,
    value_name: "NAME",
    help: "The headphones, as `outhead devices` names them, or auto",
    get: |s| s.routing.output.as_deref().unwrap_or("auto").into(),
    set: |s, text, _| optional(text, "auto").map(|value| s.routing.output = value.map(Into::into)),
};
const FOLLOW_DEFAULT: Key = Key {
    name: "follow-default",
    group: Group::Routing,
    value_name: "BOOL",
    help: "While the headphones are away, play on the desktop's default device",
    get: |s| s.routing.follow_default.into(),
    set: |s, text, _| switch(text).map(|value| s.routing.follow_default = value),
};
const MAKE_DEFAULT: Key = Key {
    name: "make-default",
    group: Group::Routing,
    value_name: "BOOL",
    help: "Become the default output at the start, and give it back at the end",
    get: |s| s.routing.make_default.into(),
    set: |s, text, _| switch(text).map(|value| s.routing.make_default = value),
};
const DEFAULT_LAYOUT: Key = Key {
    name: "default-layout",
    group: Group::Routing,
    value_name: "LAYOUT",
    help: "What games are told that the default output is: stereo or surround",
    get: |s| s.routing.default_layout.name().into(),
    set: |s, text, _| choice(text).map(|value| s.routing.default_layout = value),
};
pub const DEVICE: Key = Key {
    name: "device",
    group: Group::Routing,
    value_name: "KIND",
    help: "What the output is, where its name misleads: auto, headphones or loudspeakers",
    get: |s| s.routing.device.name().into(),
    set: |s, text, _| choice(text).map(|value| s.routing.device = value),
};
const SURROUND: Key = Key {
    name: "surround",
    group: Group::Routing,
    value_name: "LAYOUT",
    help: "The sink outhead_surround: 7.1, 7.1.4 or off",
    get: |s| s.surround.map_or("off", Choice::name).into(),
    set: |s, text, _| layout(text, &[Layout::Surround71, Layout::Surround714]).map(|value| s.surround = value),
};
const AMBISONICS: Key = Key {
    name: "ambisonics",
    group: Group::Routing,
    value_name: "LAYOUT",
    help: "The sink outhead_ambisonics: ambix1, ambix2, ambix3, fuma1 or off",
    get: |s| s.ambisonics.map_or("off", Choice::name).into(),
    set: |s, text, _| {
        layout(text, &[Layout::Ambix1, Layout::Ambix2, Layout::Ambix3, Layout::Fuma1]).map(|value| s.ambisonics = value)
    },
};

pub const TRACKER: Key = Key {
    name: "tracker",
    group: Group::Tracking,
    value_name: "SPEC",
    help: crate::tracker::spec::FORMS,
    get: |s| s.source.spec.to_string().into(),
    set: |s, text, folder| Spec::parse(text, folder).map(|value| s.source.spec = value),
};
const TRACKER_ADDRESS: Key = Key {
    name: "tracker-address",
    group: Group::Tracking,
    value_name: "IP",
    help: "Where network trackers are listened for; 0.0.0.0 lets a phone send",
    get: |s| s.source.listen_address.to_string().into(),
    set: |s, text, _| {
        text.parse()
            .map(|value| s.source.listen_address = value)
            .map_err(|_| anyhow!("{} is not an IP address, such as 127.0.0.1", quoted(text)))
    },
};
const OSC_PRESET: Key = Key {
    name: "osc-preset",
    group: Group::Tracking,
    value_name: "SENDER",
    help: "Whose signs OSC has: generic, bridgehead, mach1, sparta, nxosc or nx-tracker-osc",
    get: |s| s.source.osc_preset.name().into(),
    set: |s, text, _| choice(text).map(|value| s.source.osc_preset = value),
};
const INVERT: Key = Key {
    name: "invert",
    group: Group::Tracking,
    value_name: "AXES",
    help: "Any of yaw, pitch, roll and inverse (the whole rotation), or none",
    get: |s| inversion_text(s.pose.inversion).into(),
    set: |s, text, _| inversion(text).map(|value| s.pose.inversion = value),
};
pub const MOUNTING: Key = Key {
    name: "mounting",
    group: Group::Tracking,
    value_name: "W X Y Z",
    help: "How the sensor sits on the head, as `outhead calibrate` learns it, or auto",
    get: |s| mounting_text(s.pose.mounting).into(),
    set: |s, text, _| mounting(text).map(|value| s.pose.mounting = value),
};
const AUTO_RECENTER: Key = Key {
    name: "auto-recenter",
    group: Group::Tracking,
    value_name: "BOOL",
    help: "Let the centre creep to where the head mostly points",
    get: |s| s.pose.auto_recenter.into(),
    set: |s, text, _| switch(text).map(|value| s.pose.auto_recenter = value),
};
const PREDICTION: Key = Key {
    name: "prediction",
    group: Group::Tracking,
    value_name: "MS",
    help: "How far ahead the pose is predicted: auto, off or milliseconds",
    get: |s| prediction_text(s.pose.prediction),
    set: |s, text, _| prediction(text).map(|value| s.pose.prediction = value),
};
const PREDICTION_LIMIT: Key = Key {
    name: "prediction-limit",
    group: Group::Tracking,
    value_name: "MS",
    help: "The most that is predicted, up to 300 milliseconds",
    get: |s| json_number(s.pose.prediction_limit_ms),
    set: |s, text, _| number(text, PREDICTIONS_MS, "ms").map(|value| s.pose.prediction_limit_ms = value),
};
pub const TRACKING_QUANTUM: Key = Key {
    name: "tracking-quantum",
    group: Group::Tracking,
    value_name: "FRAMES",
    help: "The longest block that PipeWire may use while a tracker tracks: 32 to 8192 frames, or off",
    get: |s| s.tracking_quantum.map_or("off".into(), Value::from),
    set: |s, text, _| quantum(text).map(|value| s.tracking_quantum = value),
};
