//! What real loudspeakers are given, and what KEMAR hears of it.

use outhead::{Layout, Mode};
use outhead_engine::engine::loudspeakers::{Loudspeakers, Treatment};
use outhead_engine::geometry::{azimuth_deg, turn};

use crate::rig::*;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

const SIDE_LEFT: usize = 6;

fn on(mut rig: Rig, treatment: Treatment, seat_m: f32) -> Rig {
    rig.recipe = rig.recipe.for_loudspeakers(Loudspeakers { treatment, seat_m, ..Loudspeakers::default() });
    rig
}

/// KEMAR is measured every 5°, so the angles are rounded. The ways are exact.
fn heard(output: &[f32], yaw_deg: f32, seat_m: f32) -> Vec<f32> {
    let positions = Loudspeakers { seat_m, ..Loudspeakers::default() }.positions();
    let [left, right] = [0, 1].map(|side| {
        let way_m = positions[side].length();
        let late = [vec![0.0; (way_m / 343.0 * RATE as f32).round() as usize], ear(output, side)].concat();
        scaled(&real(&late[..output.len() / 2], azimuth_deg(positions[side]) - yaw_deg, 0.0), 1.0 / way_m)
    });
    sum(&left, &right)
}

fn side_error(rig: Rig, yaw_deg: f32, seat_m: f32) -> (f64, f64) {
    let (rig, source) = (rig.layout(Layout::Surround71).posed(yaw_deg, 0.0, 0.0), pink(1.0, 1));
    let output = rig.render(&only_channel(&source, rig.layout, SIDE_LEFT));
    cue_error(&heard(&output, yaw_deg, seat_m), &real(&source, -90.0 - yaw_deg, 0.0))
}

#[test]
fn transaural_puts_a_side_channel_beside_the_listener() {
    let [kemar, other] = [Rig::kemar(Mode::Materialize), Rig::dry(Mode::Materialize)];
    let mut misses = Vec::new();
    for (case, rig, yaw_deg, set_seat_m, true_seat_m, must_hold) in [
        ("straight", &kemar, 0.0, 0.0, 0.0, true),
        ("turned 20° right", &kemar, 20.0, 0.0, 0.0, true),
        ("turned 20° left", &kemar, -20.0, 0.0, 0.0, true),
        ("another head", &other, 0.0, 0.0, 0.0, false),
        ("5 cm right", &kemar, 0.0, 0.0, 0.05, false),
        ("5 cm left", &kemar, 0.0, 0.0, -0.05, false),
        ("5 cm right, and seat says so", &kemar, 0.0, 0.05, 0.05, true),
    ] {
        let [own, plain] = [Treatment::Transaural, Treatment::Plain]
            .map(|treatment| side_error(on(rig.clone(), treatment, set_seat_m), yaw_deg, true_seat_m));
        println!("{case}: {:.1} dB, {:.0} µs; plain {:.1} dB, {:.0} µs", own.0, own.1, plain.0, plain.1);
        if must_hold && (own.0 > 0.5 * plain.0 || own.1 > 0.4 * plain.1) {
            misses.push(case);
        }
    }
    assert!(misses.is_empty(), "{misses:?}");
}

#[test]
fn transaural_boosts_by_12_db_at_most_and_is_about_as_loud_as_plain() {
    for (rig, angle_deg) in
        [(Rig::kemar(Mode::Speakers), 30.0), (Rig::dry(Mode::Speakers), 30.0), (Rig::dry(Mode::Speakers), 5.0)]
    {
        let mut rig = rig.layout(Layout::Surround71);
        let loudspeakers = Loudspeakers { treatment: Treatment::Transaural, angle_deg, ..Loudspeakers::default() };
        rig.recipe = rig.recipe.for_loudspeakers(loudspeakers);
        for channel in [0, 2, 4, SIDE_LEFT] {
            let output = rig.render(&only_channel(&impulse(0.2), rig.layout, channel));
            let [left, right] = [0, 1].map(|side| spectrum(&ear(&output, side), frames(0.2)));
            let most = left.iter().zip(right).map(|(left, right)| left.norm().hypot(right.norm())).fold(0.0, f64::max);
            let boost_db = 20.0 * (most / f64::from(peak(&impulse(0.2)))).log10();
            println!("{angle_deg}°, channel {channel}: {boost_db:.1} dB");
            assert!(boost_db < 12.0, "{angle_deg}°, channel {channel}: {boost_db}");
        }
    }
    let mix = sum(&pan(&pink(2.0, 1), 0.0), &scaled(&sum(&pan(&pink(2.0, 2), -40.0), &pan(&pink(2.0, 3), 45.0)), 0.5));
    let [own, plain] = [Treatment::Transaural, Treatment::Plain].map(|treatment| {
        loudness_lufs(&heard(&on(Rig::dry(Mode::Materialize), treatment, 0.0).render(&mix), 0.0, 0.0), RATE)
    });
    println!("against plain, at the ears: {:.1} LU", own - plain);
    assert_near(own, plain, 2.0);
}

