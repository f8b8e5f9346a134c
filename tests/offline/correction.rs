//! Equaliser files, from text to sound.

use std::f64::consts::PI;
use std::sync::Arc;

use outhead::Mode;
use outhead_formats::equalizer::{self, Preset, parse as parse_equalizer};
use rustfft::num_complex::Complex64;

use crate::rig::*;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::{assert_has, assert_near};

fn responses(text: &str, rate: u32) -> [Vec<f32>; 2] {
    responses_of(parse_equalizer(text).unwrap(), rate)
}

fn responses_of(preset: Preset, rate: u32) -> [Vec<f32>; 2] {
    let mut rig = Rig { rate, ..Rig::dry(Mode::Bypass) };
    rig.recipe.correction = Some(Arc::new(preset.correction));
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

#[test]
fn a_boost_that_cannot_be_heard_costs_no_level_and_first_order_filters_fall_6_db_an_octave() {
    let [left, _] =
        responses("Filter: ON PK Fc 8 Hz Gain 12 dB Q 4\nFilter: ON HP1 Fc 100 Hz\nFilter: ON LP1 Fc 10000 Hz", RATE);
    for (hz, expected_db) in [(50.0, -7.0), (100.0, -3.0), (1000.0, -0.1), (1e4, -3.0)] {
        assert_near(gain_db(&left, hz, RATE), expected_db, 0.1);
    }
}

fn refusal(home: &Desktop, name: &str) -> String {
    format!("{:#}", equalizer::read(&home.path(name)).unwrap_err())
}

#[test]
fn includes_follow_equalizer_apo_and_are_bounded() {
    let home = Desktop::bare();
    home.write("config.txt", "Preamp: -1 dB\r\nChannel: L\r\nInclude: my presets\\HD #1.TXT\r\nPreamp: -2 dB\r\n");
    home.write("My Presets/hd #1.txt", "Preamp: -4 dB\nChannel: R\nInclude: ..\\dip.txt\nInclude: C:\\Program Files\\EqualizerAPO\\config\\dip.txt # twice");
    home.write("dip.txt", "Filter 1: ON PK Fc 3000 Hz Gain -4 dB Q 2");
    let [left, right] = responses_of(equalizer::read(&home.path("config.txt")).unwrap(), RATE);
    assert_near(gain_db(&left, 3000.0, RATE), -7.0, 0.05);
    assert_near(gain_db(&right, 3000.0, RATE), -9.0, 0.05);

    home.write("dip.txt", "Include: CONFIG.txt");
    assert_has(&refusal(&home, "config.txt"), &["line 3", "dip.txt: line 1", "loop"]);
    home.write("dip.txt", "Include: gone.txt");
    assert_has(&refusal(&home, "config.txt"), &["\"gone.txt\" is not there"]);
    for (count, repeats, cause) in [(40, 1, "nested deeper"), (15, 8, "limit of 200 files")] {
        for number in 0..count {
            home.write(&format!("{number}.txt"), format!("Include: {}.txt\n", number + 1).repeat(repeats));
        }
        home.write(&format!("{count}.txt"), "");
        assert_has(&refusal(&home, "0.txt"), &[cause]);
    }
}

#[test]
fn a_convolution_file_plays_as_its_filters_at_any_rate_and_a_room_is_named() {
    let home = Desktop::bare();
    let text =
        "Preamp: -7 dB\nFilter: ON LSC Fc 105 Hz Gain 6 dB Q 0.7\nChannel: R\nFilter: ON PK Fc 3000 Hz Gain -5 dB Q 4";
    let [left, right] = responses(text, 44_100);
    let both: Vec<f32> = left.iter().zip(&right).take(8000).flat_map(|(left, right)| [*left, *right]).collect();
    write_wav(&home.path("minimum phase.wav"), &both, 2, 44_100, 3);
    home.write("config.txt", "Convolution: minimum phase.wav");
    for name in ["minimum phase.wav", "config.txt"] {
        for (heard, truth) in responses_of(equalizer::read(&home.path(name)).unwrap(), RATE).iter().zip([&left, &right])
        {
            assert!(heard[1000] == peak(heard));
            for hz in [25.0, 105.0, 1000.0, 3000.0, 15e3] {
                assert_near(gain_db(heard, hz, RATE), gain_db(truth, hz, 44_100), 0.1);
            }
        }
    }
    write_wav(&home.path("hesuvi.wav"), &[0.1; 140], 14, RATE, 0);
    assert_has(&refusal(&home, "hesuvi.wav"), &["14 channels", "set it as the room"]);
}

#[test]
fn an_easy_effects_preset_plays_its_equaliser() {
    let home = Desktop::bare();
    let band = |kind: &str, mode: &str, hz: f64, gain_db: f64| serde_json::json!({ "type": kind, "mode": mode, "frequency": hz, "gain": gain_db, "q": 2.0, "slope": "x1", "mute": false });
    let mut preset = serde_json::json!({ "output": {
        "plugins_order": ["equalizer#0", "limiter#0"],
        "limiter#0": {},
        "equalizer#1": { "output-gain": -30 },
        "equalizer#0": {
            "input-gain": -6.0, "output-gain": "-1", "num-bands": 2, "split-channels": true,
            "left": { "band0": band("Bell", "APO (DR)", 1000.0, 4.0), "band1": band("Off", "APO (DR)", 99.0, 9.0), "band2": band("Bell", "APO (DR)", 1000.0, 9.0) },
            "right": { "band0": band("Bell", "RLC (BT)", 1000.0, -6.0) },
        },
    }});
    let read = equalizer::read(&home.write("preset.json", preset.to_string())).unwrap();
    assert_has(&read.warnings.concat(), &["not its limiter"]);
    let [left, right] = responses_of(read, RATE);
    for hz in [100.0, 800.0, 1000.0, 1500.0] {
        assert_near(gain_db(&left, hz, RATE), prototype_db("PK", 1000.0, 4.0, 2.0, hz, RATE) - 7.0, 0.05);
        // The plugin's own analogue bell.
        let (gain, s) = (10f64.powf(-6.0 / 20.0), Complex64::i() * hz / 1000.0);
        let (damping, (sin, cos)) = (2.0 * (gain + 1.0 / gain) / 5.0, gain.atan().sin_cos());
        let bell = (s * s + s * damping * sin + 1.0) / (s * s + s * damping * cos + 1.0);
        assert_near(gain_db(&right, hz, RATE), 20.0 * bell.norm().log10() - 7.0, 0.05);
    }
    for (key, value, cause) in [("mode", "XYZ".into(), "mode"), ("gain", serde_json::Value::Null, "not a number")] {
        let mut broken = preset.clone();
        broken["output"]["equalizer#0"]["left"]["band0"][key] = value;
        home.write("preset.json", broken.to_string());
        assert_has(&refusal(&home, "preset.json"), &["band 1", cause]);
    }
    preset["output"]["equalizer#0"]["bypass"] = true.into();
    home.write("preset.json", preset.to_string());
    assert_has(&refusal(&home, "preset.json"), &["EasyEffects", "no equaliser"]);
}
