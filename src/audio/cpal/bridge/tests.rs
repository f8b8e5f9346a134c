//! The cpal back end's bridge between two simulated clocks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::bridge;
use crate::audio::meters::Meters;
use crate::test_signals::click_db;

/// Returns the underruns, each ten seconds' true delay in seconds, and the last second of sound.
fn simulate(
    rates: [u32; 2],
    blocks: [usize; 2],
    drift_ppm: f64,
    seconds: f64,
    stall_at_s: f64,
) -> (u64, Vec<f64>, Vec<f32>) {
    let meters = Arc::<Meters>::default();
    let (mut sending, mut receiving) = bridge(rates[0], rates[1], meters.clone()).unwrap();
    let true_rates = [f64::from(rates[0]) * (1.0 + drift_ppm * 1e-6), f64::from(rates[1])];
    // The left channel has a tone, and the right a ramp of ten seconds that tells when it was captured.
    let cycle: Vec<[f32; 2]> = (0..10 * rates[0])
        .map(|n| f64::from(n) / f64::from(rates[0]))
        .map(|t| [0.1 * (std::f64::consts::TAU * 200.0 * t).sin() as f32, (t - 5.0) as f32])
        .collect();
    let cycle = [&cycle[..], &cycle[..blocks[0]]].concat();
    let (mut done, mut random, mut output) = ([0usize; 2], fastrand::Rng::with_seed(1), vec![[0.0; 2]; blocks[1]]);
    let (mut delays_s, mut sound, mut late_s) = (Vec::new(), Vec::new(), [0.0; 2]);
    loop {
        let due_s = [0, 1].map(|side| (done[side] + blocks[side]) as f64 / true_rates[side]);
        let side = usize::from(due_s[1] + late_s[1] < due_s[0] + late_s[0]);
        let now_s = due_s[side] + late_s[side];
        if now_s > seconds {
            return (meters.xruns.load(Relaxed), delays_s, sound);
        }
        if side == 0 {
            sending.push(&cycle[done[0] % (10 * rates[0] as usize)..][..blocks[0]]);
            sending.mark(now_s, blocks[0] as f64 / true_rates[0]);
        } else {
            receiving.pull(&mut output, now_s);
            let captured_s = due_s[1] * true_rates[0] / f64::from(rates[0]);
            if captured_s > 10.0 * delays_s.len() as f64 + 5.0 {
                delays_s.push(captured_s % 10.0 - 5.0 - f64::from(output[0][1]));
            }
            sound.extend(output.iter().filter(|_| now_s > seconds - 1.0).flat_map(|frame| [frame[0]; 2]));
        }
        done[side] += blocks[side];
        // Each thread wakes up to half a millisecond late, and capture may stall once for 200 ms.
        let stalled_s = if side == 0 && due_s[0] > stall_at_s { (stall_at_s + 0.2 - due_s[0]).max(0.0) } else { 0.0 };
        late_s[side] = 0.0005 * random.f64() + stalled_s;
    }
}

fn assert_steady(delays_s: &[f64], limit_s: f64) {
    let (lowest, highest) =
        delays_s.iter().fold((f64::MAX, f64::MIN), |(low, high), &delay| (low.min(delay), high.max(delay)));
    println!("delay from {:.2} to {:.2} ms", 1e3 * lowest, 1e3 * highest);
    assert!(lowest > 0.0 && highest - lowest < 0.0015 && highest < limit_s);
}

fn an_hour_at(drift_ppm: f64) {
    let (underruns, delays_s, sound) = simulate([48_000; 2], [256; 2], drift_ppm, 3600.0, f64::MAX);
    assert_eq!((underruns, delays_s.len()), (0, 360));
    assert_steady(&delays_s, 0.016);
    assert!(click_db(&sound) < -60.0);
}

#[test]
fn an_hour_with_a_fast_capture_clock() {
    an_hour_at(200.0);
}

#[test]
fn an_hour_with_a_slow_capture_clock() {
    an_hour_at(-200.0);
}

#[test]
fn different_rates_and_blocks_are_bridged() {
    for (rates, blocks, drift_ppm) in [([44_100, 48_000], [441, 128], -200.0), ([96_000, 44_100], [140, 1024], 200.0)] {
        let (underruns, delays_s, sound) = simulate(rates, blocks, drift_ppm, 120.0, f64::MAX);
        assert_eq!(underruns, 0);
        assert_steady(&delays_s, 0.03);
        assert!(click_db(&sound) < -60.0);
    }
}

#[test]
fn a_stall_is_counted_and_leaves_no_backlog() {
    let (underruns, delays_s, _) = simulate([48_000; 2], [256; 2], 0.0, 60.0, 12.0);
    assert_eq!(underruns, 1);
    assert_steady(&delays_s, 0.017);
}
