//! The part of a step that takes the default output and gives it up.

use super::{Connection, STEADY_S, Step, sink_names};
use crate::config::DeviceId;
use crate::routing::action::Claim;
use crate::routing::own_sink::{OwnSink, is_own_sink};

/// A filter that links itself has followed a new default within this time, if it ever does.
const FILTER_FOLLOWS_S: f64 = 1.0;

impl Step<'_> {
    fn is_call_on_headset(&self) -> bool {
        self.connection.desktop.has_call
            && self.connection.desktop.headset_must_be_default
            && self.connection.route.as_ref().is_some_and(|route| route.device.is_bluetooth())
    }

    pub(super) fn give_up_default(&mut self) {
        let is_held = self.default.is_held(&self.connection.desktop, self.now_s);
        let device = self.connection.route.as_ref().map(|route| route.device.name.clone());
        if !self.wishes.routing.make_default && std::mem::take(&mut self.default.has_claimed) {
            let successor = if self.custody.stored.claim.is_some() { self.custody.successor() } else { device };
            if is_held || std::mem::take(&mut self.default.is_lent) {
                self.send_programs_to(successor);
            } else if self.custody.pins.holds_a_filter() {
                self.custody.protect(&self.connection.desktop, None, self.now_s, self.actions);
                self.custody.pins.release_followers(self.now_s, self.actions);
            }
        } else if is_held && self.is_call_on_headset() && !self.default.is_lent {
            self.default.is_lent = true;
            self.lend_default(device);
        } else if self.is_default_stuck() && device.is_some() {
            self.lend_default(device);
        }
        // The claim is kept until the default is seen to have gone, for the guard's sake.
        let desktop = &self.connection.desktop;
        let is_over = !self.wishes.routing.make_default
            && !desktop.lacks_manager
            && self.default.steady_for_s(self.now_s) >= STEADY_S;
        if is_over
            && !self.default.is_lent
            && (!self.custody.has_set(desktop.chosen_default.as_deref())
                || desktop.chosen_default == self.custody.successor())
        {
            self.custody.stored.claim = None;
        }
    }

    /// With no choice, WirePlumber 0.4 falls back to the last one, which was us.
    fn is_default_stuck(&self) -> bool {
        let desktop = &self.connection.desktop;
        !self.wishes.routing.make_default
            && self.custody.stored.claim.is_some()
            && self.default.chosen(desktop, self.now_s).is_none()
            && desktop.default_sink.as_deref().is_some_and(is_own_sink)
            && self.default.steady_for_s(self.now_s) >= STEADY_S
    }

    /// It is our choice and not the user's, so it is taken back when we stop.
    fn lend_default(&mut self, device: Option<String>) {
        if let Some(claim) = &mut self.custody.stored.claim {
            claim.lent_to = device.as_deref().map(DeviceId::parse);
        }
        self.send_programs_to(device);
    }

    fn send_programs_to(&mut self, default: Option<String>) {
        self.custody.protect(&self.connection.desktop, default.as_deref(), self.now_s, self.actions);
        self.default.set(default, self.now_s, self.actions);
        self.custody.pins.release_followers(self.now_s, self.actions);
    }

    pub(super) fn take_default(&mut self) {
        let Connection { desktop, sinks, route, is_linked, .. } = &*self.connection;
        if desktop.lacks_manager || route.is_some() && !is_linked {
            return;
        }
        if self.wishes.routing.make_default && !self.default.has_claimed {
            self.default.own = OwnSink::for_default(self.wishes.routing.default_layout);
        }
        let Some(own) = self.default.ready_own_sink(sinks).map(OwnSink::name) else { return };
        let chosen = self.default.chosen(desktop, self.now_s).map(str::to_owned);
        let found = self.custody.stored.claim.as_ref().and_then(|claim| claim.chosen_default.clone());
        if self.wishes.routing.make_default && !self.default.has_claimed {
            self.claim_default(own);
        } else if self.default.is_lent {
            if !desktop.has_call {
                self.default.is_lent = false;
                self.default.set(Some(own.into()), self.now_s, self.actions);
            }
        } else if chosen.as_deref().is_some_and(is_own_sink) {
            if self.default.watches_filter
                && found.as_deref().is_some_and(|name| desktop.has(name) && desktop.leads_to_us(name))
            {
                // It has followed the default into us, so programs have to go through it first again.
                self.default.watches_filter = false;
                self.default.set(found, self.now_s, self.actions);
            } else if chosen.as_deref() != Some(own) && self.default.steady_for_s(self.now_s) > 0.0 {
                self.default.set(Some(own.into()), self.now_s, self.actions);
            }
        }
    }

    fn claim_default(&mut self, own: &str) {
        let desktop = &self.connection.desktop;
        let default = desktop.default_sink.as_deref().and_then(|name| desktop.sink(name));
        let filter = default.filter(|sink| sink.is_filter).map(|sink| sink.id.name.as_str());
        let is_ours =
            filter.is_some() && self.wishes.routing.output.as_deref().and_then(|name| desktop.sink(name)) == default;
        self.default.has_claimed = true;
        let mut may_follow = false;
        if let Some(filter) = filter {
            let output = desktop.filter_output(filter);
            if desktop.leads_to_us(filter) {
                return;
            }
            // The filter stays the default, and plays into us.
            if let Some(program) = output.filter(|program| program.follows_default() && !is_ours) {
                // PipeWire 0.3.65 can stall it for good if it comes while our streams are still joining the graph.
                if self.connection.route.is_some() && desktop.output_sink.is_none() {
                    self.default.has_claimed = false;
                } else {
                    self.custody.pins.pin(program, OwnSink::Stereo.name(), true, self.now_s, self.actions);
                }
                return;
            }
            may_follow = output.is_none_or(|program| !program.is_movable && program.target.is_none());
        }
        let chosen = self.default.chosen(desktop, self.now_s);
        if !self.custody.has_set(chosen) {
            self.custody.stored.claim =
                Some(Claim { chosen_default: chosen.map(Into::into), devices: sink_names(desktop), lent_to: None });
        }
        let needs_change = chosen != Some(own);
        self.default.watches_filter = true;
        if may_follow {
            self.unlink();
            self.connection.link_from_s = self.now_s + FILTER_FOLLOWS_S;
        }
        if needs_change {
            self.default.set(Some(own.into()), self.now_s, self.actions);
        }
    }
}
