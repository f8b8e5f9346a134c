//! The engine against direct convolution with the measured head.

use outhead::{Layout, Mode, PanLaw, Pose};
use outhead_engine::engine::Choice;
use outhead_engine::geometry::head_to_world;

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

#[track_caller]
fn assert_cues(ears: &[f32], truth: &[f32], (level_limit_db, time_limit_us): (f64, f64), case: impl std::fmt::Debug) {
    let (level_db, time_us) = cue_error(ears, truth);
    println!("{case:?}: {level_db:.2} dB, {time_us:.0} µs");
    assert!(level_db < level_limit_db && time_us < time_limit_us, "{case:?}: {level_db:.2} dB, {time_us:.0} µs");
}

const AS_REAL: (f64, f64) = (0.45, 18.0);

#[test]
fn a_panned_source_has_the_cues_of_a_real_one_wherever_the_head_points() {
    let noise = pink(1.0, 1);
    for (mode, limits) in [(Mode::Materialize, AS_REAL), (Mode::Classic, (0.7, 25.0))] {
        for (azimuth, yaw) in [(-60.0, 0.0), (-35.0, 20.0), (0.0, 75.0), (10.0, -140.0), (45.0, 30.0), (25.0, 180.0)] {
            let ears = Rig::kemar(mode).posed(yaw, 0.0, 0.0).render(&pan(&noise, azimuth));
            assert_cues(&ears, &real(&noise, azimuth - yaw, 0.0), limits, (mode, azimuth, yaw));
        }
    }
}

#[test]
fn speakers_are_two_real_loudspeakers_and_so_miss_a_phantom() {
    let (noise, rig) = (pink(1.0, 2), Rig::kemar(Mode::Speakers).posed(45.0, 0.0, 0.0));
    assert_cues(&rig.render(&spread(&noise, &[0.0, 1.0])), &real(&noise, 15.0, 0.0), AS_REAL, "right");
    assert!(cue_error(&rig.render(&pan(&noise, 0.0)), &real(&noise, -45.0, 0.0)).0 > 3.0);
}

#[test]
fn unrelated_channels_stay_at_the_loudspeakers() {
    let (left, right) = (pink(2.0, 3), pink(2.0, 4));
    let ears = Rig::kemar(Mode::Materialize).posed(30.0, 0.0, 0.0).render(&sum(&pan(&left, -60.0), &pan(&right, 60.0)));
    assert_cues(&ears, &sum(&real(&left, -90.0, 0.0), &real(&right, 30.0, 0.0)), (0.8, 70.0), "both");
}

#[test]
fn two_sources_that_overlap_are_nearer_the_truth_than_from_loudspeakers() {
    // Each swells and fades at a rate of its own, as syllables do.
    let talker = |seed, hz| {
        let swell = tone(hz, 3.0);
        let top = peak(&swell);
        pink(3.0, seed).iter().zip(swell).map(|(sample, swell)| sample * (swell / top).max(0.0)).collect::<Vec<f32>>()
    };
    let (first, second) = (talker(10, 3.1), talker(11, 4.3));
    let truth = sum(&real(&first, -75.0, 0.0), &real(&second, -25.0, 0.0));
    let [materialized, phantom] = [Mode::Materialize, Mode::Speakers].map(|mode| {
        cue_error(
            &Rig::kemar(mode).posed(45.0, 0.0, 0.0).render(&sum(&pan(&first, -30.0), &pan(&second, 20.0))),
            &truth,
        )
    });
    println!("dB and µs: materialize {materialized:.2?}, speakers {phantom:.2?}");
    assert!(materialized.0 < 1.45 && materialized.1 < 35.0);
    assert!(materialized.0 < 0.5 * phantom.0 && materialized.1 < 0.5 * phantom.1);
}

