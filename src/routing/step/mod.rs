//! Brings the desktop in line with the wishes, in an order that is safe.

mod claim;

use super::action::{Action, Claim, Route, Stored};
use super::custody::Custody;
use super::default_sink::DefaultSink;
use super::desktop::Desktop;
use super::level::{Level, unfolded_own_volume};
use super::output::{Output, Situation};
use super::own_sink::{OwnSink, is_own_sink};
use super::problem::Problem;
use super::sinks::{SinkSupport, Sinks};
use super::volume::Volume;
use super::wishes::Wishes;

/// Programs have followed a new default, and devices have stopped shuffling, after this time.
const STEADY_S: f64 = 0.5;
/// Just after a sink or a device appears, a raise may be an old state being restored, not the user.
const WARY_S: f64 = 0.5;
const LINKING_S: f64 = 2.0;

/// What lasts for one connection to the sound server.
#[derive(Clone, Debug, Default)]
pub struct Connection {
    pub desktop: Desktop,
    sinks: Sinks,
    pub route: Option<Route>,
    /// Known once the route's sound is loaded.
    cut_db: Option<f32>,
    played_makeup_db: Option<f32>,
    is_linked: bool,
    /// Since when the link should have been seen, and has not.
    unseen_link_s: Option<f64>,
    link_from_s: f64,
    devices_changed_s: f64,
    managed_s: f64,
    has_unfolded_own_volume: bool,
    shown: Option<Volume>,
    quantum_limit: Option<u32>,
}

impl Connection {
    pub fn new(support: SinkSupport, now_s: f64) -> Self {
        Self { sinks: Sinks::new(support), managed_s: now_s, ..Self::default() }
    }
}

/// One pass over a connected state.
pub struct Step<'a> {
    pub wishes: &'a Wishes,
    pub custody: &'a mut Custody,
    pub output: &'a mut Output,
    pub default: &'a mut DefaultSink,
    pub connection: &'a mut Connection,
    pub actions: &'a mut Vec<Action>,
    pub now_s: f64,
}

fn situation<'a>(
    desktop: &'a Desktop,
    wishes: &'a Wishes,
    stored: &'a Stored,
    default: &'a DefaultSink,
) -> Situation<'a> {
    let chosen = stored.claim.as_ref().and_then(|claim| claim.chosen_default.as_deref());
    let usual = [chosen, default.usual.as_deref()].into_iter().flatten().collect();
    Situation { desktop, wishes, remembered: stored.headphones.as_deref(), usual }
}

