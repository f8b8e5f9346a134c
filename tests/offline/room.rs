use outhead::{Mode, Room};

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

fn in_room(rig: &Rig, room: Room) -> Rig {
    rig.clone().with(|sound| sound.room = room)
}

/// The direct sound and the rest, as they are in the room's output.
fn split(rig: &Rig, input: &[f32]) -> (Vec<f32>, Vec<f32>) {
    let dry = in_room(rig, Room::Off).with(|sound| sound.reverb = 0.0);
    let [wet_click, dry_click] = [rig, &dry].map(|rig| rig.render(&pan(&impulse(0.1), 0.0))[2000]);
    let direct = scaled(&dry.render(input), wet_click / dry_click);
    (direct.clone(), difference(&rig.render(input), &direct))
}

#[test]
fn studio_reflections_lie_8_to_10_db_under_the_direct_sound() {
    for rig in [Rig::dry(Mode::Materialize), Rig::kemar(Mode::Materialize), Rig::dry(Mode::Classic)] {
        for (source, azimuth) in [(pink(2.0, 1), 0.0), (pink(2.0, 2), -60.0), (pink(2.0, 3), 40.0), (impulse(0.2), 0.0)]
        {
            let (direct, reflections) = split(&in_room(&rig, Room::Studio), &pan(&source, azimuth));
            println!("at {azimuth}°: {:.1} dB", level_db(&reflections) - level_db(&direct));
            assert_near(level_db(&reflections) - level_db(&direct), -8.8, 1.0);
        }
    }
}

#[test]
fn the_studio_keeps_the_timbre() {
    let noise = pan(&pink(8.0, 4), 0.0);
    for rig in [Rig::dry(Mode::Materialize), Rig::kemar(Mode::Materialize)] {
        let [dry, wet] = [Room::Off, Room::Studio].map(|room| in_room(&rig, room).render(&noise));
        let louder_db = loudness_lufs(&wet, RATE) - loudness_lufs(&dry, RATE);
        let changes_db: Vec<f64> = third_octaves_db(&wet, 25.0, 17e3)
            .iter()
            .zip(third_octaves_db(&dry, 25.0, 17e3))
            .map(|(wet, dry)| wet - dry - louder_db)
            .collect();
        println!("{changes_db:.1?}");
        changes_db.into_iter().for_each(|change_db| assert_near(change_db, 0.25, 1.4));
    }
}

#[test]
fn reflections_leave_the_first_milliseconds_alone() {
    for room in [Room::Simple, Room::Studio] {
        let (direct, reflections) = split(
            &in_room(&Rig::dry(Mode::Materialize), room).with(|sound| sound.reverb = 1.0),
            &pan(&impulse(0.2), 40.0),
        );
        assert!(
            peak(&reflections[..2 * (1000 + frames(0.003))]) < 1e-4 * peak(&direct)
                && peak(&reflections) > 0.02 * peak(&direct)
        );
    }
}

#[test]
fn studio_reflections_turn_with_the_head_and_simple_ones_do_not() {
    // For a source on the left, the first reflection comes from the left wall.
    let first_balance_db = |room, yaw, until_s| {
        let (_, reflections) =
            split(&in_room(&Rig::dry(Mode::Speakers).posed(yaw, 0.0, 0.0), room), &pan(&impulse(0.2), -60.0));
        balance_db(&reflections[..2 * (1000 + frames(until_s))])
    };
    assert!(first_balance_db(Room::Studio, 0.0, 0.0105) < -4.0 && first_balance_db(Room::Studio, 180.0, 0.0105) > 4.0);
    assert_near(first_balance_db(Room::Simple, 0.0, 0.1), first_balance_db(Room::Simple, 180.0, 0.1), 0.01);
}

#[test]
fn the_simple_room_is_decorrelated_and_6_db_down_in_its_band() {
    let (direct, room) = split(&in_room(&Rig::dry(Mode::Lateral), Room::Simple), &pan(&pink(4.0, 5), 0.0));
    let [(_, left, right, cross)] = bands(&room, 1500.0, 1500.0, 1.0)[..] else { panic!() };
    assert!(cross.re.abs() < 0.1 * (left * right).sqrt());
    let [(_, direct_left, direct_right, _)] = bands(&direct, 1500.0, 1500.0, 1.0)[..] else { panic!() };
    assert_near(10.0 * ((left + right) / (direct_left + direct_right)).log10(), -6.0, 1.0);
}

#[test]
fn reverb_adds_a_decaying_decorrelated_tail() {
    let tail =
        |amount| split(&Rig::dry(Mode::Materialize).with(|sound| sound.reverb = amount), &pan(&impulse(1.0), 0.0));
    let ((direct, full), (half_direct, half)) = (tail(1.0), tail(0.5));
    assert_near(level_db(&full) - level_db(&direct) - level_db(&half) + level_db(&half_direct), 6.0, 0.1);
    let at = |seconds: f64| {
        third_octaves_db(&full[2 * frames(seconds)..][..2 * frames(0.1)], 800.0, 1700.0).iter().sum::<f64>() / 4.0
    };
    assert_near(at(0.1) - at(0.325), 30.0, 5.0);
    assert_near(
        level_db(&sum(&ear(&full, 0), &ear(&full, 1))),
        level_db(&difference(&ear(&full, 0), &ear(&full, 1))),
        2.0,
    );
}
