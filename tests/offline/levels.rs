//! Loudness and the limiter.

use outhead::{Layout, Mode, Room};
use outhead_engine::engine::Choice;

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

fn mix() -> Vec<f32> {
    sum(&pan(&pink(3.0, 1), 5.0), &scaled(&sum(&pan(&pink(3.0, 2), -55.0), &pan(&pink(3.0, 3), 35.0)), 0.7))
}

#[test]
fn every_mode_room_and_head_is_as_loud_as_bypass() {
    let mix = mix();
    for &(_, mode) in Mode::NAMES {
        // It has the gain of `materialize`, and renders a mix more like its sources alone, which the next test allows.
        let (mut worst, limit) = (0f64, if mode == Mode::Unmix { 1.5 } else { 1.0 });
        for (room, reverb, aperture) in
            [(Room::Off, 0.0, 1.0), (Room::Simple, 0.0, 3.0), (Room::Studio, 0.0, 2.0), (Room::Studio, 1.0, 0.0)]
        {
            for rig in [Rig::dry(mode), Rig::kemar(mode)] {
                let ears = rig
                    .with(|sound| (sound.room, sound.reverb, sound.aperture) = (room, reverb, aperture))
                    .render(&mix);
                worst = worst.max((loudness_lufs(&ears, RATE) - loudness_lufs(&mix, RATE)).abs());
                assert!(worst < limit, "{mode:?} in {room:?} at aperture {aperture}: {worst}");
            }
        }
        println!("{mode:?}: at worst {worst:.2} LU");
    }
}

#[test]
fn sound_that_is_unlike_a_mix_is_still_about_as_loud_as_bypass() {
    let cases = [
        ("centre only", pan(&pink(3.0, 1), 0.0)),
        ("one side only", pan(&pink(3.0, 1), 60.0)),
        ("unrelated sides", sum(&pan(&pink(3.0, 2), -60.0), &pan(&pink(3.0, 3), 60.0))),
        ("dull centre", pan(&convolve(&pink(3.0, 1), &[1.0 / 48.0; 48]), 0.0)),
    ];
    for (name, input) in cases {
        let ears = Rig::dry(Mode::Materialize).with(|sound| sound.room = Room::Studio).render(&input);
        let change_lu = loudness_lufs(&ears, RATE) - loudness_lufs(&input, RATE);
        println!("{name}: {change_lu:+.1} LU");
        assert!(change_lu.abs() < 1.5);
    }
}

#[test]
fn every_layout_is_as_loud_as_its_bypass() {
    for &(_, layout) in Layout::NAMES {
        let count = layout.channel_count();
        let gains = |seed: usize| match layout {
            Layout::Ambix1 | Layout::Ambix2 | Layout::Ambix3 => {
                [1.0, 0.0, 0.0, 1.0, 0.0, 0.0, -0.5, 0.0, 0.866, 0.0, 0.0, 0.0, 0.0, -0.612, 0.0, 0.791][..count]
                    .to_vec()
            }
            Layout::Fuma1 => vec![0.707, 1.0, 0.0, 0.0],
            // A voice between the front pair, over unrelated sound in every channel.
            _ if seed == count => (0..count).map(|channel| f32::from(channel < 2)).collect(),
            _ => (0..count).map(|channel| 0.6 * f32::from(channel == seed)).collect(),
        };
        let input =
            (0..=count).map(|seed| spread(&pink(1.0, seed as u64), &gains(seed))).reduce(|a, b| sum(&a, &b)).unwrap();
        let [rendered, bypassed] = [Mode::Materialize, Mode::Bypass]
            .map(|mode| loudness_lufs(&Rig::dry(mode).layout(layout).render(&input), RATE));
        assert!((rendered - bypassed).abs() < 1.0, "{layout:?}: {rendered} against {bypassed}");
    }
}

