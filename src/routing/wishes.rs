//! The settings that routing goes by.

use outhead_engine::engine::Layout;

use super::desktop::Sink;
use crate::config::{DeviceKind, Routing};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wishes {
    pub routing: Routing,
    pub surround: Option<Layout>,
    pub ambisonics: Option<Layout>,
    /// The most frames in a block while a tracker tracks.
    pub tracking_quantum: Option<u32>,
    /// What profiles say that their outputs are, by the profile's name.
    pub kinds: Vec<(String, DeviceKind)>,
}

impl Wishes {
    /// Outside a profile, `device` speaks only of the chosen output.
    pub fn kind_of(&self, sink: &Sink, is_chosen: bool) -> DeviceKind {
        let described = self.kinds.iter().filter_map(|(name, kind)| Some((sink.id.profile_rank(name)?, *kind)));
        let kind = match described.max_by_key(|(rank, _)| *rank) {
            Some((_, kind)) => kind,
            None if is_chosen => self.routing.device,
            None => DeviceKind::Unknown,
        };
        if kind == DeviceKind::Unknown { sink.guess_kind() } else { kind }
    }
}
