//! Choosing headphones and trackers, in the first run and later.

pub mod headphones;
mod options;
pub mod trackers;
