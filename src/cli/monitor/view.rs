//! The monitor's screen.

use outhead_engine::engine::layout::STEREO_HALF_ANGLE_DEG;
use outhead_formats::text::printable;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Paragraph, Wrap};

use super::stage::{self, FadingSources};
use crate::cli::control::describe_output;
use crate::cli::terminal::{bar, colour, key_help};
use crate::config::keys::APERTURE;
use crate::daemon::status::{Levels, Status};

const METER_RANGE_DB: f64 = 60.0;
const LIMITER_RANGE_DB: f64 = 12.0;
const METER_WIDTH: usize = 14;
const KEYS: [(&str, &str); 6] =
    [("c", "recentre"), ("t", "toggle"), ("m", "mode"), ("+/-", "aperture"), ("r", "room"), ("q", "quit")];

pub fn aperture(status: &Status) -> f32 {
    status.setting(APERTURE.name).parse().unwrap_or(0.0)
}

fn row(name: &str, value: impl AsRef<str>) -> Line<'static> {
    Line::from_iter([format!(" {name:9}").bold(), printable(value.as_ref()).into()])
}

fn meter(name: &str, share: f64, db: f64, color: Color) -> Line<'static> {
    let figure = if db < -METER_RANGE_DB { "  silent".into() } else { format!("{db:6.1} dB") };
    Line::from_iter([format!(" {name:9}").bold(), bar(share, METER_WIDTH).fg(colour(color)), figure.into()])
}

fn readings(status: &Status, levels: &Levels) -> Vec<Line<'static>> {
    let Status { pose, tracker, latency_ms, .. } = status;
    let peak =
        |name, ear: usize| meter(name, 1.0 + levels.peak_db[ear] / METER_RANGE_DB, levels.peak_db[ear], Color::Green);
    let mut lines: Vec<Line<'_>> =
        ["mode", "aperture", "room"].into_iter().map(|name| row(name, status.setting(name))).collect();
    lines.push(Line::default());
    lines.extend(
        [("yaw", pose.yaw), ("pitch", pose.pitch), ("roll", pose.roll)]
            .map(|(name, deg)| row(name, format!("{deg:6.1}°"))),
    );
    lines.extend([
        Line::default(),
        peak("left", 0),
        peak("right", 1),
        meter("limiter", status.limiter_db / LIMITER_RANGE_DB, status.limiter_db, Color::Red),
        Line::default(),
        row("tracker", format!("{}, {:.0} Hz", tracker.state.name(), tracker.rate_hz)),
        row("", tracker.name.as_deref().unwrap_or("")),
        row("battery", tracker.battery_percent.map_or("unknown".into(), |percent| format!("{percent} %"))),
        row("latency", format!("{:.1} ms + {:.1} ms output", latency_ms.engine, latency_ms.output)),
        row("CPU", format!("{:.1} %", status.cpu_percent)),
        row("dropouts", status.xruns.to_string()),
    ]);
    lines
}

pub fn draw(frame: &mut Frame<'_>, status: &Status, levels: &Levels, fading: &FadingSources, refusal: Option<&str>) {
    let [top, middle, notice, bottom] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1), Constraint::Length(1)])
            .areas(frame.area());
    let [picture, panel] = Layout::horizontal([Constraint::Fill(1), Constraint::Length(37)]).areas(middle);
    frame.render_widget(row("outhead", format!("→ {}", describe_output(status))), top);
    stage::draw(frame, picture, status.pose.yaw, STEREO_HALF_ANGLE_DEG * aperture(status), fading);
    frame.render_widget(Paragraph::new(readings(status, levels)).block(Block::bordered()), panel);
    let problem = match refusal.or(status.problem.as_deref()) {
        Some(problem) => problem,
        None if status.is_default => "",
        None => "outhead is not the default output",
    };
    frame.render_widget(format!(" {}", printable(problem)).fg(colour(Color::Yellow)), notice);
    frame.render_widget(key_help(&KEYS), bottom);
}

pub fn draw_waiting(frame: &mut Frame<'_>, cause: &str) {
    let lines = vec![
        Line::from("Waiting for outhead".bold()),
        printable(cause).into(),
        Line::default(),
        key_help(&[("q", "quit")]),
    ];
    frame.render_widget(
        Paragraph::new(lines).wrap(Wrap { trim: true }).centered().block(Block::bordered()),
        frame.area(),
    );
}
