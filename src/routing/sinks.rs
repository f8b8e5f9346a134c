//! Which of our sinks exist, and which of them run.

use outhead_engine::engine::Layout;

use super::action::Action;
use super::desktop::{Desktop, Program};
use super::own_sink::OwnSink;
use super::wishes::Wishes;

/// A sink that was made for one program waits this long for the next, such as the next track.
const LINGER_S: f64 = 60.0;
/// A program that has not moved in this time will not.
const MOVING_S: f64 = 1.0;

/// The sinks that a back end can make.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SinkSupport {
    /// It captures a device.
    #[default]
    None,
    Stereo,
    EveryLayout,
}

#[derive(Clone, Debug)]
struct Made {
    sink: OwnSink,
    layout: Layout,
    ready_s: Option<f64>,
    needed_s: f64,
    /// Since when it waits for its programs to leave.
    retiring_s: Option<f64>,
    fed_s: Option<f64>,
    is_running: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Sinks {
    support: SinkSupport,
    has_surround: bool,
    made: Vec<Made>,
}

impl Sinks {
    pub fn new(support: SinkSupport) -> Self {
        Self { support, ..Self::default() }
    }

    fn get(&self, sink: OwnSink) -> Option<&Made> {
        self.made.iter().find(|made| made.sink == sink)
    }

    /// It is there or on its way, and is to stay.
    pub fn is_wanted(&self, sink: OwnSink) -> bool {
        self.get(sink).is_some_and(|made| made.retiring_s.is_none())
    }

    /// For how long programs have been able to play on it.
    pub fn age_s(&self, sink: OwnSink, now_s: f64) -> Option<f64> {
        Some(now_s - self.get(sink).filter(|made| made.retiring_s.is_none())?.ready_s?)
    }

    pub fn is_usable(&self, sink: OwnSink) -> bool {
        self.age_s(sink, 0.0).is_some()
    }

    /// The sink that has the program's own layout. Ambisonics cannot be told by its channels.
    pub fn fitting(&self, program: &Program) -> Option<OwnSink> {
        if program.own_sink() == Some(OwnSink::Ambisonics) {
            return Some(OwnSink::Ambisonics);
        }
        let count = program.channel_count?;
        if self.support != SinkSupport::EveryLayout || count > 2 && !self.has_surround {
            return Some(OwnSink::Stereo);
        }
        Some(OwnSink::for_channels(count))
    }

    fn is_needed(&self, sink: OwnSink, desktop: &Desktop) -> bool {
        let needs_it = |program: &Program| {
            program.own_sink().is_some() && program.is_movable && self.fitting(program) == Some(sink)
        };
        desktop.programs.iter().any(needs_it) || self.is_wanted(sink) && is_in_use(sink, desktop)
    }

    fn wanted_layout(&self, sink: OwnSink, desktop: &Desktop, wishes: &Wishes, now_s: f64) -> Option<Layout> {
        let on_demand = match (self.support, sink) {
            (SinkSupport::None, _) => return None,
            (_, OwnSink::Stereo) => return Some(Layout::Stereo),
            (SinkSupport::Stereo, _) => return None,
            (_, OwnSink::Surround) => return wishes.surround,
            (_, OwnSink::Ambisonics) => return wishes.ambisonics,
            (_, OwnSink::Mono) => Layout::Mono,
            _ if !self.has_surround => return None,
            (_, OwnSink::Quad) => Layout::Quad,
            (_, OwnSink::FiveOne) => Layout::Surround51,
        };
        let lingers = self.get(sink).is_some_and(|made| now_s - made.needed_s < LINGER_S);
        (lingers || self.is_needed(sink, desktop)).then_some(on_demand)
    }

    /// Makes the sinks that are wanted. The others go once their programs have been moved, so that
    /// none falls to the loudspeakers.
    pub fn update(&mut self, desktop: &Desktop, wishes: &Wishes, now_s: f64, actions: &mut Vec<Action>) {
        self.has_surround = wishes.surround.is_some();
        for sink in OwnSink::ALL {
            let wanted = self.wanted_layout(sink, desktop, wishes, now_s);
            let is_needed = self.is_needed(sink, desktop);
            let is_listed = desktop.own_sinks.contains(&sink);
            let Some(index) = self.made.iter().position(|made| made.sink == sink) else {
                // One that was removed a moment ago must be gone first, or it would pass for the new one.
                if let Some(layout) = wanted.filter(|_| !is_listed || sink == OwnSink::Stereo) {
                    let is_running = sink == OwnSink::Stereo;
                    self.made.push(Made {
                        sink,
                        layout,
                        ready_s: None,
                        needed_s: now_s,
                        retiring_s: None,
                        fed_s: None,
                        is_running,
                    });
                    actions.push(Action::AddSink(sink, layout));
                }
                continue;
            };
            let made = &mut self.made[index];
            made.ready_s = if is_listed { made.ready_s.or(Some(now_s)) } else { None };
            if is_needed {
                made.needed_s = now_s;
            }
            if wanted == Some(made.layout) {
                made.retiring_s = None;
            } else if now_s - *made.retiring_s.get_or_insert(now_s) >= MOVING_S || !is_in_use(sink, desktop) {
                self.made.remove(index);
                actions.push(Action::RemoveSink(sink));
            }
        }
    }

    /// A sink runs for programs of its own layout. Others would be upmixed, and too loud, so they
    /// wait in silence to be moved. The stereo sink always runs, because it triggers the output.
    pub fn run_those_in_use(&mut self, desktop: &Desktop, now_s: f64, actions: &mut Vec<Action>) {
        for index in 0..self.made.len() {
            let sink = self.made[index].sink;
            if sink == OwnSink::Stereo {
                continue;
            }
            let mut programs = desktop.programs.iter().filter(|program| program.own_sink() == Some(sink)).peekable();
            let is_fed = programs.peek().is_some();
            let has_own_program = programs.any(|program| !program.is_movable || self.fitting(program) == Some(sink));
            let made = &mut self.made[index];
            made.fed_s = if is_fed { made.fed_s.or(Some(now_s)) } else { None };
            let should_run =
                has_own_program || made.fed_s.is_some_and(|fed_s| made.is_running || now_s - fed_s >= MOVING_S);
            if should_run != made.is_running {
                made.is_running = should_run;
                actions.push(Action::RunSink(sink, should_run));
            }
        }
    }
}

fn is_in_use(sink: OwnSink, desktop: &Desktop) -> bool {
    desktop.default_sink.as_deref() == Some(sink.name())
        || desktop.programs.iter().any(|program| program.own_sink() == Some(sink))
}
