//! Everything that has to be put back when outhead goes. The guard process holds a copy, and plans
//! from it with the same function as a daemon that stops in good order.

use serde::{Deserialize, Serialize};

use super::action::{Action, Stored};
use super::default_sink::successor;
use super::desktop::Desktop;
use super::level::Level;
use super::own_sink::{OwnSink, is_own_sink};
use super::pins::Pins;
use crate::config::DeviceId;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Custody {
    pub stored: Stored,
    pub(super) level: Option<Level>,
    /// Of the other devices that we have played on. Programs may land on one of them when we go.
    earlier_levels: Vec<Level>,
    pub(super) pins: Pins,
}

impl Custody {
    pub(super) fn new(stored: Stored) -> Self {
        Self { stored, ..Self::default() }
    }

    pub(super) fn leave_device(&mut self) {
        if let Some(level) = self.level.take() {
            self.earlier_levels.retain(|earlier| earlier.device() != level.device());
            self.earlier_levels.push(level);
        }
    }

    /// The level of a device that we have changed a moment ago, whose reports cannot be believed yet.
    pub(super) fn take_changing_level(&mut self, device: &DeviceId, now_s: f64) -> Option<Level> {
        let index =
            self.earlier_levels.iter().position(|level| level.device() == device && level.is_changing(now_s))?;
        Some(self.earlier_levels.remove(index))
    }

    /// Programs are about to leave us for `next_default`, or for whatever the session manager picks.
    /// Our device is turned down unless they are known to go elsewhere, and any earlier one if they
    /// are expected there.
    pub(super) fn protect(
        &mut self,
        desktop: &Desktop,
        next_default: Option<&str>,
        now_s: f64,
        actions: &mut Vec<Action>,
    ) {
        let known = next_default.and_then(|name| desktop.device_behind(name));
        let expected = known.or(desktop.devices().max_by_key(|sink| sink.priority));
        let reductions = &mut self.stored.reductions;
        if let Some(level) = &mut self.level
            && desktop.has(&level.device().name)
            && known.is_none_or(|sink| sink.id == *level.device())
        {
            actions.extend(level.turn_down(desktop, reductions, now_s));
        }
        if let Some(sink) = expected
            && self.level.as_ref().is_none_or(|level| *level.device() != sink.id)
            && let Some(level) = self.earlier_levels.iter_mut().find(|level| *level.device() == sink.id)
            && let Some(seen) = &sink.volume
        {
            level.reconcile(seen, desktop.own_volume.as_ref(), reductions);
            actions.extend(level.turn_down(desktop, reductions, now_s));
        }
    }

    /// Whether `chosen` is a default that we have set, or one of our sinks.
    pub(super) fn has_set(&self, chosen: Option<&str>) -> bool {
        let lent_to = self.stored.claim.as_ref().and_then(|claim| claim.lent_to.as_ref());
        chosen.is_some_and(|name| is_own_sink(name) || lent_to.is_some_and(|headset| headset.is_device(name)))
    }

    pub(super) fn successor(&self) -> Option<String> {
        successor(self.stored.claim.as_ref()?, self.level.as_ref().map(Level::device))
    }

    /// `chosen` is the chosen default, counting a request of ours that has not shown yet.
    pub(super) fn hand_back(&mut self, desktop: &Desktop, chosen: Option<&str>, now_s: f64) -> Vec<Action> {
        let is_held = chosen.is_some_and(is_own_sink);
        let gives_back = self.has_set(chosen) && self.stored.claim.is_some();
        let successor = self.successor();
        let mut actions = Vec::new();
        if is_held || desktop.defaults_to_us() || desktop.programs_through_us().next().is_some() {
            let next_default = if gives_back { successor.as_deref() } else { desktop.default_sink.as_deref() };
            self.protect(desktop, next_default, now_s, &mut actions);
        }
        actions.insert(0, Action::Store(self.stored.clone()));
        if gives_back {
            actions.push(Action::SetDefault(successor));
        }
        self.pins.release_all(desktop, now_s, &mut actions);
        actions.push(Action::RemoveSink(OwnSink::Stereo));
        actions.push(Action::Store(Stored { claim: None, ..self.stored.clone() }));
        actions
    }

    /// What the guard does once the daemon has died, at whatever step.
    pub fn plan_after_crash(mut self, desktop: &Desktop) -> Vec<Action> {
        if let Some(level) = &mut self.level
            && let Some(sink) = desktop.sinks.iter().find(|sink| sink.id == *level.device())
            && let Some(seen) = &sink.volume
        {
            level.reconcile(seen, desktop.own_volume.as_ref(), &mut self.stored.reductions);
        } else {
            self.level = None;
        }
        self.hand_back(desktop, desktop.chosen_default.as_deref(), 0.0)
    }
}
