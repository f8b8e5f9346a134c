//! The modes with no head model, against their formulas.

use std::f64::consts::TAU;

use outhead::Mode;
use rustfft::num_complex::Complex64;

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

/// Each ear's gain for a steady tone.
fn gains(rig: &Rig, hz: f64, channel_gains: [f32; 2]) -> [Complex64; 2] {
    let source = tone(hz, 1.0);
    let (ears, middle) = (rig.render(&spread(&source, &channel_gains)), frames(0.25)..frames(0.75));
    [0, 1].map(|side| {
        response_at(&ear(&ears, side)[middle.clone()], hz, RATE) / response_at(&source[middle.clone()], hz, RATE)
    })
}

fn left_lag_us([left, right]: [Complex64; 2], hz: f64) -> f64 {
    (right / left).arg() / (TAU * hz) * 1e6
}

#[test]
fn lateral_trades_80_microseconds_a_decibel_and_keeps_the_power() {
    let rig = Rig::dry(Mode::Lateral);
    let unity = gains(&rig, 500.0, [1.0; 2])[0].norm();
    for (hz, difference_db, lag_us) in
        [(200.0, 3.0, 240.0), (500.0, -6.0, -480.0), (1200.0, 2.0, 160.0), (400.0, 30.0, 700.0)]
    {
        let right = 10f32.powf(difference_db / 20.0) * 0.1;
        let ears = gains(&rig, hz, [0.1, right]);
        assert_near(left_lag_us(ears, hz), lag_us, 10.0);
        assert_near(ears[1].norm() / ears[0].norm(), 1.0, 0.02);
        assert_near(ears[0].norm().hypot(ears[1].norm()) / unity / f64::from(right.hypot(0.1)), 1.0, 0.01);
    }
    let treble = gains(&rig, 4000.0, [0.5, 1.0]);
    assert_near(left_lag_us(treble, 4000.0), 0.0, 1.0);
    assert_near(treble[1].norm() / treble[0].norm(), 2.0, 0.01);
}

#[test]
fn crossfeed_follows_its_formula() {
    let rig = Rig::dry(Mode::Crossfeed);
    for hz in [100.0, 700.0, 2000.0, 8000.0] {
        let delay = |seconds: f64| Complex64::cis(-TAU * hz * seconds);
        let pole = (-TAU * 700.0 / f64::from(RATE)).exp();
        let low_pass = (1.0 - pole) / (1.0 - pole * delay(1.0 / f64::from(RATE)));
        let (same, other) = (
            1.0 + 0.08 * low_pass * delay(0.007),
            low_pass * (0.45 * delay(0.000_25) - 0.07 * delay(0.011) + 0.05 * delay(0.017)),
        );
        // The side signal is raised by a fifth first.
        let expected = (1.1 * other - 0.1 * same) / (1.1 * same - 0.1 * other);
        let [left, right] = gains(&rig, hz, [1.0, 0.0]);
        assert!((right / left - expected).norm() < 1e-3, "{hz} Hz: {} against {expected}", right / left);
    }
}

#[test]
fn both_follow_the_head_by_a_time_difference() {
    for mode in [Mode::Lateral, Mode::Crossfeed] {
        assert_near(left_lag_us(gains(&Rig::dry(mode).posed(-30.0, 0.0, 0.0), 400.0, [1.0; 2]), 400.0), 350.0, 5.0);
    }
}

#[test]
fn bypass_changes_no_bit_and_waits_as_long_as_the_mode_it_replaces() {
    let music = sum(&pan(&pink(0.5, 1), -20.0), &pan(&pink(0.5, 2), 50.0));
    for mode in [Mode::Materialize, Mode::Classic] {
        let mut bypass = Rig::dry(Mode::Bypass).with(|sound| (sound.room, sound.reverb) = (outhead::Room::Studio, 1.0));
        bypass.recipe.match_delay_of = mode;
        assert_eq!(bypass.engine().latency_frames(), Rig::dry(mode).engine().latency_frames());
        assert!(bypass.render(&music) == music);
    }
}

#[test]
fn every_mode_is_aligned_with_its_input() {
    use outhead_engine::engine::Choice;
    let noise = pink(0.5, 3);
    for &(name, mode) in Mode::NAMES {
        assert!(
            lag(&noise, &ear(&Rig::dry(mode).with(|sound| sound.aperture = 0.0).render(&pan(&noise, 0.0)), 0)).abs()
                <= 1,
            "{name}"
        );
    }
}
