//! Every setting, once. Flags, `get`, `set`, `status`, the file and the window all go by this table.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use outhead_engine::engine::loudspeakers::{ANGLES_DEG, DISTANCES_M, SEATS_M, Treatment};
use outhead_engine::engine::sound::{APERTURES, GAINS_DB, REVERBS, TIMBRES};
use outhead_engine::engine::{Choice, Layout, Mode, PanLaw, Room};
use outhead_formats::room::Order;
use outhead_formats::text::quoted;
use outhead_tracker::Spec;
use outhead_tracker::protocols::osc::Preset;
use serde_json::Value;

use super::values::*;
use super::{Backend, DefaultLayout, DeviceKind, Setting, Settings};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Sound,
    Loudspeakers,
    Routing,
    Tracking,
}

type Names = fn() -> Vec<&'static str>;

/// The texts are what the help calls the value.
pub enum Kind {
    Switch,
    /// With the words that it takes in place of a file.
    File(Names),
    Choice(&'static str, Names),
    Range(&'static str, RangeInclusive<f32>),
    Text(&'static str),
}

pub struct Key {
    pub name: &'static str,
    /// What a window calls it.
    pub title: &'static str,
    pub group: Group,
    pub kind: Kind,
    pub help: &'static str,
    pub get: fn(&Settings) -> Value,
    /// The path is the folder where relative paths start.
    parse: fn(&str, &Path) -> Result<Setting>,
}

impl Key {
    /// Relative paths start at `folder`.
    pub fn parse(&self, text: &str, folder: &Path) -> Result<Setting> {
        (self.parse)(text.trim(), folder).context(self.name)
    }

    pub fn text(&self, settings: &Settings) -> String {
        match (self.get)(settings) {
            Value::String(text) => text,
            other => other.to_string(),
        }
    }

    /// Whether a value that is set for one output would be wrong on any other.
    pub fn stays_with_output(&self) -> bool {
        [EQ.name, MOUNTING.name, DEVICE.name].contains(&self.name)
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

const SURROUND_LAYOUTS: [Layout; 2] = [Layout::Surround71, Layout::Surround714];
const AMBISONIC_LAYOUTS: [Layout; 4] = [Layout::Ambix1, Layout::Ambix2, Layout::Ambix3, Layout::Fuma1];

pub const ALL: &[&Key] = &[
    &MODE,
    &APERTURE,
    &PAN_LAW,
    &HRTF,
    &HEAD_SIZE,
    &TIMBRE,
    &ROOM,
    &ROOM_ORDER,
    &MATCH_LOUDNESS,
    &CUT_RUMBLE,
    &REVERB,
    &EQ,
    &GAIN,
    &LOUDSPEAKERS,
    &SPEAKER_ANGLE,
    &SPEAKER_DISTANCE,
    &SEAT,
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
    title: "Mode",
    group: Group::Sound,
    kind: Kind::Choice("MODE", Mode::names),
    help: "How a mix is turned into sources: materialize, unmix, classic, speakers, lateral, crossfeed or bypass",
    get: |s| s.sound.mode.name().into(),
    parse: |text, _| Ok(Setting::Mode(choice(text)?)),
};
pub const APERTURE: Key = Key {
    name: "aperture",
    title: "Width",
    group: Group::Sound,
    kind: Kind::Range("0..3", APERTURES),
    help: "The stage spans ±30° times this",
    get: |s| json_number(s.sound.aperture),
    parse: |text, _| Ok(Setting::Aperture(number(text, APERTURES, "")?)),
};
const PAN_LAW: Key = Key {
    name: "pan-law",
    title: "Pan Law",
    group: Group::Sound,
    kind: Kind::Choice("LAW", PanLaw::names),
    help: "How a balance becomes an angle: linear, tangent or perceptual",
    get: |s| s.sound.pan_law.name().into(),
    parse: |text, _| Ok(Setting::PanLaw(choice(text)?)),
};
pub const HRTF: Key = Key {
    name: "hrtf",
    title: "Head",
    group: Group::Sound,
    kind: Kind::File(|| vec!["builtin"]),
    help: "The head: a SOFA file, or builtin",
    get: |s| path_text(s.hrtf.as_deref(), "builtin"),
    parse: |text, folder| Ok(Setting::Hrtf(path(text, "builtin", folder)?)),
};
const HEAD_SIZE: Key = Key {
    name: "head-size",
    title: "Head Size",
    group: Group::Sound,
    kind: Kind::Text("CM"),
    help: "Your head's circumference, from 48 to 66 cm, or auto for the measured head's own",
    get: |s| s.sound.head_size_cm.map_or("auto".into(), json_number),
    parse: |text, _| Ok(Setting::HeadSizeCm(head_size(text)?)),
};
const TIMBRE: Key = Key {
    name: "timbre",
    title: "Timbre",
    group: Group::Sound,
    kind: Kind::Range("0..1", TIMBRES),
    help: "At 1 a centred voice keeps the timbre of the recording; at 0 it has the head's",
    get: |s| json_number(s.sound.timbre),
    parse: |text, _| Ok(Setting::Timbre(number(text, TIMBRES, "")?)),
};
pub const ROOM: Key = Key {
    name: "room",
    title: "Room",
    group: Group::Sound,
    kind: Kind::File(Room::names),
    help: "Early reflections: off, simple or studio; or a measured room, as a WAV or SOFA file",
    get: |s| path_text(s.room_file.as_deref(), s.sound.room.name()),
    parse: room,
};
const ROOM_ORDER: Key = Key {
    name: "room-order",
    title: "Room Channels",
    group: Group::Sound,
    kind: Kind::Text("ORDER"),
    help: "A room file's channels: auto, hesuvi, impulcifer, ash, or a list such as \"FL FR FC LFE SL SR BL BR\"",
    get: |s| s.room_order.to_string().into(),
    parse: |text, _| Ok(Setting::RoomOrder(Order::parse(text)?)),
};
const MATCH_LOUDNESS: Key = Key {
    name: "match-loudness",
    title: "Match Loudness",
    group: Group::Sound,
    kind: Kind::Switch,
    help: "Let a room file's gain creep until the music is as loud as in bypass",
    get: |s| s.match_loudness.into(),
    parse: |text, _| Ok(Setting::MatchLoudness(switch(text)?)),
};
const CUT_RUMBLE: Key = Key {
    name: "cut-rumble",
    title: "Cut Rumble",
    group: Group::Sound,
    kind: Kind::Switch,
    help: "Cut a booming room file's lowest bass; off, in mode speakers, it can be over 20 dB louder",
    get: |s| s.cut_rumble.into(),
    parse: |text, _| Ok(Setting::CutRumble(switch(text)?)),
};
const REVERB: Key = Key {
    name: "reverb",
    title: "Reverberation",
    group: Group::Sound,
    kind: Kind::Range("0..1", REVERBS),
    help: "Late reverberation",
    get: |s| json_number(s.sound.reverb),
    parse: |text, _| Ok(Setting::Reverb(number(text, REVERBS, "")?)),
};
pub const EQ: Key = Key {
    name: "eq",
    title: "Correction",
    group: Group::Sound,
    kind: Kind::File(|| vec!["none"]),
    help: "Headphone correction: an AutoEQ, Equalizer APO or EasyEffects file, or none",
    get: |s| path_text(s.eq.as_deref(), "none"),
    parse: |text, folder| Ok(Setting::Eq(path(text, "none", folder)?)),
};
const GAIN: Key = Key {
    name: "gain",
    title: "Gain",
    group: Group::Sound,
    kind: Kind::Range("DB", GAINS_DB),
    help: "From -60 to 12 dB, in every mode",
    get: |s| json_number(s.sound.gain_db),
    parse: |text, _| Ok(Setting::GainDb(number(text, GAINS_DB, "db")?)),
};

pub const LOUDSPEAKERS: Key = Key {
    name: "loudspeakers",
    title: "Sound on Loudspeakers",
    group: Group::Loudspeakers,
    kind: Kind::Choice("TREATMENT", Treatment::names),
    help: "What an output that is not headphones gets: plain, equalize or transaural",
    get: |s| s.loudspeakers.treatment.name().into(),
    parse: |text, _| Ok(Setting::Loudspeakers(choice(text)?)),
};
const SPEAKER_ANGLE: Key = Key {
    name: "speaker-angle",
    title: "Loudspeaker Angle",
    group: Group::Loudspeakers,
    kind: Kind::Range("DEG", ANGLES_DEG),
    help: "How far each loudspeaker is to the side, from 5 to 60 degrees",
    get: |s| json_number(s.loudspeakers.angle_deg),
    parse: |text, _| Ok(Setting::SpeakerAngleDeg(number(text, ANGLES_DEG, "°")?)),
};
const SPEAKER_DISTANCE: Key = Key {
    name: "speaker-distance",
    title: "Loudspeaker Distance",
    group: Group::Loudspeakers,
    kind: Kind::Range("METRES", DISTANCES_M),
    help: "How far they are from the middle seat, from 0.2 to 10 metres",
    get: |s| json_number(s.loudspeakers.distance_m),
    parse: |text, _| Ok(Setting::SpeakerDistanceM(number(text, DISTANCES_M, "m")?)),
};
pub const SEAT: Key = Key {
    name: "seat",
    title: "Seat",
    group: Group::Loudspeakers,
    kind: Kind::Range("METRES", SEATS_M),
    help: "How far you sit to the right of the middle, from -3 to 3 metres",
    get: |s| json_number(s.loudspeakers.seat_m),
    parse: |text, _| Ok(Setting::SeatM(number(text, SEATS_M, "m")?)),
};

const BACKEND: Key = Key {
    name: "backend",
    title: "Back End",
    group: Group::Routing,
    kind: Kind::Choice("BACKEND", Backend::names),
    help: "How the sound server is reached: auto, pipewire or cpal",
    get: |s| s.capture.backend.name().into(),
    parse: |text, _| Ok(Setting::Backend(choice(text)?)),
};
const INPUT: Key = Key {
    name: "input",
    title: "Input",
    group: Group::Routing,
    kind: Kind::Text("NAME"),
    help: "A loopback device to capture in place of making a sink, or none",
    get: |s| s.capture.input.as_deref().unwrap_or("none").into(),
    parse: |text, _| Ok(Setting::Input(optional(text, "none")?.map(Into::into))),
};
pub const OUTPUT: Key = Key {
    name: "output",
    title: "Output",
    group: Group::Routing,
    kind: Kind::Text("NAME"),
    help: "The headphones, as `outhead devices` names them, or auto",
    get: |s| s.routing.output.as_deref().unwrap_or("auto").into(),
    parse: |text, _| Ok(Setting::Output(optional(text, "auto")?.map(Into::into))),
};
const FOLLOW_DEFAULT: Key = Key {
    name: "follow-default",
    title: "Follow the Default Device",
    group: Group::Routing,
    kind: Kind::Switch,
    help: "While the headphones are away, play on the desktop's default device",
    get: |s| s.routing.follow_default.into(),
    parse: |text, _| Ok(Setting::FollowDefault(switch(text)?)),
};
const MAKE_DEFAULT: Key = Key {
    name: "make-default",
    title: "Become the Default",
    group: Group::Routing,
    kind: Kind::Switch,
    help: "Become the default output at the start, and give it back at the end",
    get: |s| s.routing.make_default.into(),
    parse: |text, _| Ok(Setting::MakeDefault(switch(text)?)),
};
const DEFAULT_LAYOUT: Key = Key {
    name: "default-layout",
    title: "Layout for Games",
    group: Group::Routing,
    kind: Kind::Choice("LAYOUT", DefaultLayout::names),
    help: "What games are told that the default output is: stereo or surround",
    get: |s| s.routing.default_layout.name().into(),
    parse: |text, _| Ok(Setting::DefaultLayout(choice(text)?)),
};
pub const DEVICE: Key = Key {
    name: "device",
    title: "Kind of Output",
    group: Group::Routing,
    kind: Kind::Choice("KIND", DeviceKind::names),
    help: "What the output is, if its name misleads: auto, headphones or loudspeakers",
    get: |s| s.routing.device.name().into(),
    parse: |text, _| Ok(Setting::Device(choice(text)?)),
};
const SURROUND: Key = Key {
    name: "surround",
    title: "Surround",
    group: Group::Routing,
    kind: Kind::Choice("LAYOUT", || layout_names(&SURROUND_LAYOUTS)),
    help: "The sink outhead_surround: 7.1, 7.1.4 or off",
    get: |s| s.surround.map_or("off", Choice::name).into(),
    parse: |text, _| Ok(Setting::Surround(layout(text, &SURROUND_LAYOUTS)?)),
};
const AMBISONICS: Key = Key {
    name: "ambisonics",
    title: "Ambisonics",
    group: Group::Routing,
    kind: Kind::Choice("LAYOUT", || layout_names(&AMBISONIC_LAYOUTS)),
    help: "The sink outhead_ambisonics: ambix1, ambix2, ambix3, fuma1 or off",
    get: |s| s.ambisonics.map_or("off", Choice::name).into(),
    parse: |text, _| Ok(Setting::Ambisonics(layout(text, &AMBISONIC_LAYOUTS)?)),
};

pub const TRACKER: Key = Key {
    name: "tracker",
    title: "Tracker",
    group: Group::Tracking,
    kind: Kind::Text("SPEC"),
    help: outhead_tracker::spec::FORMS,
    get: |s| s.source.spec.to_string().into(),
    parse: |text, folder| Ok(Setting::Tracker(Spec::parse(text, folder)?)),
};
const TRACKER_ADDRESS: Key = Key {
    name: "tracker-address",
    title: "Listening Address",
    group: Group::Tracking,
    kind: Kind::Text("IP"),
    help: "Where network trackers are listened for; 0.0.0.0 lets a phone send",
    get: |s| s.source.listen_address.to_string().into(),
    parse: |text, _| Ok(Setting::TrackerAddress(ip_address(text)?)),
};
const OSC_PRESET: Key = Key {
    name: "osc-preset",
    title: "OSC Sender",
    group: Group::Tracking,
    kind: Kind::Choice("SENDER", Preset::names),
    help: "Whose signs OSC has: generic, bridgehead, mach1, sparta, nxosc or nx-tracker-osc",
    get: |s| s.source.osc_preset.name().into(),
    parse: |text, _| Ok(Setting::OscPreset(choice(text)?)),
};
const INVERT: Key = Key {
    name: "invert",
    title: "Inverted Axes",
    group: Group::Tracking,
    kind: Kind::Text("AXES"),
    help: "Any of yaw, pitch, roll and inverse (the whole rotation), or none",
    get: |s| inversion_text(s.pose.inversion).into(),
    parse: |text, _| Ok(Setting::Invert(inversion(text)?)),
};
pub const MOUNTING: Key = Key {
    name: "mounting",
    title: "Mounting",
    group: Group::Tracking,
    kind: Kind::Text("W X Y Z"),
    help: "How the sensor sits on the head, as `outhead calibrate` learns it, or auto",
    get: |s| mounting_text(s.pose.mounting).into(),
    parse: |text, _| Ok(Setting::Mounting(mounting(text)?)),
};
const AUTO_RECENTER: Key = Key {
    name: "auto-recenter",
    title: "Follow Drift",
    group: Group::Tracking,
    kind: Kind::Switch,
    help: "Let the centre creep to where the head mostly points",
    get: |s| s.pose.auto_recenter.into(),
    parse: |text, _| Ok(Setting::AutoRecenter(switch(text)?)),
};
const PREDICTION: Key = Key {
    name: "prediction",
    title: "Prediction",
    group: Group::Tracking,
    kind: Kind::Text("MS"),
    help: "How far ahead the pose is predicted: auto, off or milliseconds",
    get: |s| prediction_text(s.pose.prediction),
    parse: |text, _| Ok(Setting::Prediction(prediction(text)?)),
};
const PREDICTION_LIMIT: Key = Key {
    name: "prediction-limit",
    title: "Prediction Limit",
    group: Group::Tracking,
    kind: Kind::Range("MS", PREDICTIONS_MS),
    help: "The most that is predicted, up to 300 milliseconds",
    get: |s| json_number(s.pose.prediction_limit_ms),
    parse: |text, _| Ok(Setting::PredictionLimitMs(number(text, PREDICTIONS_MS, "ms")?)),
};
pub const TRACKING_QUANTUM: Key = Key {
    name: "tracking-quantum",
    title: "Block Length",
    group: Group::Tracking,
    kind: Kind::Text("FRAMES"),
    help: "The longest block that PipeWire may use while a tracker tracks: 32 to 8192 frames, or off",
    get: |s| s.tracking_quantum.map_or("off".into(), Value::from),
    parse: |text, _| Ok(Setting::TrackingQuantum(quantum(text)?)),
};