#[test]
fn transaural_fades_to_plain_without_a_click_when_the_head_turns_away() {
    let rig = on(Rig::dry(Mode::Materialize), Treatment::Transaural, 0.0);
    let bypass = on(Rig::dry(Mode::Bypass), Treatment::Transaural, 0.0);
    assert_eq!(bypass.engine().latency_frames(), rig.engine().latency_frames());
    let input = pan(&tone(300.0, 2.0), 20.0);
    let output = rig.engine().render(&input, |frame| turn(60.0 * frame as f32 / RATE as f32));
    assert!(click_db(&output[2 * frames(0.2)..2 * frames(1.9)]) < -55.0);
    assert!(peak(&difference(&output, &input)[2 * frames(1.0)..]) < 1e-6);
    assert!(peak(&difference(&output, &input)[..2 * frames(0.5)]) > 0.01);
}

#[test]
fn equalize_widens_the_bass_to_where_the_treble_is_heard_and_keeps_the_power() {
    let (rig, source) = (on(Rig::kemar(Mode::Materialize), Treatment::Equalize, 0.0), pink(2.0, 1));
    // Equation 1 of the paper has 6.3 dB at 15°.
    let input = spread(&source, &[1.0, 2.065]);
    let output = rig.render(&input);
    for (own, plain) in bands(&output, 100.0, 16e3, 1.0).into_iter().zip(bands(&input, 100.0, 16e3, 1.0)) {
        let g = (own.2 / own.1).log10() / (plain.2 / plain.1).log10();
        println!("{:.0} Hz: g = {g:.2}", own.0);
        assert!(if own.0 < 700.0 { g > 1.15 } else { own.0 < 2000.0 || (g - 1.0).abs() < 0.01 });
        assert_near(10.0 * ((own.1 + own.2) / (plain.1 + plain.2)).log10(), 0.0, 0.1);
    }
    let [own_us, plain_us] =
        [&output, &input].map(|output| cue_error(&heard(output, 0.0, 0.0), &real(&source, 15.0, 0.0)).1);
    println!("time error: {own_us:.0} µs; plain {plain_us:.0} µs");
    assert!(own_us < 0.5 * plain_us);
    let spurious_db = spurious_db(&rig.render(&spread(&tone(440.0, 2.0), &[0.5, 1.0])), 440.0, 20.0);
    assert!(spurious_db < -55.0, "{spurious_db}");
}

#[test]
fn render_is_for_loudspeakers_only_by_its_flag_and_the_seat_evens_the_ways() {
    let (home, input) = (Desktop::bare(), spread(&pink(0.3, 1), &[0.5, 0.5]));
    home.wav("in.wav", &input);
    let render = |flags: &str| {
        home.run(&format!("outhead render in.wav out.wav --gain 0 {flags}"));
        read_wav(&home.path("out.wav"))
    };
    assert!(render("--device loudspeakers") == input);
    assert_has(
        &fail(&mut home.command("outhead render in.wav out.wav --seat 1"), 1),
        &["--seat", "--device loudspeakers"],
    );
    let for_headphones = render("");
    home.configure("loudspeakers = 'transaural'\ndevice = 'loudspeakers'");
    assert!(render("") == for_headphones);
    home.configure("");
    assert!(render("--device loudspeakers --loudspeakers transaural --mode bypass") == input);
    assert!(render("--device loudspeakers --loudspeakers transaural") != input);
    // From 0.5 m to the left, the ways are 1.803 m and 2.291 m.
    let output = render("--device loudspeakers --seat -0.5");
    assert_eq!(lag(&ear(&output, 1), &ear(&output, 0)) as usize, 68);
    assert_near(balance_db(&output), 2.08, 0.1);
    assert_has(
        &fail(&mut home.command("outhead render in.wav out.wav --speaker-angle 90"), 2),
        &["speaker-angle", "60"],
    );
}
