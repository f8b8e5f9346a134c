//! Which pictures are worth the models' time. The cost is measured, so a slow computer looks less often.

use glam::{Quat, Vec2};
use outhead_engine::geometry::angle_between_deg;

use super::picture::{Crop, Picture};

/// Shares of one core. Fetching the pictures comes on top.
const SHARE_WHILE_MOVING: f64 = 0.2;
const SHARE_WHILE_STILL: f64 = 0.025;
/// A picture that has not changed is measured this often at most, against slow drift.
const REFRESH_S: f64 = 0.3;
/// The head counts as moving for this long after it has turned by `MOVED_DEG`.
const MOVING_FOR_S: f64 = 0.4;
const MOVED_DEG: f32 = 1.0;
/// In levels of 255. A picture that changes by less than this is never taken for movement.
const LEAST_CHANGE: f32 = 0.8;
const CELLS_ACROSS: usize = 12;
const SAMPLES_ACROSS_CELL: usize = 6;

/// The mean brightness of the cells of a face, which shows movement for next to no work.
pub struct Thumbnail([f32; CELLS_ACROSS * CELLS_ACROSS]);

impl Thumbnail {
    pub fn of(picture: &Picture, crop: &Crop) -> Self {
        const SAMPLES_ACROSS: usize = CELLS_ACROSS * SAMPLES_ACROSS_CELL;
        let face = Crop { across: 0.6 * crop.across, ..*crop };
        let mut cells = [0.0; CELLS_ACROSS * CELLS_ACROSS];
        for row in 0..SAMPLES_ACROSS {
            for column in 0..SAMPLES_ACROSS {
                let point = face.to_picture(Vec2::new(column as f32, row as f32) / SAMPLES_ACROSS as f32);
                cells[row / SAMPLES_ACROSS_CELL * CELLS_ACROSS + column / SAMPLES_ACROSS_CELL] +=
                    picture.luma_near(point);
            }
        }
        Self(cells.map(|sum| sum / SAMPLES_ACROSS_CELL.pow(2) as f32))
    }

    pub fn difference(&self, other: &Self) -> f32 {
        self.0.iter().zip(&other.0).map(|(own, other)| (own - other).abs()).sum::<f32>() / self.0.len() as f32
    }
}

pub struct Pacing {
    /// Of a measurement, smoothed.
    cost_s: f64,
    measured_at_s: f64,
    /// When a pose was last given, measured or repeated.
    answered_at_s: f64,
    moved_at_s: f64,
    /// Where the head was when it last moved.
    resting: Option<Quat>,
    /// How much the picture changes with the head still: noise, flicker or speech.
    usual_change: f32,
}

impl Default for Pacing {
    fn default() -> Self {
        Self {
            cost_s: 0.0,
            measured_at_s: f64::MIN,
            answered_at_s: f64::MIN,
            moved_at_s: f64::MIN,
            resting: None,
            usual_change: 0.0,
        }
    }
}

impl Pacing {
    fn still_interval_s(&self) -> f64 {
        REFRESH_S.max(self.cost_s / SHARE_WHILE_STILL)
    }

    /// Repeated poses come at the pace of measured ones, so that their rate is even.
    pub fn may_measure(&self, now_s: f64, has_face: bool) -> bool {
        let interval_s = if has_face { self.cost_s / SHARE_WHILE_MOVING } else { self.still_interval_s() };
        now_s - self.answered_at_s >= interval_s
    }

    pub fn must_measure(&self, change: f32, now_s: f64) -> bool {
        now_s - self.moved_at_s < MOVING_FOR_S
            || now_s - self.measured_at_s >= self.still_interval_s()
            || change > LEAST_CHANGE.max(1.5 * self.usual_change)
    }

    pub fn note_repeat(&mut self, now_s: f64) {
        self.answered_at_s = now_s;
    }

    /// `change` is nothing where the face had to be searched for.
    pub fn note_measurement(&mut self, cost_s: f64, change: Option<f32>, orientation: Option<Quat>, now_s: f64) {
        (self.measured_at_s, self.answered_at_s) = (now_s, now_s);
        // Finding a face takes several rounds, and says nothing of the cost of following it.
        if change.is_some() || orientation.is_none() {
            self.cost_s += (cost_s - self.cost_s) * if self.cost_s == 0.0 { 1.0 } else { 0.2 };
        }
        let (Some(orientation), Some(change)) = (orientation, change) else {
            self.resting = None;
            return;
        };
        if self.resting.is_none_or(|resting| angle_between_deg(resting, orientation) > MOVED_DEG) {
            (self.resting, self.moved_at_s) = (Some(orientation), now_s);
        } else {
            self.usual_change += 0.3 * (change - self.usual_change);
        }
    }
}
