//! The one owner of routing and volume: [`plan`] turns an event into ordered actions, which the
//! back ends only carry out. Nothing here has I/O or reads a clock.
//!
//! The rules, which `tests/` holds it to:
//! 1. No action makes an output more than 6 dB louder unasked, and no volume is lost.
//! 2. No path leads back into outhead, and a filter in use stays in use.
//! 3. Usable headphones play. When nothing does, there is a [`Problem`].
//! 4. Stopping, or being killed at any step, leaves the desktop as it was found.

mod action;
mod custody;
mod default_sink;
mod desktop;
mod level;
mod output;
mod own_sink;
mod pins;
mod planner;
mod problem;
mod sinks;
mod step;
#[cfg(test)]
mod tests;
mod volume;
mod wishes;

pub use action::{Action, Reduction, Route, Stored};
pub use custody::Custody;
pub use desktop::{Desktop, Program, Sink};
pub use level::TOLERATED_STEP_DB;
pub use own_sink::{OwnSink, is_own_sink};
pub use planner::{Event, State, first_route, plan};
pub use problem::Problem;
pub use sinks::SinkSupport;
pub use volume::{Volume, is_same_step};
pub use wishes::Wishes;
