//! The sinks that outhead can make.

use serde::{Deserialize, Serialize};

use crate::config::DefaultLayout;

/// PipeWire mixes a stream to its sink's channels before we see it, so each layout has a sink.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OwnSink {
    Stereo,
    Mono,
    Quad,
    FiveOne,
    Surround,
    Ambisonics,
}

impl OwnSink {
    pub const ALL: [Self; 6] = [Self::Stereo, Self::Mono, Self::Quad, Self::FiveOne, Self::Surround, Self::Ambisonics];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stereo => "outhead",
            Self::Mono => "outhead_mono",
            Self::Quad => "outhead_quad",
            Self::FiveOne => "outhead_5.1",
            Self::Surround => "outhead_surround",
            Self::Ambisonics => "outhead_ambisonics",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|sink| sink.name() == name)
    }

    pub fn for_default(layout: DefaultLayout) -> Self {
        match layout {
            DefaultLayout::Stereo => Self::Stereo,
            DefaultLayout::Surround => Self::Surround,
        }
    }

    pub fn for_channels(count: usize) -> Self {
        match count {
            1 => Self::Mono,
            0 | 2 | 3 => Self::Stereo,
            4 => Self::Quad,
            5 | 6 => Self::FiveOne,
            _ => Self::Surround,
        }
    }
}

pub fn is_own_sink(name: &str) -> bool {
    OwnSink::named(name).is_some()
}
