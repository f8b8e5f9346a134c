//! The listening test's screen. Nothing on it tells the versions apart.

use outhead_formats::text::printable;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Paragraph};

use super::trial::Trial;
use crate::cli::terminal::{bar, colour, key_help};

const GRADES: [&str; 5] = ["bad", "poor", "fair", "good", "excellent"];
const BAR_WIDTH: usize = 30;

pub fn draw_loading(frame: &mut Frame<'_>) {
    frame.render_widget(" Loading, and matching loudness…", frame.area());
}

fn version_line(trial: &Trial<'_>, index: Option<usize>) -> Line<'static> {
    let text = match index.map(|index| (char::from(b'A' + index as u8), trial.hidden[index].score)) {
        None => "R  the reference, unprocessed".into(),
        Some((letter, None)) => format!("{letter}  {}  no score", bar(0.0, BAR_WIDTH)),
        Some((letter, Some(score))) => format!(
            "{letter}  {}  {score:3} {}",
            bar(f64::from(score) / 100.0, BAR_WIDTH),
            GRADES[usize::from(score / 20).min(4)]
        ),
    };
    let typed = if index.is_some() { format!("   score: {}_", trial.typed) } else { String::new() };
    if trial.playing == index {
        Line::from(format!(" ▶ {text}{typed}").bold().fg(colour(Color::Green)))
    } else {
        Line::from(format!("   {text}"))
    }
}

pub fn draw(frame: &mut Frame<'_>, trial: &Trial<'_>) {
    let Trial { excerpt, transport, place: (number, total), .. } = trial;
    let seconds = |frames: usize| excerpt.start_s + frames as f64 / f64::from(excerpt.rate_hz);
    let (from_s, to_s, now_s) =
        (seconds(transport.range().start), seconds(transport.range().end), seconds(transport.position()));
    let mut lines = vec![
        Line::from(format!(
            " Loop {from_s:.1} to {to_s:.1} s  {}  {now_s:.0} s",
            bar((now_s - from_s) / (to_s - from_s), BAR_WIDTH)
        )),
        Line::from(format!(
            " Head tracking is {}. How natural and how well placed is the sound?",
            if trial.is_tracking { "on" } else { "off" }
        )),
        Line::default(),
    ];
    lines.extend([None].into_iter().chain((0..trial.hidden.len()).map(Some)).map(|index| version_line(trial, index)));
    lines.extend([Line::default(), Line::from(format!(" {}", trial.notice).fg(colour(Color::Yellow)))]);

    let name = excerpt.path.file_name().unwrap_or_default().to_string_lossy();
    let [top, bottom] = Layout::vertical([Constraint::Fill(1), Constraint::Length(2)]).areas(frame.area());
    frame.render_widget(
        Paragraph::new(lines)
            .block(Block::bordered().title(format!(" Trial {number} of {total}: {} ", printable(&name)))),
        top,
    );
    let keys = vec![
        key_help(&[("a b …", "listen"), ("r", "reference"), ("0-100 Enter", "score"), ("n", "next"), ("q", "quit")]),
        key_help(&[("[", "loop from here"), ("]", "loop to here"), ("w", "whole"), ("Space", "recentre")]),
    ];
    frame.render_widget(Paragraph::new(keys), bottom);
}
