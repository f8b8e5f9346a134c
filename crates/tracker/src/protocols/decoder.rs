//! What every protocol offers.

use glam::Quat;

pub trait Decoder: Send {
    /// Takes one packet, or any piece of a byte stream.
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded);
}

/// A protocol in which the device has to be asked, and asked again.
pub trait Dialogue: Decoder {
    /// The messages to send now. It is called after each packet, and ten times a second without one.
    fn take_due(&mut self, now_s: f64) -> Vec<Vec<u8>>;
    /// The messages that switch the sensor off.
    fn farewell(&mut self) -> Vec<Vec<u8>>;
}

#[derive(Default)]
pub struct Decoded {
    /// From the sensor's frame to its world's, oldest first.
    pub orientations: Vec<Quat>,
    /// The sensor's world has just jumped, so where the head points now is ahead.
    pub world_jumped: bool,
    /// The orientations come from the other earbud.
    pub sensor_changed: bool,
    pub malformed: u64,
    pub battery_percent: Option<u8>,
}

impl Decoded {
    /// What follows comes from the other earbud, so the packet's earlier orientations are dropped.
    pub fn change_sensor(&mut self) {
        self.orientations.clear();
        self.sensor_changed = true;
    }

    /// Adds a quaternion if it is a rotation, and counts it as malformed if not.
    pub fn push(&mut self, orientation: Quat) {
        if (orientation.length() - 1.0).abs() < 0.1 {
            self.orientations.push(orientation.normalize());
        } else {
            self.malformed += 1;
        }
    }
}

pub fn from_wxyz([w, x, y, z]: [f32; 4]) -> Quat {
    Quat::from_xyzw(x, y, z, w)
}

/// From the frame with X forward, Y left and Z up.
pub fn from_forward_left_up(rotation: Quat) -> Quat {
    Quat::from_xyzw(-rotation.y, rotation.x, rotation.z, rotation.w)
}

/// The first `N` numbers of `WIDTH` bytes each. The caller has checked the length.
pub(super) fn numbers<const N: usize, const WIDTH: usize>(
    bytes: &[u8],
    number: impl Fn([u8; WIDTH]) -> f32,
) -> [f32; N] {
    std::array::from_fn(|index| number(bytes.as_chunks().0[index]))
}
