//! Equaliser files, from text to sound.

use std::f64::consts::PI;
use std::sync::Arc;

use outhead::Mode;
use outhead_formats::equalizer::parse as parse_equalizer;
use rustfft::num_complex::Complex64;

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

fn responses(text: &str, rate: u32) -> [Vec<f32>; 2] {
    let mut rig = Rig { rate, ..Rig::dry(Mode::Bypass) };
    rig.recipe.correction = Some(Arc::new(parse_equalizer(text).unwrap().correction));
    let ears = rig.render(&spread(&impulse(2.0), &[1.0, 1.0]));
    [0, 1].map(|side| scaled(&ear(&ears, side), 10.0))
}

fn gain_db(response: &[f32], hz: f64, rate: u32) -> f64 {
    20.0 * response_at(response, hz, rate).norm().log10()
}

/// The cookbook's analogue prototypes, on the bilinear transform's frequency axis.
fn prototype_db(kind: &str, fc: f64, gain_db: f64, q: f64, hz: f64, rate: u32) -> f64 {
    let (s, a) = (
        Complex64::i() * (PI * hz / f64::from(rate)).tan() / (PI * fc / f64::from(rate)).tan(),
        10f64.powf(gain_db / 40.0),
    );
    let (plain, shelf) = (s * s + s / q + 1.0, a.sqrt() / q * s);
    let response = match kind {
        "PK" => (s * s + s * a / q + 1.0) / (s * s + s / (a * q) + 1.0),
        "LSC" => a * (s * s + shelf + a) / (a * s * s + shelf + 1.0),
        "HSC" => a * (a * s * s + shelf + 1.0) / (s * s + shelf + a),
        "LP" => plain.inv(),
        "HP" => s * s / plain,
        "BP" => s / q / plain,
        "NO" => (s * s + 1.0) / plain,
        _ => Complex64::ONE,
    };
    20.0 * response.norm().log10()
}

#[test]
fn parametric_filters_follow_the_formula_at_any_rate() {
    let filters = [
        ("PK", 25.0, 6.0, 4.0),
        ("LSC", 105.0, 5.5, 0.7),
        ("HSC", 9000.0, -4.0, 0.7),
        ("PK", 3000.0, -9.0, 2.0),
        ("LP", 15e3, 0.0, 0.7),
        ("HP", 18.0, 0.0, 0.5),
        ("BP", 900.0, 0.0, 0.05),
        ("NO", 7000.0, 0.0, 9.0),
        ("AP", 500.0, 0.0, 1.0),
    ];
    let lines = filters.map(|(kind, fc, gain, q)| format!("Filter: ON {kind} Fc {fc} Hz Gain {gain} dB Q {q}\n"));
    for rate in [44_100, 192_000] {
        let [left, _] = responses(&format!("Preamp: -10 dB\nPreamp: -2 dB\n{}", lines.concat()), rate);
        for hz in [25.0, 60.0, 105.0, 400.0, 2900.0, 6000.0, 12e3, 18e3] {
            assert_near(
                gain_db(&left, hz, rate),
                filters.iter().map(|&(kind, fc, gain, q)| prototype_db(kind, fc, gain, q, hz, rate)).sum::<f64>()
                    - 12.0,
                0.1,
            );
        }
    }
}

#[test]
fn graphic_curves_hold_from_30_hz_up_per_channel_and_add_no_delay() {
    let points: Vec<(f64, f64)> = (0..31)
        .map(|band| (20.0 * 2f64.powf(f64::from(band) / 3.0), [-2.0, -8.0, -5.0, -1.0][band as usize % 4]))
        .collect();
    let curve: Vec<String> = points.iter().map(|(hz, db)| format!("{hz:.2} {db}")).collect();
    let [left, right] = responses(&format!("Channel: L\nGraphicEQ: {}", curve.join("; ")), RATE);
    for pair in points[2..30].windows(2) {
        assert_near(gain_db(&left, pair[0].0, RATE), pair[0].1, 0.5);
        assert_near(gain_db(&left, (pair[0].0 * pair[1].0).sqrt(), RATE), 0.5 * (pair[0].1 + pair[1].1), 0.5);
    }
    assert!(left[1000] == peak(&left) && peak(&left[..1000]) < 1e-6);
    assert!(peak(&difference(&right, &scaled(&impulse(2.0), 10.0))) < 1e-4);
}

#[test]
fn headroom_comes_from_the_real_response_and_keeps_the_balance() {
    // Two boosts of 6 dB that lie apart need 6 dB, not 12.
    let [left, right] =
        responses("Filter: ON PK Fc 100 Hz Gain 6 dB Q 3\nChannel: R\nFilter: ON PK Fc 5000 Hz Gain 6 dB Q 3", RATE);
    assert_near(gain_db(&left, 100.0, RATE), 0.0, 0.05);
    assert_near(gain_db(&left, 5000.0, RATE), -6.0, 0.05);
    assert_near(gain_db(&right, 5000.0, RATE), 0.0, 0.05);
    let [graphic, _] = responses("GraphicEQ: 50 0; 100 6; 200 0", RATE);
    assert_near(gain_db(&graphic, 1000.0, RATE), gain_db(&left, 1000.0, RATE), 0.1);
}
