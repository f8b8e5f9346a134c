//! The room from above: the stage and its sources stand still, and the head turns.

use std::collections::BTreeMap;

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::widgets::Block;
use ratatui::widgets::canvas::{Canvas, Circle, Context, Line, Points};

use crate::cli::terminal::colour;
use crate::daemon::status::Source;

const HEAD_RADIUS: f64 = 0.24;
const FADE_PER_FRAME: f64 = 0.75;

/// Each direction's recent strength, which fades like a phosphor, so that the picture does not flicker.
#[derive(Default)]
pub struct FadingSources(BTreeMap<i32, f64>);

impl FadingSources {
    pub fn add(&mut self, sources: &[Source]) {
        for share in self.0.values_mut() {
            *share *= FADE_PER_FRAME;
        }
        for source in sources {
            let share = self.0.entry(source.azimuth_deg as i32).or_default();
            *share = share.max(source.share);
        }
    }
}

fn at(azimuth_deg: f64, radius: f64) -> (f64, f64) {
    let (right, ahead) = azimuth_deg.to_radians().sin_cos();
    (radius * right, radius * ahead)
}

fn draw_head(canvas: &mut Context<'_>, yaw_deg: f64) {
    let color = colour(Color::Cyan);
    canvas.draw(&Circle { x: 0.0, y: 0.0, radius: HEAD_RADIUS, color });
    let (x2, y2) = at(yaw_deg, 1.7 * HEAD_RADIUS);
    for (side, ear) in [(-1.0, "L"), (1.0, "R")] {
        let ((x1, y1), (x, y)) =
            (at(yaw_deg + 25.0 * side, HEAD_RADIUS), at(yaw_deg + 90.0 * side, 1.45 * HEAD_RADIUS));
        canvas.draw(&Line { x1, y1, x2, y2, color });
        canvas.print(x, y, ear.fg(color));
    }
}

pub fn draw(frame: &mut Frame<'_>, area: Rect, yaw_deg: f32, half_angle_deg: f32, fading: &FadingSources) {
    let block = Block::bordered().title(" From above ");
    // A cell is about twice as high as it is wide, and circles should be round.
    let inner = block.inner(area);
    let shape = f64::from(inner.width.max(1)) / (2.0 * f64::from(inner.height.max(1)));
    let [width, height] = [shape.max(1.0), shape.recip().max(1.0)].map(|extent| 1.15 * extent);
    let paint = |canvas: &mut Context<'_>| {
        let half_angle = half_angle_deg.round() as i32;
        let arc: Vec<(f64, f64)> = (-half_angle..=half_angle).map(|deg| at(deg.into(), 1.0)).collect();
        canvas.draw(&Points { coords: &arc, color: colour(Color::Gray) });
        draw_head(canvas, yaw_deg.into());
        for (threshold, mark) in [(0.04, "·"), (0.15, "•"), (0.45, "●")] {
            for (x, y) in fading.0.iter().filter(|&(_, &share)| share > threshold).map(|(&deg, _)| at(deg.into(), 0.87))
            {
                canvas.print(x, y, mark.fg(colour(Color::Yellow)));
            }
        }
    };
    frame.render_widget(
        Canvas::default().block(block).x_bounds([-width, width]).y_bounds([-height, height]).paint(paint),
        area,
    );
}
