//! When the radio may look for a tracker. A scan and a call that nobody answers both keep it
//! listening, which makes Bluetooth audio stutter, so both are rationed.

use crate::spec::Spec;

const FIRST_SCAN_S: f64 = 3.0;
const LATER_SCAN_S: f64 = 1.2;
const FIRST_REST_S: f64 = 2.0;
/// While a tracker is missed; it is then back within 8 s.
const EAGER_REST_S: f64 = 4.0;
/// A tracker that is away for longer has been put down. It ends early enough for a last scan and call.
const EAGER_FOR_S: f64 = 285.0;
/// From then on, each second of listening is paid for by this many of rest.
const REST_PER_SECOND: f64 = 40.0;
/// A device that has just been seen is called even if this much rest is still owed.
const CREDIT_S: f64 = 60.0;
/// Where no tracker has ever been used.
const LONGEST_REST_S: f64 = 600.0;

/// A device that matches a profile.
pub struct Sighted<'a> {
    pub address: &'a str,
    /// It is heard in a scan now, or is connected already.
    pub is_near: bool,
}

pub struct Search {
    remembered: Option<String>,
    /// Whether a tracker has worked since the setting last changed.
    has_tracked: bool,
    /// Called since a tracker last worked; the latest is last.
    called: Vec<String>,
    scans: u32,
    /// When the search began.
    since_s: Option<f64>,
    listened_until_s: f64,
    rest_owed_until_s: f64,
}

impl Search {
    pub fn new(remembered: Option<String>) -> Self {
        Self {
            remembered,
            has_tracked: false,
            called: Vec::new(),
            scans: 0,
            since_s: None,
            listened_until_s: f64::MIN,
            rest_owed_until_s: f64::MIN,
        }
    }

    pub fn start_over(&mut self) {
        *self = Self::new(self.remembered.take());
    }

    pub fn scan_soon(&mut self) {
        *self = Self { has_tracked: self.has_tracked, ..Self::new(self.remembered.take()) };
    }

    pub fn remember(&mut self, address: &str) {
        *self = Self { has_tracked: true, ..Self::new(Some(address.to_owned())) };
    }

    pub fn knows_a_tracker(&self) -> bool {
        self.remembered.is_some()
    }

    fn is_eager(&self, spec: &Spec, now_s: f64) -> bool {
        let is_missed = self.has_tracked || *spec != Spec::Auto;
        is_missed && self.since_s.is_none_or(|since_s| now_s - since_s < EAGER_FOR_S)
    }

    /// Which device to call now. Only the tracker that worked last is called unseen, and only once.
    pub fn take_call(&mut self, devices: &[Sighted<'_>], now_s: f64) -> Option<usize> {
        if self.rest_owed_until_s - now_s > CREDIT_S {
            return None;
        }
        let turn = |device: &Sighted<'_>| self.called.iter().position(|address| address == device.address);
        let is_remembered = |device: &Sighted<'_>| self.remembered.as_deref() == Some(device.address);
        let may_call = |device: &Sighted<'_>| device.is_near || is_remembered(device) && self.since_s.is_none();
        let (index, device) = devices
            .iter()
            .enumerate()
            .filter(|(_, device)| may_call(device))
            .min_by_key(|(_, device)| (turn(device), !is_remembered(device)))?;
        self.called.retain(|address| address != device.address);
        self.called.push(device.address.to_owned());
        self.since_s.get_or_insert(now_s);
        Some(index)
    }

    /// A scan ends early for these. One that has failed before must not hide the others.
    pub fn is_worth_ending_scan(&self, device: &Sighted<'_>) -> bool {
        device.is_near && !self.called.iter().any(|address| address == device.address)
    }

    /// How long to scan for, if a scan is due.
    pub fn take_scan_s(&mut self, spec: &Spec, now_s: f64) -> Option<f64> {
        let is_expected = *spec != Spec::Auto || self.knows_a_tracker();
        let longest_rest_s = if is_expected { EAGER_REST_S } else { LONGEST_REST_S };
        let rest_s = match self.scans {
            0 => 0.0,
            scans => (FIRST_REST_S * f64::from(1 << (scans.min(12) - 1))).min(longest_rest_s),
        };
        if now_s < self.listened_until_s + rest_s || self.scans > 0 && now_s < self.rest_owed_until_s {
            return None;
        }
        self.since_s.get_or_insert(now_s);
        self.scans = self.scans.saturating_add(1);
        Some(if self.scans == 1 { FIRST_SCAN_S } else { LATER_SCAN_S })
    }

    /// The radio has listened until now, in vain or not.
    pub fn note_listening(&mut self, seconds: f64, spec: &Spec, now_s: f64) {
        self.listened_until_s = now_s;
        // The first call and scan are free, so that whatever they find can be called.
        if !self.is_eager(spec, now_s) && self.scans > 1 {
            self.rest_owed_until_s = self.rest_owed_until_s.max(now_s) + REST_PER_SECOND * seconds;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CALL_S: f64 = 4.0;

    /// When the radio begins to listen in an hour, and for how long, beside a device that never answers.
    fn listening(mut search: Search, spec: &Spec, is_seen: bool) -> Vec<(f64, f64)> {
        let (mut uses, mut now_s) = (Vec::new(), 0.0);
        let mut is_near = false;
        while now_s < 3600.0 {
            let call = search.take_call(&[Sighted { address: "AA", is_near }], now_s);
            let seconds = if call.is_some() { Some(CALL_S) } else { search.take_scan_s(spec, now_s) };
            is_near = is_seen && call.is_none() && seconds.is_some();
            now_s += seconds.unwrap_or(1.0);
            if let Some(seconds) = seconds {
                uses.push((now_s - seconds, seconds));
                search.note_listening(seconds, spec, now_s);
            }
        }
        uses
    }

    fn lost() -> Search {
        let mut search = Search::new(None);
        search.remember("AA");
        search
    }

    #[test]
    fn after_five_minutes_the_radio_listens_for_under_3_percent_of_the_time() {
        for is_seen in [false, true] {
            for spec in [Spec::Auto, Spec::Ble(None)] {
                for search in [Search::new(None), Search::new(Some("AA".into())), lost()] {
                    let uses = listening(search, &spec, is_seen);
                    let late_s: f64 = uses.iter().filter(|(at_s, _)| *at_s >= 300.0).map(|(_, seconds)| seconds).sum();
                    assert!(late_s > 0.0 && late_s < 0.03 * 3300.0, "{spec} {is_seen}: {late_s} s");
                }
            }
        }
    }

    #[test]
    fn a_lost_tracker_is_called_once_and_then_scanned_for_often_at_first() {
        let uses = listening(lost(), &Spec::Auto, false);
        assert!(uses[0] == (0.0, CALL_S) && uses[1..].iter().all(|(_, seconds)| *seconds < CALL_S));
        for pair in uses.windows(2) {
            let (at_s, gap_s) = (pair[0].0, pair[1].0 - pair[0].0);
            assert!(gap_s <= if at_s < 280.0 { 6.5 } else { 51.0 }, "{pair:?}");
        }
    }

    #[test]
    fn a_device_that_is_only_known_is_never_called_and_scans_back_off() {
        let uses = listening(Search::new(None), &Spec::Auto, false);
        assert!(uses.len() < 15 && uses.iter().all(|(_, seconds)| *seconds < CALL_S), "{uses:?}");
    }
}
