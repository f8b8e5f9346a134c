//! Which tracker to follow, and how to reach it.

use std::net::{IpAddr, Ipv4Addr};

use crate::protocols::board::Board;
use crate::protocols::osc::Preset;
use crate::spec::Spec;

/// Where poses come from. Changing any of it reconnects.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub spec: Spec,
    pub listen_address: IpAddr,
    pub osc_preset: Preset,
    pub boards: Vec<Board>,
}

impl Default for Source {
    fn default() -> Self {
        Self {
            spec: Spec::Auto,
            listen_address: Ipv4Addr::LOCALHOST.into(),
            osc_preset: Preset::Generic,
            boards: Vec::new(),
        }
    }
}
