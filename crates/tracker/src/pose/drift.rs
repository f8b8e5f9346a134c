//! Automatic recentring: the centre creeps to where the head has mostly pointed of late.
//!
//! That is the median yaw, so a glance does not move it at all. Gravity keeps pitch and roll true.

use outhead_engine::geometry::wrap_deg;

const WINDOW_S: f64 = 30.0;
const NOTES: usize = 150;
const CATCH_UP_S: f32 = 5.0;
const TOP_SPEED_DEG_S: f32 = 3.0;

pub struct Drift {
    yaw_deg: f32,
    median_deg: f32,
    notes_deg: [f32; NOTES],
    next_note: usize,
    noted_at_s: f64,
    moved_at_s: f64,
}

impl Default for Drift {
    fn default() -> Self {
        Self {
            yaw_deg: 0.0,
            median_deg: 0.0,
            notes_deg: [0.0; NOTES],
            next_note: 0,
            noted_at_s: f64::MIN,
            moved_at_s: f64::MIN,
        }
    }
}

impl Drift {
    /// How far the centre has moved.
    pub fn yaw_deg(&self) -> f32 {
        self.yaw_deg
    }

    pub fn follow(&mut self, head_yaw_deg: f32, now_s: f64) {
        if now_s - self.noted_at_s >= WINDOW_S / NOTES as f64 {
            self.noted_at_s = now_s;
            self.notes_deg[self.next_note] = head_yaw_deg;
            self.next_note = (self.next_note + 1) % NOTES;
            let mut offsets_deg = self.notes_deg.map(|note| wrap_deg(note - self.yaw_deg));
            self.median_deg = self.yaw_deg + *offsets_deg.select_nth_unstable_by(NOTES / 2, f32::total_cmp).1;
        }
        let elapsed_s = (now_s - std::mem::replace(&mut self.moved_at_s, now_s)).min(0.2) as f32;
        let speed_deg_s =
            (wrap_deg(self.median_deg - self.yaw_deg) / CATCH_UP_S).clamp(-TOP_SPEED_DEG_S, TOP_SPEED_DEG_S);
        self.yaw_deg = (self.yaw_deg + speed_deg_s * elapsed_s) % 360.0;
    }
}