impl Step<'_> {
    /// The order matters: a device is turned down before programs reach it, the engine has its gain
    /// before it is linked, and it is linked before programs are sent to it.
    pub fn reconcile(&mut self, is_tracking: bool) -> Option<Problem> {
        self.connection.sinks.update(&self.connection.desktop, self.wishes, self.now_s, self.actions);
        let routing_problem = self.choose_route();
        self.follow_device_volume();
        self.give_up_default();
        self.restore_volume();
        self.move_programs();
        self.play_and_link();
        self.take_default();
        self.show_volume();
        let limit = self.wishes.tracking_quantum.filter(|_| is_tracking);
        if limit != self.connection.quantum_limit {
            self.connection.quantum_limit = limit;
            self.actions.push(Action::LimitQuantum(limit));
        }
        self.manager_problem().or(routing_problem).or(self.link_problem()).or(self.volume_problem())
    }

    pub fn take_desktop(&mut self, desktop: Desktop, follows_earlier: bool) {
        let earlier = std::mem::replace(&mut self.connection.desktop, desktop);
        let desktop = &self.connection.desktop;
        if !desktop.sinks.iter().map(|sink| &sink.id).eq(earlier.sinks.iter().map(|sink| &sink.id)) {
            self.connection.devices_changed_s = self.now_s;
        }
        if desktop.own_sinks != earlier.own_sinks {
            self.connection.shown = None;
        }
        let choice = self.users_choice(&earlier).filter(|_| follows_earlier).map(str::to_owned);
        let desktop = &self.connection.desktop;
        self.default.observe(&earlier, desktop, self.now_s);
        if let Some(name) = choice.as_ref().filter(|_| desktop.chosen_default != earlier.chosen_default) {
            (self.default.is_lent, self.default.watches_filter) = (false, false);
            if let Some(claim) = &mut self.custody.stored.claim {
                *claim = Claim { chosen_default: Some(name.clone()), devices: sink_names(desktop), lent_to: None };
            }
        }
        let situation = situation(desktop, self.wishes, &self.custody.stored, self.default);
        self.output.on_new_devices(&earlier, &situation);
        if let Some(name) = &choice {
            self.output.on_choice(name, &situation);
        }
        // We learn of this only when programs are on their way already.
        if earlier.defaults_to_us() && !desktop.defaults_to_us() && desktop.default_sink.is_some() {
            self.custody.protect(desktop, desktop.default_sink.as_deref(), self.now_s, self.actions);
            self.custody.pins.release_followers(self.now_s, self.actions);
        }
    }

    /// A new default that is not ours, nor our doing, nor a fallback from a device that has gone.
    fn users_choice(&self, earlier: &Desktop) -> Option<&str> {
        let desktop = &self.connection.desktop;
        let name = if desktop.is_choice_known && desktop.chosen_default != earlier.chosen_default {
            desktop.chosen_default.as_deref()?
        } else {
            let was_free = earlier.default_sink.as_deref().is_some_and(|name| desktop.has(name));
            let is_steady = !desktop.is_choice_known && self.now_s - self.connection.devices_changed_s >= STEADY_S;
            let situation = situation(desktop, self.wishes, &self.custody.stored, self.default);
            let is_credible = was_free && (is_steady || self.output.is_kept_usable(&situation));
            desktop.default_sink.as_deref().filter(|_| desktop.default_sink != earlier.default_sink && is_credible)?
        };
        (!is_own_sink(name) && !self.default.is_our_doing(name, self.now_s)).then_some(name)
    }

    pub fn take_sound(&mut self, route: &Route, cut_db: f32) {
        if self.connection.route.as_ref() == Some(route) {
            (self.connection.cut_db, self.connection.played_makeup_db) = (Some(cut_db), None);
            if let Some(level) = &mut self.custody.level {
                level.set_cut(cut_db, self.connection.desktop.own_volume.as_ref(), &self.custody.stored.reductions);
            }
        }
    }

    pub fn forward_volume(&mut self, sink: OwnSink, asked: &Volume) {
        self.connection.shown = None;
        let Some(level) = &mut self.custody.level else { return };
        let sink_age_s = self.connection.sinks.age_s(sink, self.now_s).unwrap_or(0.0);
        let is_raise = asked.loudest() > 1.001 * level.volume().loudest() || level.volume().is_muted && !asked.is_muted;
        if !is_raise || sink_age_s.min(level.age_s(self.now_s)) >= WARY_S {
            self.actions.push(level.forward(asked, &mut self.custody.stored.reductions, self.now_s));
        }
    }

    fn choose_route(&mut self) -> Option<Problem> {
        let situation = situation(&self.connection.desktop, self.wishes, &self.custody.stored, self.default);
        let (route, problem) = match self.output.route(&situation) {
            Ok(route) => (Some(route), None),
            Err(problem) => (None, Some(problem)),
        };
        if route != self.connection.route {
            self.unlink();
            if route.as_ref().map(|route| &route.device) != self.custody.level.as_ref().map(Level::device) {
                self.custody.leave_device();
            }
            self.connection.cut_db = None;
            if let Some(route) = &route {
                self.actions.push(Action::Load(route.clone()));
                if !route.is_plain {
                    self.custody.stored.headphones = Some(route.device.name.clone());
                }
            }
            self.connection.route = route;
        }
        problem
    }

    fn unlink(&mut self) {
        if std::mem::take(&mut self.connection.is_linked) {
            self.actions.push(Action::Unlink);
        }
        self.connection.played_makeup_db = None;
    }

    fn follow_device_volume(&mut self) {
        let Connection { desktop, route: Some(route), sinks, .. } = &*self.connection else { return };
        let Some(device) = desktop.sink(&route.device.name) else { return };
        let Some(seen) = &device.volume else { return };
        if let Some(level) = &mut self.custody.level {
            level.observe(seen, desktop.own_volume.as_ref(), &mut self.custody.stored.reductions, self.now_s);
            return;
        }
        let is_sink_awaited = sinks.is_wanted(OwnSink::Stereo) && !sinks.is_usable(OwnSink::Stereo);
        let Some(cut_db) = self.connection.cut_db.filter(|_| !is_sink_awaited) else { return };
        let mut own = desktop.own_volume.clone();
        if let Some(mut level) = self.custody.take_changing_level(&device.id, self.now_s) {
            level.set_cut(cut_db, own.as_ref(), &self.custody.stored.reductions);
            self.custody.level = Some(level);
            return;
        }
        let reductions = &self.custody.stored.reductions;
        if !self.connection.has_unfolded_own_volume
            && let Some(volume) = own.as_ref().and_then(|own| unfolded_own_volume(device, own, reductions))
        {
            self.actions.push(Action::TurnDown { sink: OwnSink::Stereo.name().into(), volume: volume.clone() });
            own = Some(volume);
        }
        self.custody.level = Some(Level::start(&device.id, seen, cut_db, own.as_ref(), reductions, self.now_s));
        (self.connection.has_unfolded_own_volume, self.connection.desktop.own_volume) = (true, own);
    }

    fn restore_volume(&mut self) {
        let desktop = &self.connection.desktop;
        let Some(level) = &mut self.custody.level else { return };
        let is_in_use = desktop.defaults_to_us() || desktop.programs_through_us().any(|program| program.is_playing);
        let is_safe = is_in_use
            && self.connection.is_linked
            && !self.default.is_lent
            && self.default.steady_for_s(self.now_s) >= STEADY_S
            && !desktop.is_played_on_directly(&level.device().name);
        if !is_safe {
            level.pause_restoring();
            return;
        }
        if let Some(own) = &desktop.own_volume {
            level.take_over_mute(own, self.now_s, self.actions);
        }
        self.actions.extend(level.restore(desktop, &mut self.custody.stored.reductions, self.now_s));
    }

    fn move_programs(&mut self) {
        let Connection { desktop, sinks, .. } = &mut *self.connection;
        let pins = &mut self.custody.pins;
        pins.forget_stale(desktop, self.now_s);
        // A filter that `output` names must stay on its device when we become the default.
        let named = self.wishes.routing.output.as_deref().and_then(|name| desktop.sink(name));
        if let Some(filter) = named.filter(|sink| sink.is_filter)
            && let Some(program) = desktop.filter_output(&filter.id.name)
            && pins.may_move_to_device(program)
            && let Some(device) =
                desktop.device_behind(&filter.id.name).or(desktop.devices().max_by_key(|sink| sink.priority))
        {
            pins.pin(program, &device.id.name, false, self.now_s, self.actions);
        }
        let holds_default = self.default.is_held(desktop, self.now_s);
        pins.sort_programs(desktop, sinks, holds_default, self.now_s, self.actions);
        pins.retry(desktop, self.now_s, self.actions);
        sinks.run_those_in_use(desktop, self.now_s, self.actions);
    }

    fn play_and_link(&mut self) {
        let connection = &mut *self.connection;
        let Some(route) = connection.route.as_ref().filter(|_| connection.cut_db.is_some()) else { return };
        let makeup_db = self.custody.level.as_ref().map_or(0.0, Level::makeup_db);
        if connection.played_makeup_db != Some(makeup_db) {
            connection.played_makeup_db = Some(makeup_db);
            self.actions.push(Action::Play { makeup_db, is_cut: !connection.is_linked });
        }
        if !connection.is_linked && self.now_s >= connection.link_from_s {
            (connection.is_linked, connection.unseen_link_s) = (true, None);
            self.actions.push(Action::Link { sink: route.entry.clone(), is_mono: route.is_mono });
        }
    }

    fn show_volume(&mut self) {
        let Some(level) = self.custody.level.as_ref().filter(|_| self.connection.desktop.own_volume.is_none()) else {
            return;
        };
        if self.connection.shown.as_ref() != Some(level.volume()) {
            self.connection.shown = Some(level.volume().clone());
            self.actions.push(Action::ShowVolume(level.volume().clone()));
        }
    }

    fn manager_problem(&mut self) -> Option<Problem> {
        if !self.connection.desktop.lacks_manager {
            self.connection.managed_s = self.now_s;
        }
        (self.now_s - self.connection.managed_s >= LINKING_S).then_some(Problem::NoManager)
    }

    fn link_problem(&mut self) -> Option<Problem> {
        let connection = &mut *self.connection;
        let route = connection.route.as_ref().filter(|_| connection.is_linked)?;
        if connection.desktop.output_sink.as_ref() == Some(&route.entry) {
            connection.unseen_link_s = None;
            return None;
        }
        let unseen_s = self.now_s - *connection.unseen_link_s.get_or_insert(self.now_s);
        (unseen_s >= LINKING_S).then(|| Problem::NotLinked(route.entry.clone()))
    }

    fn volume_problem(&self) -> Option<Problem> {
        let level = self.custody.level.as_ref()?;
        if self.connection.desktop.own_volume.as_ref().is_some_and(Volume::is_silent) {
            return Some(Problem::Muted(OwnSink::Stereo.name().into()));
        }
        level.volume().is_silent().then(|| Problem::Muted(level.device().name.clone()))
    }
}

fn sink_names(desktop: &Desktop) -> Vec<String> {
    desktop.sinks.iter().map(|sink| sink.id.name.clone()).collect()
}
