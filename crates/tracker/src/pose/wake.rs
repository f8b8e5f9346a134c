//! Notices when a sensor's first frames were frozen, so that the centre is not taken from them.
//!
//! A frozen sensor repeats one value exactly, jumps farther than a head can, and is noisy from
//! then on. A program that sets one pose and then another stays exact, and is believed.

use glam::Quat;
use outhead_engine::geometry::angle_between_deg;

const JUMP_DEG: f32 = 15.0;
const LIVELY_FRAMES: u32 = 3;

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Starting,
    Frozen,
    /// How many frames since the jump have each differed a little from the one before.
    Jumped(u32),
    Awake,
}

#[derive(Default)]
pub struct WakeDetector {
    state: State,
    last: Option<Quat>,
}

impl WakeDetector {
    pub fn awake() -> Self {
        Self { state: State::Awake, last: None }
    }

    pub fn has_just_woken(&mut self, sensor: Quat) -> bool {
        let Some(last) = self.last.replace(sensor) else { return false };
        let (is_same, is_jump) = (last == sensor, angle_between_deg(last, sensor) > JUMP_DEG);
        let (state, woke) = match self.state {
            State::Starting | State::Frozen if is_same => (State::Frozen, false),
            State::Starting | State::Frozen if is_jump => (State::Jumped(0), false),
            State::Jumped(frames) if !is_same && !is_jump && frames + 1 < LIVELY_FRAMES => {
                (State::Jumped(frames + 1), false)
            }
            State::Jumped(_) => (State::Awake, !is_same && !is_jump),
            _ => (State::Awake, false),
        };
        self.state = state;
        woke
    }
}
