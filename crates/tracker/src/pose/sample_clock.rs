//! Recovers when samples were taken. Sensors sample evenly, but radios deliver in bursts.

use std::collections::VecDeque;

/// Samples that arrive closer together than this belong to one burst.
const BURST_GAP_S: f64 = 0.002;
const WINDOW_S: f64 = 1.5;
/// A longer silence is a break, not a rate.
const BREAK_S: f64 = 0.5;
/// The clock is let run fast by this share, so that it catches up after lost samples.
const CATCH_UP: f64 = 0.05;
const OLDEST_SAMPLE_S: f64 = 0.06;

#[derive(Default)]
pub struct SampleClock {
    /// When each recent burst began, and how many samples had come before it.
    bursts: VecDeque<(f64, u64)>,
    count: u64,
    arrived_at_s: f64,
    sampled_at_s: f64,
}

impl SampleClock {
    /// The time of a sample that arrives now, with `later` more behind it in its packet.
    pub fn time_of_next(&mut self, now_s: f64, later: usize) -> f64 {
        let gap_s = now_s - std::mem::replace(&mut self.arrived_at_s, now_s);
        if gap_s > BREAK_S {
            self.bursts.clear();
        }
        // An unbroken stream is cut into bursts too, or its rate would never be known.
        if gap_s > BURST_GAP_S || self.bursts.back().is_none_or(|burst| now_s - burst.0 > 0.02) {
            self.bursts.push_back((now_s, self.count));
            while self.bursts.front().is_some_and(|burst| now_s - burst.0 > WINDOW_S) {
                self.bursts.pop_front();
            }
        }
        self.count += 1;
        let period_s = self.period_s().map_or(0.0, f64::from);
        let latest_s = now_s - later as f64 * period_s;
        let on_time_s = if period_s > 0.0 { self.sampled_at_s + period_s * (1.0 + CATCH_UP) } else { latest_s };
        self.sampled_at_s = on_time_s.clamp(latest_s - OLDEST_SAMPLE_S, latest_s);
        self.sampled_at_s
    }

    fn span(&self) -> Option<(f64, u64)> {
        let (first, last) = (self.bursts.front()?, self.bursts.back()?);
        (self.bursts.len() >= 3).then_some((last.0 - first.0, last.1 - first.1))
    }

    pub fn period_s(&self) -> Option<f32> {
        self.span().map(|(seconds, samples)| (seconds / samples as f64) as f32)
    }

    pub fn rate_hz(&self) -> f32 {
        self.period_s().map_or(0.0, f32::recip)
    }

    pub fn burst_interval_s(&self) -> f32 {
        self.span().map_or(0.0, |(seconds, _)| seconds as f32 / (self.bursts.len() - 1) as f32)
    }
}
