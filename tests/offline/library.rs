//! The public API, as a player or a game uses it.

use outhead::{Equalizer, Head, Layout, Mode, Orientation, Pose, Renderer, RendererHandle, Room, Sound};

use crate::realtime::heap_calls;
use crate::support::signal::*;
use crate::support::{KEMAR, assert_has, assert_near, released};

fn start(mode: Mode, layout: Layout) -> (Renderer, RendererHandle) {
    Renderer::with_handle(&Head::builtin().unwrap(), dry(mode), layout, RATE).unwrap()
}

fn dry(mode: Mode) -> Sound {
    let mut sound = Sound::default();
    (sound.mode, sound.room, sound.gain_db) = (mode, Room::Off, 0.0);
    sound
}

fn play(renderer: &mut Renderer, stereo: &[f32], head: impl Into<Orientation> + Copy) -> Vec<f32> {
    let mut output = vec![0.0; stereo.len()];
    let calls = heap_calls(|| {
        for (input, output) in stereo.chunks(512).zip(output.chunks_mut(512)) {
            renderer.process_interleaved(input, head, output);
        }
    });
    assert_eq!(calls, 0);
    output
}

#[test]
fn planar_buffers_give_the_same_bits_and_missing_channels_are_silent() {
    let (front_left, front_right, pose) = (pink(0.3, 1), pink(0.3, 2), Pose::new(20.0, 5.0, -10.0));
    let interleaved = sum(&spread(&front_left, &[1.0, 0.0, 0.0, 0.0]), &spread(&front_right, &[0.0, 1.0, 0.0, 0.0]));
    let mut expected = vec![0.0; 2 * front_left.len()];
    start(Mode::Materialize, Layout::Quad).0.process(&interleaved, pose, &mut expected);

    let (mut renderer, _) = start(Mode::Materialize, Layout::Quad);
    let (mut left, mut right) = (vec![0.0; front_left.len()], vec![0.0; front_left.len() + 9]);
    let calls = heap_calls(|| {
        assert_eq!(renderer.process_planar(&[&front_left, &front_right], pose, [&mut left, &mut right]), frames(0.3));
    });
    assert!(calls == 0 && peak(&left) > 0.01 && left == ear(&expected, 0) && right[..left.len()] == ear(&expected, 1));
}

#[test]
fn a_quaternion_of_any_length_is_the_pose_that_it_stands_for() {
    let noise = pan(&pink(0.3, 1), 20.0);
    let render = |head: Orientation| play(&mut start(Mode::Materialize, Layout::Stereo).0, &noise, head);
    let (sin, cos) = 20f32.to_radians().sin_cos();
    for (pose, [w, x, y, z]) in [
        (Pose::new(40.0, 0.0, 0.0), [cos, 0.0, 0.0, -sin]),
        (Pose::new(0.0, 40.0, 0.0), [3.0 * cos, 3.0 * sin, 0.0, 0.0]),
        (Pose::new(0.0, 0.0, 40.0), [-cos, 0.0, -sin, 0.0]),
        (Pose::default(), [0.0; 4]),
    ] {
        let heard = render(Orientation::from_quaternion(w, x, y, z));
        assert!(peak(&difference(&heard, &render(pose.into()))) < 1e-4, "{pose:?}");
    }
}

#[test]
fn changes_do_not_click_and_end_as_a_new_renderer_would() {
    let input = pan(&tone(200.0, 0.5), 30.0);
    let kemar = Head::from_sofa(KEMAR).unwrap();
    let (mut renderer, mut handle) = start(Mode::Bypass, Layout::Stereo);
    let mut heard = play(&mut renderer, &input, Pose::default())[input.len() / 2..].to_vec();
    for step in 0..8 {
        match step % 4 {
            0 => handle.set_equalizer(Some(&Equalizer::flat().with_low_shelf(500.0, -12.0, 0.7).unwrap())),
            1 => handle.set_sound(dry(if step == 1 { Mode::Lateral } else { Mode::Speakers })).unwrap(),
            2 => handle.set_head(&kemar),
            _ => handle.set_equalizer(None),
        }
        heard.extend(play(&mut renderer, &input, Pose::default()));
    }
    assert!(click_db(&heard) < -55.0, "{}", click_db(&heard));
    let mut new = Renderer::new(&kemar, dry(Mode::Speakers), Layout::Stereo, RATE).unwrap();
    let rest = difference(&heard[heard.len() - input.len()..], &play(&mut new, &input, Pose::default()));
    assert!(peak(&rest[input.len() * 3 / 4..]) < 1e-4);
}

#[test]
fn the_equaliser_has_its_gains_and_boosts_nothing() {
    let gain_db = |equalizer: &Equalizer, hz| {
        let (mut renderer, mut handle) = start(Mode::Bypass, Layout::Stereo);
        handle.set_equalizer(Some(equalizer));
        renderer.reset();
        let input = pan(&tone(hz, 0.5), 0.0);
        level_db(&play(&mut renderer, &input, Pose::default())[input.len() / 2..]) - level_db(&input)
    };
    let own = Equalizer::flat().with_peak(1000.0, 6.0, 4.0).unwrap().with_high_shelf(6000.0, -9.0, 0.7).unwrap();
    for (hz, expected_db) in [(1000.0, 0.0), (100.0, -6.0), (20_000.0, -15.0)] {
        assert_near(gain_db(&own, hz), expected_db, 0.1);
    }
    let from_file = outhead::read_equalizer(released("my eq.txt")).unwrap();
    assert!(from_file != Equalizer::flat() && gain_db(&from_file, 1000.0) < -1.0);
}

#[test]
fn a_value_outside_its_range_is_refused_by_name() {
    let mut sound = Sound::default();
    sound.gain_db = f32::NAN;
    assert_has(&start(Mode::Bypass, Layout::Mono).1.set_sound(sound).unwrap_err().to_string(), &["gain is NaN"]);
    assert_has(&Equalizer::flat().with_peak(100.0, 3.0, 0.0).unwrap_err().to_string(), &["Q is 0"]);
}
