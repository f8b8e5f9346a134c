//! One setting with its value, once that has been read and checked.

use std::net::IpAddr;
use std::path::PathBuf;

use glam::Quat;
use outhead_engine::engine::loudspeakers::Treatment;
use outhead_engine::engine::{Layout, Mode, PanLaw, Room};
use outhead_formats::room::Order;
use outhead_tracker::Spec;
use outhead_tracker::pose::{Inversion, Prediction};
use outhead_tracker::protocols::osc::Preset;

use super::settings::{Backend, DefaultLayout, DeviceKind, Settings};

#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    Mode(Mode),
    Aperture(f32),
    PanLaw(PanLaw),
    Hrtf(Option<PathBuf>),
    Room(Room),
    RoomFile(PathBuf),
    RoomOrder(Order),
    MatchLoudness(bool),
    CutRumble(bool),
    Reverb(f32),
    Timbre(f32),
    HeadSizeCm(Option<f32>),
    Eq(Option<PathBuf>),
    GainDb(f32),
    Loudspeakers(Treatment),
    SpeakerAngleDeg(f32),
    SpeakerDistanceM(f32),
    SeatM(f32),
    Backend(Backend),
    Input(Option<String>),
    Output(Option<String>),
    FollowDefault(bool),
    MakeDefault(bool),
    DefaultLayout(DefaultLayout),
    Device(DeviceKind),
    Surround(Option<Layout>),
    Ambisonics(Option<Layout>),
    Tracker(Spec),
    TrackerAddress(IpAddr),
    OscPreset(Preset),
    Invert(Inversion),
    Mounting(Option<Quat>),
    AutoRecenter(bool),
    Prediction(Prediction),
    PredictionLimitMs(f32),
    TrackingQuantum(Option<u32>),
}

impl Setting {
    pub fn apply_to(&self, settings: &mut Settings) {
        match self.clone() {
            Self::Mode(value) => settings.sound.mode = value,
            Self::Aperture(value) => settings.sound.aperture = value,
            Self::PanLaw(value) => settings.sound.pan_law = value,
            Self::Hrtf(value) => settings.hrtf = value,
            Self::Room(value) => (settings.sound.room, settings.room_file) = (value, None),
            // The default plays while the file cannot be read.
            Self::RoomFile(value) => (settings.sound.room, settings.room_file) = (Room::default(), Some(value)),
            Self::RoomOrder(value) => settings.room_order = value,
            Self::MatchLoudness(value) => settings.match_loudness = value,
            Self::CutRumble(value) => settings.cut_rumble = value,
            Self::Reverb(value) => settings.sound.reverb = value,
            Self::Timbre(value) => settings.sound.timbre = value,
            Self::HeadSizeCm(value) => settings.sound.head_size_cm = value,
            Self::Eq(value) => settings.eq = value,
            Self::GainDb(value) => settings.sound.gain_db = value,
            Self::Loudspeakers(value) => settings.loudspeakers.treatment = value,
            Self::SpeakerAngleDeg(value) => settings.loudspeakers.angle_deg = value,
            Self::SpeakerDistanceM(value) => settings.loudspeakers.distance_m = value,
            Self::SeatM(value) => settings.loudspeakers.seat_m = value,
            Self::Backend(value) => settings.capture.backend = value,
            Self::Input(value) => settings.capture.input = value,
            Self::Output(value) => settings.routing.output = value,
            Self::FollowDefault(value) => settings.routing.follow_default = value,
            Self::MakeDefault(value) => settings.routing.make_default = value,
            Self::DefaultLayout(value) => settings.routing.default_layout = value,
            Self::Device(value) => settings.routing.device = value,
            Self::Surround(value) => settings.surround = value,
            Self::Ambisonics(value) => settings.ambisonics = value,
            Self::Tracker(value) => settings.source.spec = value,
            Self::TrackerAddress(value) => settings.source.listen_address = value,
            Self::OscPreset(value) => settings.source.osc_preset = value,
            Self::Invert(value) => settings.pose.inversion = value,
            Self::Mounting(value) => settings.pose.mounting = value,
            Self::AutoRecenter(value) => settings.pose.auto_recenter = value,
            Self::Prediction(value) => settings.pose.prediction = value,
            Self::PredictionLimitMs(value) => settings.pose.prediction_limit_ms = value,
            Self::TrackingQuantum(value) => settings.tracking_quantum = value,
        }
    }

    /// Whether it changes what is read from files.
    pub fn concerns_files(&self) -> bool {
        matches!(self, Self::Hrtf(_) | Self::RoomFile(_) | Self::RoomOrder(_) | Self::Eq(_))
    }

    /// The defaults with this one changed.
    pub fn over_defaults(&self) -> Settings {
        let mut settings = Settings::default();
        self.apply_to(&mut settings);
        settings
    }
}
