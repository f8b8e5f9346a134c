//! What passes between the back end's thread and the daemon.

use outhead_engine::engine::Recipe;

use crate::config::{Backend, Capture};
use crate::routing::{Route, Wishes};

pub enum Command {
    Wishes(Wishes),
    /// Connect anew, in this way.
    Capture(Capture),
    /// The sound for a route, in answer to [`Report::Load`] or after a change of settings.
    Sound(Route, Recipe),
    Tracking(bool),
    Stop,
}

pub enum Report {
    Load(Route),
    Status(RoutingStatus),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RoutingStatus {
    /// Nothing while no sound server runs.
    pub backend: Option<Backend>,
    pub route: Option<Route>,
    /// What the desktop calls the output.
    pub description: Option<String>,
    /// Every device, by its name in profiles and by its description.
    pub outputs: Vec<(String, String)>,
    pub has_own_sink: bool,
    pub is_default: bool,
    pub is_linked: bool,
    /// A call has the headset for now.
    pub is_lent_to_call: bool,
    /// Why nothing can be heard.
    pub problem: Option<String>,
}
