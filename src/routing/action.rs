//! What a back end is told to do, in order, and the values that travel with it.

use outhead_engine::engine::Layout;
use serde::{Deserialize, Serialize};

use super::own_sink::OwnSink;
use super::volume::Volume;
use crate::config::DeviceId;

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Write it to the state file. It comes before the actions that it makes undoable.
    Store(Stored),
    /// Load the settings for this route, and answer with `Event::Loaded`.
    Load(Route),
    /// Play what was loaded last, this much louder. After a cut, nothing of the old sound is heard.
    Play {
        makeup_db: f32,
        is_cut: bool,
    },
    Link {
        sink: String,
        is_mono: bool,
    },
    /// Done only once no more of our sound can reach the old sink.
    Unlink,
    SetVolume {
        sink: String,
        volume: Volume,
    },
    /// As `SetVolume`, but done only once the sink has the volume.
    TurnDown {
        sink: String,
        volume: Volume,
    },
    /// Show it on our sinks, without applying it to the samples.
    ShowVolume(Volume),
    /// Nothing leaves the choice to the session manager.
    SetDefault(Option<String>),
    /// Move a program, or with nothing let it go where it would.
    Pin {
        program: u64,
        sink: Option<String>,
    },
    AddSink(OwnSink, Layout),
    RemoveSink(OwnSink),
    /// A sink that runs costs CPU in every cycle, even with nothing to play.
    RunSink(OwnSink, bool),
    /// The most frames in a block, or no request.
    LimitQuantum(Option<u32>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    /// What `status` shows and profiles go by: the device, or a filter that `output` names.
    pub output: DeviceId,
    /// The sink that we link to: the device, or a filter before it.
    pub entry: String,
    /// Whose volume ours is.
    pub device: DeviceId,
    /// No direction, room or equaliser: it is not known to be headphones.
    pub is_plain: bool,
    pub is_mono: bool,
}

/// What has to outlast the daemon.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    /// The output that was last taken for headphones.
    pub headphones: Option<String>,
    pub claim: Option<Claim>,
    pub reductions: Vec<Reduction>,
}

/// How the default was before we took it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub chosen_default: Option<String>,
    /// The devices that were there then.
    pub devices: Vec<String>,
    /// The device that we have made the default, such as a headset for a call.
    pub lent_to: Option<DeviceId>,
}

/// A device that we have turned down. Volumes are absolute, so applying one twice does no harm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reduction {
    pub device: DeviceId,
    /// The volume that the user had set.
    pub original: f32,
    /// Where our last change started and ended. At any other volume, the user has set it since.
    pub lowered: [f32; 2],
    /// Our sink's own volume then, where that acts on the samples.
    pub own_gain: f32,
}
