//! Bytes to orientations. Nothing here does I/O or reads a clock.
//!
//! A new Bluetooth tracker is one file here and one line in [`ble_profiles`].

pub mod airpods;
pub mod android_hid;
mod ble_profile;
pub mod board;
mod decoder;
pub mod fields;
pub mod galaxy_buds;
mod hid_descriptor;
mod metamotion;
mod nx;
pub mod opentrack;
pub mod osc;
pub mod supperware;
pub mod text;
mod thingy;
mod witmotion;

pub use ble_profile::{BleProfile, Command, battery_percent};
pub use decoder::{Decoded, Decoder, Dialogue, from_forward_left_up, from_wxyz};

/// The user's own boards come first, so that they can take over a known device.
pub fn ble_profiles(boards: &[board::Board]) -> Vec<BleProfile> {
    let known = [nx::profile(), witmotion::profile(), thingy::profile(), metamotion::profile()];
    boards.iter().map(board::Board::profile).chain(known).collect()
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use outhead_engine::geometry::{Pose, pose_of};

    pub fn decode_hex(decoder: &mut dyn Decoder, hex: &str) -> Decoded {
        let mut decoded = Decoded::default();
        decoder.decode(&board::parse_hex(hex).unwrap(), &mut decoded);
        decoded
    }

    #[track_caller]
    pub fn assert_pose(decoded: &Decoded, [yaw, pitch, roll]: [f32; 3]) {
        let found: Pose = pose_of(*decoded.orientations.last().expect("no orientation"));
        let error = [found.yaw - yaw, found.pitch - pitch, found.roll - roll].map(f32::abs);
        assert!(error.iter().all(|&deg| deg < 0.7), "{found:?}");
    }
}
