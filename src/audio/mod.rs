//! Live sound: the native PipeWire back end, the portable one on cpal, and what they share.

pub mod backend;
pub mod desk;
pub mod desktop;
mod doorbell;
pub mod guard;
pub mod meters;
#[cfg(feature = "pipewire")]
pub mod native;
pub mod portable;
pub mod realtime;
pub mod router;
pub mod volume;

pub const STEREO_SINK: &str = "outhead";
pub const SURROUND_SINK: &str = "outhead_surround";
pub const AMBISONIC_SINK: &str = "outhead_ambisonics";

pub fn is_own_sink(name: &str) -> bool {
    [STEREO_SINK, SURROUND_SINK, AMBISONIC_SINK].contains(&name)
}

/// Not one of ours, nor the one that the server makes up while it has no device.
fn is_real_output(name: &str) -> bool {
    !is_own_sink(name) && name != "auto_null"
}
