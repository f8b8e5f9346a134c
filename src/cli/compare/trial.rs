//! One excerpt with its hidden versions, from the first sound to the last score.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use outhead_engine::engine::Inputs;
use outhead_engine::engine::updates::Change;
use outhead_engine::engine::{Mode, Recipe};
use ratatui::crossterm::event::KeyCode;

use super::excerpt::{Excerpt, SHORTEST_LOOP_S};
use super::playhead::{Playhead, Transport};
use super::scores::ScoreSheet;
use super::versions::Version;
use crate::audio::engine_handle::EngineHandle;
use crate::cli::head_source::HeadSource;
use crate::cli::player::Player;
use crate::config::DeviceId;

const UNSCORED: &str = "Not every version has a score. Press n again to go on all the same.";
const LARGEST_MATCH_DB: f64 = 12.0;

#[derive(PartialEq, Eq)]
pub enum Ending {
    Next,
    Quit,
}

pub struct Hidden<'a> {
    version: &'a Version,
    /// What makes it as loud as the reference.
    match_db: f32,
    pub score: Option<u8>,
}

pub struct Trial<'a> {
    pub excerpt: Excerpt,
    pub hidden: Vec<Hidden<'a>>,
    /// Nothing for the reference.
    pub playing: Option<usize>,
    pub typed: String,
    pub notice: &'static str,
    pub is_tracking: bool,
    /// Its number, and how many there are.
    pub place: (usize, usize),
    pub transport: Arc<Transport>,
    reference: Recipe,
    engine: EngineHandle,
    head: &'a HeadSource,
    player: Player,
}

impl<'a> Trial<'a> {
    pub fn start(
        excerpt: Excerpt,
        versions: &'a [Version],
        output: &DeviceId,
        head: &'a HeadSource,
        place: (usize, usize),
    ) -> Result<Self> {
        let mut hidden: Vec<Hidden<'_>> =
            versions.iter().map(|version| Hidden { version, match_db: 0.0, score: None }).collect();
        fastrand::shuffle(&mut hidden);
        let mut reference = versions[0].recipe.clone();
        reference.sound.mode = Mode::Bypass;
        let (engine, transport) =
            (EngineHandle::new(reference.clone(), head.feed.clone()), Arc::<Transport>::default());
        let whole = 0..excerpt.frames();
        transport.set_range(&whole);
        let mut playhead = Playhead::new(
            &excerpt,
            Arc::clone(&transport),
            engine.open(&Inputs::in_a_row(&[excerpt.layout]), excerpt.rate_hz),
        );
        let player = Player::start(output, excerpt.rate_hz, move |frames| playhead.fill(frames))?;
        let mut trial = Self {
            excerpt,
            hidden,
            playing: None,
            typed: String::new(),
            notice: "",
            is_tracking: false,
            place,
            transport,
            reference,
            engine,
            head,
            player,
        };
        trial.set_loop(whole)?;
        Ok(trial)
    }

    pub fn keep_playing(&mut self) -> Result<()> {
        self.engine.free_retired();
        self.is_tracking = self.head.poll().is_some();
        self.head.feed.set_sound_delay(self.engine.latency_s() as f32);
        self.player.check()
    }

    pub fn press(&mut self, key: KeyCode, sheet: &mut ScoreSheet) -> Result<Option<Ending>> {
        let was_warned = std::mem::take(&mut self.notice) == UNSCORED;
        let (range, position, count) =
            (self.transport.range(), self.transport.position().min(self.excerpt.frames()), self.hidden.len());
        let key = match key {
            KeyCode::Char(letter) => KeyCode::Char(letter.to_ascii_lowercase()),
            other => other,
        };
        match key {
            KeyCode::Char('q') => return Ok(Some(Ending::Quit)),
            KeyCode::Char('n') if was_warned || self.hidden.iter().all(|hidden| hidden.score.is_some()) => {
                return Ok(Some(Ending::Next));
            }
            KeyCode::Char('n') => self.notice = UNSCORED,
            KeyCode::Char('r') => self.play(None),
            KeyCode::Char(letter @ 'a'..='z') if usize::from(letter as u8 - b'a') < count => {
                self.play(Some(usize::from(letter as u8 - b'a')))
            }
            KeyCode::Down => self.play(Some(self.playing.map_or(0, |index| (index + 1).min(count - 1)))),
            KeyCode::Up => self.play(self.playing.and_then(|index| index.checked_sub(1))),
            KeyCode::Char('0'..='9') | KeyCode::Enter if self.playing.is_none() => {
                self.notice = "The reference gets no score. Choose a version by its letter."
            }
            KeyCode::Char(digit @ '0'..='9') if self.typed.len() < 3 => self.typed.push(digit),
            KeyCode::Backspace => {
                self.typed.pop();
            }
            KeyCode::Enter => self.score(sheet)?,
            KeyCode::Char('[') => self.set_loop(position..range.end)?,
            KeyCode::Char(']') => self.set_loop(range.start..position)?,
            KeyCode::Char('w') => self.set_loop(0..self.excerpt.frames())?,
            KeyCode::Char(' ') => self.head.recenter(),
            _ => {}
        }
        Ok(None)
    }

    fn play(&mut self, version: Option<usize>) {
        self.playing = version;
        self.typed.clear();
        let mut recipe = version.map_or(&self.reference, |index| &self.hidden[index].version.recipe).clone();
        recipe.sound.gain_db += version.map_or(0.0, |index| self.hidden[index].match_db);
        self.engine.play(recipe, Change::Crossfade);
    }

    fn score(&mut self, sheet: &mut ScoreSheet) -> Result<()> {
        let score = std::mem::take(&mut self.typed).parse().ok().filter(|&score| score <= 100);
        let (Some(index), Some(score)) = (self.playing, score) else {
            self.notice = "Type a score from 0 to 100, then press Enter.";
            return Ok(());
        };
        self.hidden[index].score = Some(score);
        sheet.add(self.place.0, &self.excerpt.path, &self.hidden[index].version.name, score)
    }

    /// Loudness is matched anew, because it depends on the music.
    fn set_loop(&mut self, frames: Range<usize>) -> Result<()> {
        if frames.len() < (SHORTEST_LOOP_S * f64::from(self.excerpt.rate_hz)) as usize {
            self.notice = "A loop lasts at least half a second.";
            return Ok(());
        }
        self.transport.set_range(&frames);
        let reference = self.excerpt.loudness(&self.reference, &frames)?;
        for hidden in &mut self.hidden {
            let difference = reference - self.excerpt.loudness(&hidden.version.recipe, &frames)?;
            hidden.match_db =
                if difference.is_finite() { difference.clamp(-LARGEST_MATCH_DB, LARGEST_MATCH_DB) as f32 } else { 0.0 };
        }
        self.play(self.playing);
        Ok(())
    }
}
