//! Becoming the default output: only when asked, only once, and not for good.

use super::action::{Action, Claim};
use super::desktop::Desktop;
use super::own_sink::{OwnSink, is_own_sink};
use super::sinks::Sinks;
use crate::config::DeviceId;

/// A change that we have asked for shows within this time.
const REQUEST_S: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct DefaultSink {
    /// `make-default` has been acted on.
    pub has_claimed: bool,
    /// Which of our sinks should be the default while one of them is.
    pub own: OwnSink,
    /// The default is the headset's for the length of a call.
    pub is_lent: bool,
    /// The filter that was the default may still turn out to play into us.
    pub watches_filter: bool,
    /// The last default that was not ours.
    pub usual: Option<String>,
    /// The chosen default, if that is a filter which has played into us.
    filter_before_us: Option<String>,
    requested: Option<Request>,
    changed_s: f64,
}

#[derive(Clone, Debug)]
struct Request {
    sink: Option<String>,
    sent_s: f64,
    is_confirmed: bool,
}

impl Default for DefaultSink {
    fn default() -> Self {
        Self {
            has_claimed: false,
            own: OwnSink::Stereo,
            is_lent: false,
            watches_filter: false,
            usual: None,
            filter_before_us: None,
            requested: None,
            changed_s: f64::MIN,
        }
    }
}

/// Who gets the default back. Nothing leaves that to the session manager, as it was.
pub fn successor(claim: &Claim, playing: Option<&DeviceId>) -> Option<String> {
    let chosen = claim.chosen_default.as_ref()?;
    // Headphones that came later keep the sound, which must not jump to the loudspeakers.
    let newcomer = playing.filter(|device| !claim.devices.iter().any(|name| device.is_device(name)));
    let was_present = claim.devices.contains(chosen);
    Some(newcomer.filter(|_| was_present).map_or(chosen, |device| &device.name).clone())
}

impl DefaultSink {
    pub fn set(&mut self, sink: Option<String>, now_s: f64, actions: &mut Vec<Action>) {
        self.requested = Some(Request { sink: sink.clone(), sent_s: now_s, is_confirmed: false });
        self.changed_s = now_s;
        actions.push(Action::SetDefault(sink));
    }

    fn recent_request(&self, now_s: f64) -> Option<&Request> {
        self.requested.as_ref().filter(|request| now_s - request.sent_s < REQUEST_S)
    }

    /// The chosen default, counting a request of ours that has not shown yet.
    pub fn chosen<'a>(&'a self, desktop: &'a Desktop, now_s: f64) -> Option<&'a str> {
        match self.recent_request(now_s) {
            Some(request) if !request.is_confirmed => request.sink.as_deref(),
            _ => desktop.chosen_default.as_deref(),
        }
    }

    pub fn is_held(&self, desktop: &Desktop, now_s: f64) -> bool {
        self.chosen(desktop, now_s).is_some_and(is_own_sink)
    }

    pub fn steady_for_s(&self, now_s: f64) -> f64 {
        now_s - self.changed_s
    }

    /// Whether the default may be as it is because we have asked for that.
    pub fn is_our_doing(&self, name: &str, now_s: f64) -> bool {
        self.recent_request(now_s).is_some_and(|request| request.sink.as_deref().is_none_or(|sink| sink == name))
    }

    pub fn observe(&mut self, earlier: &Desktop, desktop: &Desktop, now_s: f64) {
        if let Some(request) = &mut self.requested {
            request.is_confirmed |= request.sink == desktop.chosen_default;
        }
        if desktop.default_sink != earlier.default_sink {
            self.changed_s = now_s;
        }
        if let Some(name) = desktop.default_sink.as_ref().filter(|name| !is_own_sink(name)) {
            self.usual = Some(name.clone());
        }
        let chosen = desktop.chosen_default.as_deref().filter(|_| desktop.chosen_default != earlier.chosen_default);
        if let Some(name) = chosen.filter(|name| !self.is_our_doing(name, now_s)) {
            self.own = OwnSink::named(name).unwrap_or(self.own);
        }
        self.follow_filter_before_us(desktop);
    }

    /// We were the default by way of the filter. When it goes, as in a restart, we take its place.
    fn follow_filter_before_us(&mut self, desktop: &Desktop) {
        if let Some(filter) = self.filter_before_us.take() {
            if !desktop.has(&filter) {
                self.has_claimed = false;
            } else if desktop.chosen_default.as_ref() == Some(&filter) {
                self.filter_before_us = Some(filter);
            }
        }
        if let Some(name) = &desktop.default_sink
            && !is_own_sink(name)
            && desktop.defaults_to_us()
        {
            self.filter_before_us = Some(name.clone());
        }
    }

    /// The sink of ours to make the default now. Nothing while the right one is being made.
    pub fn ready_own_sink(&self, sinks: &Sinks) -> Option<OwnSink> {
        let sink = if sinks.is_wanted(self.own) { self.own } else { OwnSink::Stereo };
        sinks.is_usable(sink).then_some(sink)
    }
}
