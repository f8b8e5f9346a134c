//! The state of routing, and the events that change it.

use super::action::{Action, Route, Stored};
use super::custody::Custody;
use super::default_sink::DefaultSink;
use super::desktop::Desktop;
use super::output::{Output, Situation};
use super::own_sink::OwnSink;
use super::problem::Problem;
use super::sinks::SinkSupport;
use super::step::{Connection, Step};
use super::volume::Volume;
use super::wishes::Wishes;

/// Every short wait in this module is over this long after the last change.
const BUSY_S: f64 = 4.0;
/// A tracker that is silent for a moment should not change the whole graph's quantum.
const TRACKING_HOLD_S: f64 = 2.0;

#[derive(Clone, Debug)]
pub enum Event {
    Connected(SinkSupport, Desktop),
    Desktop(Desktop),
    Wishes(Wishes),
    /// The sound for `route` is ready to play. `cut_db` is how much quieter it is than its input.
    Loaded {
        route: Route,
        cut_db: f32,
    },
    VolumeRequested(OwnSink, Volume),
    Tracking(bool),
    Tick,
    /// Our sinks are about to go, but we will be back.
    Disconnecting,
    Disconnected(String),
    Stop,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    wishes: Wishes,
    custody: Custody,
    output: Output,
    default: DefaultSink,
    connection: Option<Connection>,
    problem: Option<Problem>,
    tracked_until_s: f64,
    busy_until_s: f64,
}

pub fn plan(state: &mut State, event: Event, now_s: f64) -> Vec<Action> {
    let stored = state.custody.stored.clone();
    let mut actions = Vec::new();
    let is_tick = matches!(event, Event::Tick);
    match event {
        Event::Connected(support, desktop) => {
            state.connection = Some(Connection::new(support, now_s));
            // The first look at a desktop holds no choice.
            state.step(now_s, &mut actions, |step| step.take_desktop(desktop, false));
        }
        Event::Desktop(desktop) => state.step(now_s, &mut actions, |step| step.take_desktop(desktop, true)),
        Event::Wishes(wishes) => {
            if wishes.routing.default_layout != state.wishes.routing.default_layout {
                state.default.own = OwnSink::for_default(wishes.routing.default_layout);
            }
            state.wishes = wishes;
            state.step(now_s, &mut actions, |_| ());
        }
        Event::Loaded { route, cut_db } => state.step(now_s, &mut actions, |step| step.take_sound(&route, cut_db)),
        Event::VolumeRequested(sink, volume) => {
            state.step(now_s, &mut actions, |step| step.forward_volume(sink, &volume))
        }
        Event::Tracking(is_tracking) => {
            state.tracked_until_s =
                if is_tracking { f64::MAX } else { state.tracked_until_s.min(now_s + TRACKING_HOLD_S) };
            state.step(now_s, &mut actions, |_| ());
        }
        Event::Tick => state.step(now_s, &mut actions, |_| ()),
        Event::Disconnecting => state.leave_for_now(now_s, &mut actions),
        Event::Disconnected(cause) => state.disconnect(cause, now_s),
        Event::Stop => return state.stop(now_s),
    }
    if state.custody.stored != stored {
        actions.insert(0, Action::Store(state.custody.stored.clone()));
    }
    if !is_tick || !actions.is_empty() {
        state.busy_until_s = now_s + BUSY_S;
    }
    actions
}

/// Where a daemon that started now would play.
pub fn first_route(desktop: &Desktop, wishes: &Wishes, stored: &Stored) -> Result<Route, Problem> {
    let chosen = stored.claim.as_ref().and_then(|claim| claim.chosen_default.as_deref());
    let usual = [desktop.default_sink.as_deref(), chosen].into_iter().flatten().collect();
    Output::default().route(&Situation { desktop, wishes, remembered: stored.headphones.as_deref(), usual })
}

impl State {
    pub fn new(wishes: Wishes, stored: Stored) -> Self {
        Self { wishes, custody: Custody::new(stored), tracked_until_s: f64::MIN, ..Self::default() }
    }

    pub fn custody(&self) -> &Custody {
        &self.custody
    }

    pub fn route(&self) -> Option<&Route> {
        self.connection.as_ref()?.route.as_ref()
    }

    pub fn desktop(&self) -> Option<&Desktop> {
        Some(&self.connection.as_ref()?.desktop)
    }

    pub fn problem(&self) -> Option<&Problem> {
        self.problem.as_ref()
    }

    pub fn is_lent_to_call(&self) -> bool {
        self.default.is_lent
    }

    /// Whether something waits for time to pass, so that ticks should come often.
    pub fn is_busy(&self, now_s: f64) -> bool {
        now_s < self.busy_until_s
    }

    fn step(&mut self, now_s: f64, actions: &mut Vec<Action>, take_event: impl FnOnce(&mut Step<'_>)) {
        let Self { wishes, custody, output, default, connection: Some(connection), problem, .. } = self else { return };
        let is_tracking = now_s < self.tracked_until_s;
        let mut step = Step { wishes, custody, output, default, connection, actions, now_s };
        take_event(&mut step);
        *problem = step.reconcile(is_tracking);
    }

    fn leave_for_now(&mut self, now_s: f64, actions: &mut Vec<Action>) {
        let Some(Connection { desktop, .. }) = &self.connection else { return };
        if self.default.is_held(desktop, now_s)
            || desktop.defaults_to_us()
            || desktop.programs_through_us().next().is_some()
        {
            self.custody.protect(desktop, desktop.default_sink.as_deref(), now_s, actions);
        }
    }

    fn disconnect(&mut self, cause: String, now_s: f64) {
        // A server that restarts may forget that we were the default. A choice of the user's stays.
        if self.desktop().is_some_and(|desktop| self.default.is_held(desktop, now_s) || desktop.defaults_to_us()) {
            self.default.has_claimed = false;
        }
        self.connection = None;
        self.custody.leave_device();
        self.problem = Some(Problem::Disconnected(cause));
    }

    fn stop(&mut self, now_s: f64) -> Vec<Action> {
        let Some(Connection { desktop, .. }) = self.connection.take() else { return Vec::new() };
        self.custody.hand_back(&desktop, self.default.chosen(&desktop, now_s), now_s)
    }
}
