//! `outhead monitor`. It only asks the daemon over D-Bus, so closing it leaves no cost behind.

mod stage;
mod view;

use std::time::Duration;

use anyhow::Result;
use outhead_engine::engine::sound::APERTURES;
use outhead_engine::engine::{Choice, Mode, Room};
use ratatui::crossterm::event::KeyCode;

use super::terminal::Screen;
use crate::config::keys::{APERTURE, Key, MODE, ROOM};
use crate::daemon::bus::client::Client;
use crate::daemon::status::Status;

const FRAME: Duration = Duration::from_millis(50);
const APERTURE_STEP: f32 = 0.25;

pub fn run() -> Result<()> {
    Screen::check("monitor")?;
    let connect = || Client::with_timeout(Duration::from_secs(1));
    let mut client = connect()?;
    let mut screen = Screen::open()?;
    let (mut fading, mut refusal) = (stage::FadingSources::default(), None);
    loop {
        let reading = client.status().and_then(|status| Ok((status, client.levels()?)));
        match &reading {
            Ok((status, levels)) => {
                fading.add(&levels.sources);
                screen.draw(|frame| view::draw(frame, status, levels, &fading, refusal.as_deref()))?;
            }
            Err(error) => {
                screen.draw(|frame| view::draw_waiting(frame, &format!("{error:#}")))?;
                if client.connection().inner().is_closed()
                    && let Ok(new_client) = connect()
                {
                    client = new_client;
                }
            }
        }
        let Some(key) = screen.key(if reading.is_ok() { FRAME } else { 6 * FRAME })? else { continue };
        if matches!(key, KeyCode::Char('q') | KeyCode::Esc) {
            return Ok(());
        }
        if let Ok((status, _)) = &reading {
            refusal = match act(&client, status, key) {
                Ok(()) => None,
                Err(error) => Some(format!("{error:#}")),
            };
        }
    }
}

fn act(client: &Client, status: &Status, key: KeyCode) -> Result<()> {
    let cycle = |setting: &Key, names: Vec<&str>| {
        let next = names.iter().position(|name| *name == status.setting(setting.name)).map_or(0, |index| index + 1);
        client.set(setting.name, names[next % names.len()])
    };
    let widen = |step: f32| {
        client.set(
            APERTURE.name,
            &(view::aperture(status) + step).clamp(*APERTURES.start(), *APERTURES.end()).to_string(),
        )
    };
    match key {
        KeyCode::Char('c') => client.recenter(),
        KeyCode::Char('t' | ' ') => {
            client.toggle()?;
            Ok(())
        }
        KeyCode::Char('m') => cycle(&MODE, Mode::names()),
        KeyCode::Char('r') => cycle(&ROOM, Room::names()),
        KeyCode::Char('+' | '=') | KeyCode::Right => widen(APERTURE_STEP),
        KeyCode::Char('-') | KeyCode::Left => widen(-APERTURE_STEP),
        _ => Ok(()),
    }
}