#[test]
fn the_aperture_and_the_pan_law_place_the_source() {
    // For gains of 1 and 0.5, the three laws give 12.29°, 10.89° and 14.26° to the left.
    let noise = pink(1.0, 5);
    for (law, angle_deg) in [(PanLaw::Linear, 12.29), (PanLaw::Tangent, 10.89), (PanLaw::Perceptual, 14.26)] {
        for mode in [Mode::Materialize, Mode::Classic] {
            let facing_it = Rig::dry(mode).with(|sound| (sound.pan_law, sound.aperture) = (law, 3.0)).posed(
                -3.0 * angle_deg,
                0.0,
                0.0,
            );
            let ears = facing_it.render(&spread(&noise, &[1.0, 0.5]));
            assert!(
                level_db(&difference(&ear(&ears, 0), &ear(&ears, 1))) < level_db(&ears) - 30.0,
                "{law:?} in {mode:?}"
            );
        }
    }
    assert_near(
        balance_db(&Rig::dry(Mode::Materialize).with(|sound| sound.aperture = 0.0).render(&pan(&noise, 60.0))),
        0.0,
        0.01,
    );
}

#[test]
fn pitch_and_roll_turn_the_stage_too() {
    let (noise, rig) = (pink(1.0, 6), Rig::kemar(Mode::Materialize).with(|sound| sound.aperture = 3.0));
    assert_cues(
        &rig.clone().posed(0.0, 0.0, 30.0).render(&pan(&noise, 60.0)),
        &real(&noise, 90.0, 30.0),
        AS_REAL,
        "roll",
    );
    let heard = [20.0, -40.0]
        .map(|pitch| third_octaves_db(&rig.clone().posed(0.0, pitch, 0.0).render(&pan(&noise, 0.0)), 1e3, 13e3));
    let truth = [-20.0, 40.0].map(|elevation| third_octaves_db(&real(&noise, 0.0, elevation), 1e3, 13e3));
    (0..heard[0].len())
        .for_each(|band| assert_near(heard[0][band] - heard[1][band], truth[0][band] - truth[1][band], 1.2));
}

#[test]
fn every_bed_keeps_its_own_angle_whatever_the_aperture() {
    let (noise, lfe) = (pink(0.5, 7), f32::NAN);
    let seven = [-30.0, 30.0, 0.0, lfe, -135.0, 135.0, -90.0, 90.0, -45.0, 45.0, -135.0, 135.0];
    let layouts: [(Layout, &[f32]); 5] = [
        (Layout::Mono, &[0.0]),
        (Layout::Quad, &[-45.0, 45.0, -135.0, 135.0]),
        (Layout::Surround51, &[-30.0, 30.0, 0.0, lfe, -110.0, 110.0]),
        (Layout::Surround71, &seven[..8]),
        (Layout::Surround714, &seven),
    ];
    for (layout, azimuths) in layouts {
        assert_eq!(layout.channel_count(), azimuths.len());
        let rig = Rig::kemar(Mode::Materialize).layout(layout).with(|sound| sound.aperture = 0.5).posed(15.0, 0.0, 0.0);
        for (channel, azimuth) in azimuths.iter().enumerate().filter(|(_, azimuth)| !azimuth.is_nan()) {
            let truth = real(&noise, azimuth - 15.0, if channel < 8 { 0.0 } else { 30.0 });
            assert_cues(&rig.render(&only_channel(&noise, layout, channel)), &truth, AS_REAL, (layout, channel));
        }
    }
}

#[test]
fn a_voice_between_the_front_channels_is_materialized() {
    let (noise, rig) = (pink(1.0, 8), Rig::kemar(Mode::Materialize).layout(Layout::Surround51).posed(40.0, 0.0, 0.0));
    for ([left, right, centre], azimuth) in
        [([1.0, 1.0, 0.0], 0.0), ([1.0, 0.0, 1.0], -15.0), ([0.0, 1.0, 1.0], 15.0), ([1.0; 3], 0.0)]
    {
        let ears = rig.render(&spread(&noise, &[left, right, centre, 0.0, 0.0, 0.0]));
        assert_cues(&ears, &real(&noise, azimuth - 40.0, 0.0), AS_REAL, [left, right, centre]);
    }
}

