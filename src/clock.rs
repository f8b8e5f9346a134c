//! The clock of routing and the audio callbacks. It is the trackers', so that a pose's age is right.

pub use outhead_tracker::clock::now_s;
