//! The full-screen terminal of `monitor` and `compare`.

use std::cell::Cell;
use std::io::IsTerminal;
use std::time::Duration;

use anyhow::{Result, ensure};
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEventKind, KeyModifiers};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::{DefaultTerminal, Frame};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::signals::StopSignal;

/// Dropping it gives the terminal back as it was.
pub struct Screen {
    terminal: DefaultTerminal,
    stop: StopSignal,
    log_level: log::LevelFilter,
    /// One read can bring several keys, so after a key the next is not waited for.
    has_more: Cell<bool>,
}

impl Screen {
    pub fn check(command: &str) -> Result<()> {
        ensure!(
            std::io::stdin().is_terminal() && std::io::stdout().is_terminal(),
            "`outhead {command}` is interactive; run it in a terminal"
        );
        Ok(())
    }

    pub fn open() -> Result<Self> {
        let screen = Self {
            stop: StopSignal::watch()?,
            terminal: ratatui::try_init()?,
            log_level: log::max_level(),
            has_more: false.into(),
        };
        // Log lines would tear the picture.
        log::set_max_level(log::LevelFilter::Off);
        Ok(screen)
    }

    pub fn draw(&mut self, view: impl FnOnce(&mut Frame<'_>)) -> Result<()> {
        self.terminal.draw(view)?;
        Ok(())
    }

    /// Waits for a key. Ctrl-C and signals come as `q`.
    pub fn key(&self, timeout: Duration) -> Result<Option<KeyCode>> {
        // crossterm spins for ever on a terminal that has hung up, so the waiting is done here.
        let stdin = std::io::stdin();
        let mut input = [PollFd::new(&stdin, PollFlags::IN)];
        // A signal, such as a resize, only ends the wait early.
        let _ = poll(
            &mut input,
            Timespec::try_from(if self.has_more.get() { Duration::ZERO } else { timeout }).ok().as_ref(),
        );
        if self.stop.has_come() || input[0].revents().intersects(PollFlags::HUP | PollFlags::ERR) {
            return Ok(Some(KeyCode::Char('q')));
        }
        self.has_more.set(event::poll(Duration::ZERO)?);
        if !self.has_more.get() {
            return Ok(None);
        }
        let Event::Key(key) = event::read()? else { return Ok(None) };
        Ok(match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Some(KeyCode::Char('q')),
            _ if key.modifiers.contains(KeyModifiers::CONTROL) || key.kind != KeyEventKind::Press => None,
            code => Some(code),
        })
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // Both fail only if the terminal is gone.
        let _ = self.terminal.show_cursor();
        let _ = ratatui::try_restore();
        log::set_max_level(self.log_level);
    }
}

/// The colour, unless the user wants none.
pub fn colour(colour: Color) -> Color {
    if std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) { Color::Reset } else { colour }
}

pub fn key_help(keys: &[(&'static str, &'static str)]) -> Line<'static> {
    let style = Style::new().fg(colour(Color::Cyan)).bold();
    keys.iter()
        .flat_map(|&(key, action)| [Span::styled(format!(" {key}"), style), format!(" {action} ").not_bold()])
        .collect()
}

/// A bar that is filled to `share` of its width.
pub fn bar(share: f64, width: usize) -> String {
    let filled = (share.clamp(0.0, 1.0) * width as f64).round() as usize;
    "█".repeat(filled) + &"·".repeat(width - filled)
}
