//! The programs that we have moved: to the sink of their layout, or to keep a filter in the path.

use serde::{Deserialize, Serialize};

use super::action::Action;
use super::desktop::{Desktop, Program};
use super::own_sink::{OwnSink, is_own_sink};
use super::sinks::Sinks;

/// A busy session manager can miss a move, so it is asked again after this time.
const RETRY_S: f64 = 0.4;
const MOST_TRIES: u32 = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Pin {
    program: u64,
    sink: String,
    /// The user's own pin, to put back.
    earlier: Option<String>,
    /// It came to us with the default, and so it leaves with it.
    follows_default: bool,
    is_filter: bool,
    is_ambisonic: bool,
    is_released: bool,
    sent_s: f64,
    tries: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pins(Vec<Pin>);

impl Pin {
    fn send(&mut self, now_s: f64, actions: &mut Vec<Action>) {
        (self.sent_s, self.tries) = (now_s, self.tries + 1);
        actions.push(Action::Pin { program: self.program, sink: Some(self.sink.clone()) });
    }

    fn release(&mut self, now_s: f64, actions: &mut Vec<Action>) {
        (self.sent_s, self.is_released) = (now_s, true);
        actions.push(Action::Pin { program: self.program, sink: self.earlier.clone() });
    }
}

impl Pins {
    fn find(&self, program: &Program) -> Option<&Pin> {
        self.0.iter().find(|pin| pin.program == program.id)
    }

    pub fn pin(&mut self, program: &Program, sink: &str, follows_default: bool, now_s: f64, actions: &mut Vec<Action>) {
        let is_ambisonic = program.own_sink() == Some(OwnSink::Ambisonics);
        let mut pin = match self.0.iter().position(|pin| pin.program == program.id) {
            Some(index) => {
                let pin = self.0.remove(index);
                let follows_default = pin.follows_default && is_own_sink(sink);
                Pin { sink: sink.into(), follows_default, is_released: false, tries: 0, ..pin }
            }
            None => Pin {
                program: program.id,
                sink: sink.into(),
                earlier: program.pin.clone(),
                follows_default,
                is_filter: program.filter.is_some(),
                is_ambisonic,
                is_released: false,
                sent_s: now_s,
                tries: 0,
            },
        };
        pin.send(now_s, actions);
        self.0.push(pin);
    }

    /// Forgets programs that have ended, been released, or been moved by somebody else.
    pub fn forget_stale(&mut self, desktop: &Desktop, now_s: f64) {
        self.0.retain(|pin| {
            let Some(program) = desktop.program(pin.program) else { return false };
            let is_pinned = program.pin.as_ref() == Some(&pin.sink);
            let is_on_its_way = now_s - pin.sent_s < 2.0 * RETRY_S;
            // A move that never shows is kept, so that it is not tried for ever.
            let has_failed = pin.tries >= MOST_TRIES && program.pin == pin.earlier;
            if pin.is_released { is_on_its_way } else { is_pinned || is_on_its_way || has_failed }
        });
    }

    /// Whether the program goes wherever the default does, with or without our help.
    pub fn may_move_to_device(&self, program: &Program) -> bool {
        match self.find(program) {
            Some(pin) => pin.follows_default,
            None => program.follows_default(),
        }
    }

    pub fn holds_a_filter(&self) -> bool {
        self.0.iter().any(|pin| pin.follows_default && pin.is_filter && !pin.is_released)
    }

    pub fn release_followers(&mut self, now_s: f64, actions: &mut Vec<Action>) {
        for pin in self.0.iter_mut().filter(|pin| pin.follows_default && !pin.is_released) {
            pin.release(now_s, actions);
        }
    }

    /// Leaves alone what the user has moved since.
    pub fn release_all(&mut self, desktop: &Desktop, now_s: f64, actions: &mut Vec<Action>) {
        for pin in &mut self.0 {
            let Some(program) = desktop.program(pin.program) else { continue };
            if program.pin == pin.earlier
                || program.pin.as_ref().is_some_and(|sink| *sink == pin.sink || is_own_sink(sink))
            {
                pin.release(now_s, actions);
            }
        }
    }

    /// Sends each program on one of our sinks to the sink of its layout.
    pub fn sort_programs(
        &mut self,
        desktop: &Desktop,
        sinks: &Sinks,
        holds_default: bool,
        now_s: f64,
        actions: &mut Vec<Action>,
    ) {
        for program in desktop.programs.iter().filter(|program| program.is_movable) {
            let Some(present) = program.own_sink() else { continue };
            let pin = self.find(program);
            let asked = program.pin.as_ref().or(program.target.as_ref());
            let is_leaving = pin.is_some_and(|pin| pin.is_released || !is_own_sink(&pin.sink))
                || asked.is_some_and(|name| !is_own_sink(name) && desktop.has(name));
            if is_leaving {
                continue;
            }
            let fitting = if pin.is_some_and(|pin| pin.is_ambisonic) {
                Some(OwnSink::Ambisonics)
            } else {
                sinks.fitting(program)
            };
            let wanted = match fitting {
                Some(sink) if sinks.is_usable(sink) => sink,
                _ if !sinks.is_wanted(present) => OwnSink::Stereo,
                _ => continue,
            };
            // A filter that only follows the default would pass us by once it is the default itself.
            let is_loose_filter = program.filter.is_some() && program.follows_default() && holds_default;
            let needs_pin = match pin {
                Some(pin) => pin.sink != wanted.name(),
                None => present != wanted || is_loose_filter,
            };
            if needs_pin {
                let follows_default = asked.is_none_or(|name| !desktop.has(name))
                    || program.pin.is_none() && program.filter.is_none() && asked == desktop.default_sink.as_ref();
                self.pin(program, wanted.name(), follows_default, now_s, actions);
            }
        }
    }

    pub fn retry(&mut self, desktop: &Desktop, now_s: f64, actions: &mut Vec<Action>) {
        for pin in self.0.iter_mut().filter(|pin| !pin.is_released) {
            let Some(program) = desktop.program(pin.program) else { continue };
            let is_unchallenged = program.pin == pin.earlier || program.pin.as_ref() == Some(&pin.sink);
            let is_due = (RETRY_S..2.0 * RETRY_S).contains(&(now_s - pin.sent_s));
            if program.sink.as_ref() != Some(&pin.sink) && is_unchallenged && is_due && pin.tries < MOST_TRIES {
                pin.send(now_s, actions);
            }
        }
    }
}