#[test]
fn the_level_and_the_side_hold_from_8_to_192_khz() {
    let render = |rate: u32, top_hz: f64| {
        let partials: Vec<f64> = (0..40).map(|n| 80.0 * (top_hz / 80.0).powf(f64::from(n) / 39.0)).collect();
        let source: Vec<f32> = (0..rate / 2)
            .map(|index| {
                partials
                    .iter()
                    .map(|hz| {
                        0.005 * (hz * (std::f64::consts::TAU * f64::from(index) / f64::from(rate) + 1.0)).sin() as f32
                    })
                    .sum()
            })
            .collect();
        let ears = Rig { rate, ..Rig::dry(Mode::Materialize).with(|sound| sound.room = Room::Studio) }
            .render(&pan(&source, 30.0));
        (level_db(&ears), balance_db(&ears))
    };
    for (rates, top_hz, tolerance_db) in [
        (&[44_100, 88_200, 96_000, 176_400, 192_000][..], 12e3, 0.2),
        (&[8000, 11_025, 16_000, 22_050, 32_000], 3e3, 1.0),
    ] {
        let usual = render(RATE, top_hz);
        for &rate in rates {
            let (level_db, balance_db) = render(rate, top_hz);
            assert!(
                (level_db - usual.0).abs() < tolerance_db && (balance_db - usual.1).abs() < 1.0,
                "{rate} Hz: {level_db}, {balance_db} against {usual:?}"
            );
        }
    }
}

/// By ITU-R BS.1770.
fn metered_true_peak(stereo: &[f32]) -> f32 {
    let mut meter = ebur128::EbuR128::new(2, RATE, ebur128::Mode::TRUE_PEAK).unwrap();
    meter.add_frames_f32(stereo).unwrap();
    meter.true_peak(0).unwrap().max(meter.true_peak(1).unwrap()) as f32
}

/// As a converter would give it that passes everything up to half the rate.
fn ideal_peak(stereo: &[f32]) -> f32 {
    let size = stereo.len().next_power_of_two();
    peak(&[0, 1].map(|side| waveform(spectrum(&ear(stereo, side), size), 8 * size)).concat())
}

#[test]
fn true_peaks_stay_at_minus_1_db() {
    let clipped: Vec<f32> = mix()[..2 * frames(0.5)].iter().map(|sample| (60.0 * sample).clamp(-1.0, 1.0)).collect();
    // A quarter of the rate, sampled so that every peak falls between two samples.
    let between: Vec<f32> = (0..2 * frames(0.5)).map(|index| [0.85, 0.85, -0.85, -0.85][index / 2 % 4]).collect();
    for input in [clipped, between, scaled(&pan(&impulse(0.1), 0.0), 900.0)] {
        for (mode, gain_db) in [(Mode::Bypass, 0.0), (Mode::Materialize, 12.0)] {
            let ears = Rig::dry(mode).with(|sound| sound.gain_db = gain_db).render(&input);
            let [metered_db, ideal_db] = [metered_true_peak(&ears), ideal_peak(&ears)].map(|peak| 20.0 * peak.log10());
            println!("{mode:?}: {metered_db:.2} dB by the meter, {ideal_db:.2} dB ideally");
            assert!((-2.0..=-1.0).contains(&metered_db) && ideal_db < -0.1);
        }
    }
}

#[test]
fn the_limiter_is_linked_lets_go_and_leaves_what_is_under_its_ceiling() {
    let rig = Rig::dry(Mode::Bypass);
    let just_under: Vec<f32> = spread(&tone(997.0, 0.5), &[8.8, 8.8])
        .iter()
        .enumerate()
        .map(|(index, sample)| sample * (index.min(47_999 - index) as f32 / 500.0).min(1.0))
        .collect();
    assert!(rig.render(&just_under) == just_under);

    let input = [spread(&tone(100.0, 2.0), &[40.0, 1.0]), spread(&tone(100.0, 1.5), &[1.0, 1.0])].concat();
    let mut engine = rig.engine();
    let ears = engine.render(&input, |_| glam::Quat::IDENTITY);
    assert_near(balance_db(&ears[..2 * frames(2.0)]), -32.04, 0.01);
    assert_near(engine.take_limiter_gain(), 0.97 * 0.891 / 4.0, 0.005);
    // Gain that rode the waves, or clipping before the limiter, would distort the tone.
    assert!(spurious_db(&ears, 100.0, 10.0) < -70.0);
    assert!(ears[2 * frames(3.2)..] == input[2 * frames(3.2)..]);
}

#[test]
fn the_whole_engine_delays_by_under_5_ms() {
    for rate in [44_100, 48_000, 96_000] {
        assert!(Rig { rate, ..Rig::dry(Mode::Materialize) }.engine().latency_frames() as f64 / f64::from(rate) < 0.005);
    }
}
