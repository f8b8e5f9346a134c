//! Whom to call next, and when to scan. Scanning makes Bluetooth audio stutter, so it is rationed.

use std::cmp::Reverse;
use std::time::Duration;

use tokio::time::Instant;

use super::radio::Candidate;
use crate::Spec;

const FIRST_SCAN: Duration = Duration::from_secs(3);
const LATER_SCAN: Duration = Duration::from_millis(1200);
const FIRST_REST: Duration = Duration::from_secs(2);
/// While a tracker is missed that only a scan can bring back; it is then back within 8 s.
const LONGEST_REST_WHEN_MISSED: Duration = Duration::from_secs(5);
/// About five minutes of those. A tracker that is away for longer has been put down.
const EAGER_SCANS: u32 = 48;
const LONGEST_REST_WHEN_EXPECTED: Duration = Duration::from_secs(60);
const LONGEST_REST: Duration = Duration::from_secs(600);

pub struct Search {
    remembered: Option<String>,
    /// Whether a tracker has worked since the setting last changed.
    has_tracked: bool,
    /// Called in vain since a tracker last worked; the latest is last.
    tried: Vec<String>,
    scans: u32,
    last_scan: Option<Instant>,
}

impl Search {
    pub fn new(remembered: Option<String>) -> Self {
        Self { remembered, has_tracked: false, tried: Vec::new(), scans: 0, last_scan: None }
    }

    pub fn start_over(&mut self) {
        *self = Self::new(self.remembered.take());
    }

    pub fn scan_soon(&mut self) {
        (self.scans, self.last_scan) = (0, None);
        self.tried.clear();
    }

    pub fn remember(&mut self, address: &str) {
        (self.remembered, self.has_tracked) = (Some(address.to_owned()), true);
        self.scan_soon();
    }

    pub fn is_remembered(&self, candidate: &Candidate) -> bool {
        self.remembered.as_ref() == Some(&candidate.address)
    }

    pub fn has_untried(&self, candidates: &[Candidate]) -> bool {
        candidates.iter().any(|candidate| !self.tried.contains(&candidate.address))
    }

    pub fn knows_a_tracker(&self) -> bool {
        self.remembered.is_some()
    }

    /// Each candidate once. After that, the remembered one and those in reach take turns.
    pub fn pick(&mut self, candidates: Vec<Candidate>) -> Option<Candidate> {
        let rank = |candidate: &Candidate| {
            let turn = self.tried.iter().position(|address| *address == candidate.address);
            let is_remembered = self.is_remembered(candidate);
            (turn.is_none(), is_remembered || candidate.is_near, Reverse(turn), is_remembered)
        };
        let picked = candidates.into_iter().max_by_key(rank)?;
        self.tried.retain(|address| *address != picked.address);
        self.tried.push(picked.address.clone());
        Some(picked)
    }

    fn is_missed(&self, spec: &Spec) -> bool {
        self.has_tracked || *spec != Spec::Auto
    }

    /// How long to scan for, if a scan is due. `is_listed`: BlueZ still knows the remembered tracker.
    pub fn take_scan(&mut self, spec: &Spec, is_listed: bool, now: Instant) -> Option<Duration> {
        let longest_rest = match (is_listed, self.is_missed(spec)) {
            (false, true) if self.scans < EAGER_SCANS => LONGEST_REST_WHEN_MISSED,
            (false, is_missed) if is_missed || self.knows_a_tracker() => LONGEST_REST_WHEN_EXPECTED,
            _ => LONGEST_REST,
        };
        let rest = (FIRST_REST * 2u32.pow(self.scans.clamp(1, 12) - 1)).min(longest_rest);
        if self.last_scan.is_some_and(|ended| now < ended + rest) {
            return None;
        }
        let duration = if self.scans == 0 { FIRST_SCAN } else { LATER_SCAN };
        (self.scans, self.last_scan) = (self.scans.saturating_add(1), Some(now + duration));
        Some(duration)
    }

    /// The wait between attempts.
    pub fn pause(&self, spec: &Spec) -> Duration {
        Duration::from_millis(if self.is_missed(spec) || !self.tried.is_empty() { 1000 } else { 3000 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds of an hour in which a scan begins.
    fn scan_times(mut search: Search, is_listed: bool) -> Vec<u64> {
        let start = Instant::now();
        (0..3600)
            .filter(|&second| search.take_scan(&Spec::Auto, is_listed, start + Duration::from_secs(second)).is_some())
            .collect()
    }

    #[test]
    fn scans_back_off_and_do_so_later_when_only_they_can_find_a_lost_tracker() {
        let lost = || {
            let mut search = Search::new(None);
            search.remember("AA");
            search
        };
        assert!(scan_times(Search::new(None), false).len() < 15);
        assert!(scan_times(lost(), true).len() < 15);
        for pair in scan_times(lost(), false).windows(2) {
            let (at_s, gap_s) = (pair[0], pair[1] - pair[0]);
            assert!(gap_s <= if at_s < 300 { 7 } else { 62 } && (at_s < 400 || gap_s >= 60), "{pair:?}");
        }
    }
}
