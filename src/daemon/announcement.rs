//! What the daemon says on the bus without being asked.

pub enum Announcement {
    Setting(&'static str, String),
    Status(String),
}
