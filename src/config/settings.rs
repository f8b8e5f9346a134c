//! All settings together, typed.

use std::path::PathBuf;

use outhead_engine::engine::loudspeakers::Loudspeakers;
use outhead_engine::engine::{Choice, Layout, Sound};
use outhead_formats::room::Order;
use outhead_tracker::Source;
use outhead_tracker::pose::PoseSettings;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub sound: Sound,
    /// Nothing for the built-in head.
    pub hrtf: Option<PathBuf>,
    /// It takes the place of the sound's own room.
    pub room_file: Option<PathBuf>,
    pub room_order: Order,
    pub match_loudness: bool,
    pub cut_rumble: bool,
    pub eq: Option<PathBuf>,
    pub loudspeakers: Loudspeakers,
    pub capture: Capture,
    pub surround: Option<Layout>,
    pub ambisonics: Option<Layout>,
    pub routing: Routing,
    pub source: Source,
    pub pose: PoseSettings,
    /// The most frames in a block while a tracker tracks.
    pub tracking_quantum: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            sound: Sound::default(),
            hrtf: None,
            room_file: None,
            room_order: Order::Auto,
            match_loudness: true,
            cut_rumble: true,
            eq: None,
            loudspeakers: Loudspeakers::default(),
            capture: Capture { backend: Backend::Auto, input: None },
            surround: Some(Layout::Surround71),
            ambisonics: None,
            routing: Routing::default(),
            source: Source::default(),
            pose: PoseSettings::default(),
            tracking_quantum: Some(256),
        }
    }
}

/// How the sound reaches us. Changing it connects anew.
#[derive(Clone, Debug, PartialEq)]
pub struct Capture {
    pub backend: Backend,
    /// A device to capture, in place of a sink of our own.
    pub input: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Routing {
    pub output: Option<String>,
    pub follow_default: bool,
    pub make_default: bool,
    pub default_layout: DefaultLayout,
    pub device: DeviceKind,
}

/// Which of our sinks `make-default` makes the default, and so what games are told.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DefaultLayout {
    #[default]
    Stereo,
    Surround,
}

impl Choice for DefaultLayout {
    const NAMES: &'static [(&'static str, Self)] = &[("stereo", Self::Stereo), ("surround", Self::Surround)];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Auto,
    PipeWire,
    Cpal,
}

impl Choice for Backend {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Auto), ("pipewire", Self::PipeWire), ("cpal", Self::Cpal)];
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DeviceKind {
    #[default]
    Unknown,
    Headphones,
    Loudspeakers,
}

impl Choice for DeviceKind {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Unknown), ("headphones", Self::Headphones), ("loudspeakers", Self::Loudspeakers)];
}