#[test]
fn lfe_is_low_passed_to_both_ears_in_time_with_the_rest() {
    for mode in [Mode::Materialize, Mode::Classic, Mode::Bypass] {
        let rig = Rig::dry(mode).layout(Layout::Surround71);
        let [centre, lfe] = [2, 3].map(|channel| rig.render(&only_channel(&impulse(0.3), Layout::Surround71, channel)));
        assert_eq!(ear(&lfe, 0), ear(&lfe, 1));
        let at = |ears: &[f32], hz| response_at(&ear(ears, 0), hz, RATE);
        assert_near((at(&centre, 50.0) / at(&lfe, 50.0)).arg() / (std::f64::consts::TAU * 50.0), 0.0, 0.0003);
        assert!(at(&lfe, 50.0).norm() > 0.07 && at(&lfe, 1000.0).norm() < 0.002);
    }
}

#[test]
fn a_sound_field_turns_with_the_head_in_every_format() {
    let noise = pink(0.5, 9);
    // A source 50° to the right on the horizon, in ACN order with SN3D weights.
    let around = |m: f32| (-50f32.to_radians() * m).sin_cos();
    let ((s1, c1), (s2, c2), (s3, c3), k2, k1, k3) =
        (around(1.0), around(2.0), around(3.0), 0.75f32.sqrt(), -(0.375f32.sqrt()), 0.625f32.sqrt());
    let field = [1.0, s1, 0.0, c1, k2 * s2, 0.0, -0.5, 0.0, k2 * c2, k3 * s3, 0.0, k1 * s1, 0.0, k1 * c1, 0.0, k3 * c3];
    for (layout, limits) in
        [(Layout::Ambix1, (2.3, 115.0)), (Layout::Ambix2, (2.3, 30.0)), (Layout::Ambix3, (2.3, 22.0))]
    {
        for yaw in [0.0, 110.0] {
            let ears = Rig::kemar(Mode::Materialize)
                .layout(layout)
                .posed(yaw, 0.0, 0.0)
                .render(&spread(&noise, &field[..layout.channel_count()]));
            assert_cues(&ears, &real(&noise, 50.0 - yaw, 0.0), limits, (layout, yaw));
        }
    }
    let rig = Rig::dry(Mode::Materialize).posed(20.0, 30.0, -10.0);
    let ambix = rig.clone().layout(Layout::Ambix1).render(&spread(&noise, &[1.0, 0.6, 0.48, 0.64]));
    let fuma = rig.layout(Layout::Fuma1).render(&spread(&noise, &[0.5f32.sqrt(), 0.64, 0.6, 0.48]));
    assert!(peak(&difference(&ambix, &fuma)) < 1e-5);
}

#[test]
fn a_tone_stays_pure_when_still_when_turning_and_when_the_pose_jumps() {
    for hz in [100.0, 1500.0] {
        let still = spurious_db(&Rig::dry(Mode::Materialize).render(&pan(&tone(hz, 2.0), -25.0)), hz, 10.0);
        println!("{hz} Hz, still: {still:.0} dB");
        assert!(still < -125.0);
    }
    let moving = |mode, hz, pose: &dyn Fn(f32) -> Pose| {
        Rig::dry(mode)
            .engine()
            .render(&pan(&tone(hz, 2.0), 10.0), |frame| head_to_world(pose(frame as f32 / RATE as f32)))
    };
    let turn = |t: f32| Pose::new(70.0 * (t - 1.0), 20.0 * t, -15.0 * t);
    let turning = [700.0, 4000.0].map(|hz| spurious_db(&moving(Mode::Materialize, hz, &turn), hz, 30.0));
    println!("700 and 4000 Hz, turning: {turning:.0?} dB");
    assert!(turning[0] < -68.0 && turning[1] < -58.0);
    for &(name, mode) in Mode::NAMES {
        let jumping = moving(mode, 220.0, &|t| Pose::new(if t % 0.5 < 0.25 { -80.0 } else { 95.0 }, 0.0, 0.0));
        assert!(click_db(&jumping[9600..180_000]) < -45.0, "{name}: {}", click_db(&jumping[9600..180_000]));
    }
}
