//! `timbre` and `head-size`.

use outhead::{Layout, Mode, Room};

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

/// By third octave from 50 Hz to 16 kHz, against `bypass`.
fn colouration_db(rig: &Rig, input: &[f32]) -> Vec<f64> {
    let bypass = rig.clone().with(|sound| sound.mode = Mode::Bypass);
    let [heard, plain] = [rig, &bypass].map(|rig| third_octaves_db(&rig.render(input), 49.6, 16.1e3));
    heard.iter().zip(plain).map(|(heard, plain)| heard - plain).collect()
}

fn worst(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |worst, value| value.abs().max(worst))
}

#[test]
fn at_1_a_centred_source_is_within_1_db_of_bypass_and_at_a_half_it_is_halfway() {
    let noise = pink(8.0, 1);
    for rig in
        [Rig::dry(Mode::Materialize), Rig::kemar(Mode::Unmix), Rig::kemar(Mode::Speakers), Rig::dry(Mode::Classic)]
    {
        for room in [Room::Off, Room::Simple, Room::Studio] {
            let at = |timbre| {
                colouration_db(
                    &rig.clone().with(|sound| (sound.room, sound.timbre) = (room, timbre)),
                    &pan(&noise, 0.0),
                )
            };
            let [none, half, whole] = [0.0, 0.5, 1.0].map(at).map(|changes_db| worst(&changes_db));
            println!("{:?} in {room:?}: {none:.1}, {half:.1} and {whole:.2} dB", rig.recipe.sound.mode);
            assert!(whole < 1.0 && (0.3..0.7).contains(&(half / none)));
        }
    }
    for mode in [Mode::Materialize, Mode::Speakers] {
        let film =
            Rig::dry(mode).layout(Layout::Surround51).with(|sound| (sound.room, sound.timbre) = (Room::Studio, 1.0));
        assert!(worst(&colouration_db(&film, &only_channel(&noise, Layout::Surround51, 2))) < 1.0);
    }
}

#[test]
fn the_timbre_changes_no_cue_and_no_delay() {
    let (input, rig) = (pan(&impulse(0.5), 40.0), Rig::kemar(Mode::Materialize).posed(-30.0, 10.0, 0.0));
    let corrected = rig.clone().with(|sound| sound.timbre = 1.0);
    let (ears, plain) = (corrected.render(&input), rig.render(&input));
    for hz in [200.0, 700.0, 3000.0, 8000.0, 12_500.0] {
        let [left, right] =
            [0, 1].map(|side| response_at(&ear(&ears, side), hz, RATE) / response_at(&ear(&plain, side), hz, RATE));
        assert!((left / right - 1.0).norm() < 0.005, "{hz} Hz: {left} and {right}");
    }
    assert!(
        corrected.engine().latency_frames() == rig.engine().latency_frames()
            && lag(&ear(&plain, 1), &ear(&ears, 1)) == 0
    );
}

#[test]
fn a_head_size_gives_every_head_the_same_time_difference_and_leaves_the_levels() {
    let at_the_side =
        |rig: &Rig, size_cm| rig.clone().with(|sound| sound.head_size_cm = size_cm).posed(-90.0, 0.0, 0.0);
    for rig in [Rig::dry(Mode::Materialize), Rig::kemar(Mode::Materialize)] {
        let click = pan(&impulse(0.1), 0.0);
        let own = at_the_side(&rig, None).render(&click);
        for (size_cm, expected_us) in [(48.0, 672.0), (57.3, 750.0), (66.0, 823.0)] {
            let ears = at_the_side(&rig, Some(size_cm)).render(&click);
            let delay_us = |hz: f64| {
                let [left, right] = [0, 1].map(|side| response_at(&ear(&ears, side), hz, RATE));
                (right / left).arg().rem_euclid(std::f64::consts::TAU) / (std::f64::consts::TAU * hz) * 1e6
            };
            assert_near((2..=6).map(|bin| delay_us(187.5 * f64::from(bin))).sum::<f64>() / 5.0, expected_us, 25.0);
            assert_near(balance_db(&ears), balance_db(&own), 0.05);
            assert!(
                spurious_db(&at_the_side(&rig, Some(size_cm)).render(&pan(&tone(3000.0, 2.0), 0.0)), 3000.0, 10.0)
                    < -75.0
            );
        }
    }
}
