//! Room files, from their bytes to the ears.

use outhead::{Layout, Mode, Pose};
use outhead_engine::engine::{Choice, Engine};
use outhead_engine::geometry::{direction, head_to_world, turn};
use outhead_formats::room::{self, Order};

use crate::rig::*;
use crate::support::desktop::Desktop;
use crate::support::rooms::*;
use crate::support::signal::*;
use crate::support::*;

const SILENT: usize = 99;
const IMPULCIFER: [usize; 16] = [0, 1, 2, 3, 4, 5, SILENT, SILENT, 6, 7, 8, 9, 10, 11, 12, 13];
const ASH: [usize; 16] = [0, 1, 2, 3, 4, 5, 4, 5, 10, 11, 12, 13, 6, 7, 8, 9];
/// 7.1's channels, in the order of the made-up loudspeakers.
const CHANNELS: [usize; 7] = [0, 1, 2, 4, 5, 6, 7];

/// The default settings, but for the mode.
fn rig_for(home: &Desktop, name: &str, mode: Mode) -> Rig {
    let mut rig = Rig::dry(mode).with(|sound| sound.timbre = 0.5).layout(Layout::Surround71);
    rig.recipe.measured_room = Some(room::read(&home.path(name), &Order::Auto).unwrap().room);
    rig
}

fn rig_with(order: &[usize], mode: Mode) -> Rig {
    let home = Desktop::bare();
    write_room(&home.path("room.wav"), &seven_loudspeakers(0.3), order, RATE);
    rig_for(&home, "room.wav", mode)
}

fn heard(rig: &Rig, channel: usize) -> Vec<f32> {
    rig.render(&only_channel(&impulse(0.4), rig.layout, channel))
}

/// What is left, in dB, once the best delay and gain of `truth` is taken from the first `frames` of its own length.
fn mismatch_db(heard: &[f32], truth: &Ears, frames: usize) -> f64 {
    let truth_of = |side: usize| [&truth[side][..], &vec![0.0; heard.len()]].concat();
    let start = lag(&truth_of(0)[..heard.len() / 2], &ear(heard, 0)) as usize;
    let truth: Vec<f32> = truth_of(0).into_iter().zip(truth_of(1)).take(frames).flat_map(<[f32; 2]>::from).collect();
    residual_db(&heard[2 * start..][..truth.len()], &truth)
}

/// What is left of `heard` once the best gain of `truth` is taken from it.
fn residual_db(heard: &[f32], truth: &[f32]) -> f64 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>();
    level_db(&difference(heard, &scaled(truth, (dot(heard, truth) / dot(truth, truth)) as f32))) - level_db(heard)
}

fn direct_sound(heard: &[f32]) -> Vec<f32> {
    [&heard[2 * 950..2 * 1150], &[0.0; 9600]].concat()
}

#[test]
fn every_order_is_the_plain_convolution_with_no_delay_added() {
    let fork: Vec<usize> = HESUVI.into_iter().chain([SILENT; 16]).collect();
    let long_impulcifer: Vec<usize> = IMPULCIFER.into_iter().chain([SILENT; 16]).collect();
    for order in [&HESUVI[..], &IMPULCIFER, &ASH, &fork, &long_impulcifer] {
        let rig = rig_with(order, Mode::Speakers);
        for (channel, azimuth_deg) in CHANNELS.into_iter().zip(AZIMUTHS_DEG) {
            let heard = heard(&rig, channel);
            assert!(mismatch_db(&heard, &responses(azimuth_deg, 0.3), frames(0.3)) < -35.0, "{order:?}, {channel}");
            let onset = heard.iter().position(|sample| sample.abs() > 0.25 * peak(&heard)).unwrap() / 2;
            assert!((995..1020).contains(&onset), "{onset}");
        }
        assert_eq!(rig.engine().latency_frames(), Rig::dry(Mode::Bypass).engine().latency_frames());
    }
    let stereo = rig_with(&[0, 1, 2, 3], Mode::Speakers).layout(Layout::Stereo);
    assert!(mismatch_db(&heard(&stereo, 1), &responses(30.0, 0.3), frames(0.3)) < -35.0);
    let [left, right] = responses(-90.0, 0.3);
    assert!(mismatch_db(&heard(&rig_with(&HESUVI[..7], Mode::Speakers), 7), &[right, left], frames(0.3)) < -35.0);
}

#[test]
fn a_file_of_one_sample_and_a_late_loudspeaker_play_as_they_are() {
    let home = Desktop::bare();
    write_room(&home.path("room.wav"), &[vec![1e-4]], &[SILENT, 0, 0, SILENT], RATE);
    let exchanged = heard(&rig_for(&home, "room.wav", Mode::Speakers).layout(Layout::Stereo), 0);
    assert!(
        mismatch_db(&exchanged.iter().skip(1).copied().collect::<Vec<f32>>(), &[vec![1.0], vec![0.0]], 4000) < -60.0
    );

    let mut ears = seven_loudspeakers(0.1);
    ears[10..].iter_mut().for_each(|ear| ear.rotate_right(480));
    write_room(&home.path("room.wav"), &ears, &HESUVI, RATE);
    let side = heard(&rig_for(&home, "room.wav", Mode::Speakers).posed(-90.0, 0.0, 0.0), 6);
    assert_near(
        cue_error(&direct_sound(&side[2 * 480..]), &direct_sound(&real(&impulse(0.4), 0.0, 0.0)[60..])).1,
        0.0,
        80.0,
    );
}

#[test]
fn a_room_at_another_rate_keeps_its_spectrum() {
    let (home, ears) = (Desktop::bare(), seven_loudspeakers(0.1));
    let own = third_octaves_db(&heard(&rig_with(&HESUVI, Mode::Speakers), 0)[..9600], 200.0, 12e3);
    let whole = seven_loudspeakers(0.3);
    for rate in [44_100, 96_000] {
        let resampled: Vec<Vec<f32>> =
            whole.iter().map(|ear| waveform(spectrum(ear, 24_000), rate as usize / 2)).collect();
        write_room(&home.path("room.wav"), &resampled, &HESUVI, rate);
        let other = third_octaves_db(&heard(&rig_for(&home, "room.wav", Mode::Speakers), 0)[..9600], 200.0, 12e3);
        own.iter().zip(other).for_each(|(own, other)| assert_near(other, *own, 0.3));
    }
    write_room(&home.path("room.wav"), &ears, &HESUVI, RATE);
    for rate in [8000, 192_000] {
        assert!(balance_db(&heard(&Rig { rate, ..rig_for(&home, "room.wav", Mode::Speakers) }, 6)) < -2.0);
    }
}

#[test]
fn turning_moves_the_direct_sound_and_fills_missing_loudspeakers() {
    let (full, stereo) = (rig_with(&HESUVI, Mode::Speakers), rig_with(&[0, 1, 2, 3], Mode::Speakers));
    // The room, the channel, the yaw, and where the channel is then heard.
    let cases = [
        (&full, 1, -15.0, 45.0),
        (&full, 1, 60.0, -30.0),
        (&full, 2, -60.0, 60.0),
        (&full, 7, 90.0, 0.0),
        (&stereo, 2, 0.0, 0.0),
        (&stereo, 6, 0.0, -90.0),
    ];
    for (rig, channel, yaw_deg, azimuth_deg) in cases {
        let turned = direct_sound(&heard(&rig.clone().posed(yaw_deg, 0.0, 0.0), channel));
        let (level_db, time_us) = cue_error(&turned, &direct_sound(&real(&impulse(0.4), azimuth_deg, 0.0)[60..]));
        println!("at {azimuth_deg}°: {level_db:.1} dB, {time_us:.0} µs");
        assert!(time_us < 80.0 && level_db < 4.0, "{azimuth_deg}°: {level_db} dB, {time_us} µs");
    }
}

#[test]
fn a_room_of_a_larger_head_is_centred_when_its_loudspeaker_is_faced() {
    let (home, mut ears) = (Desktop::bare(), seven_loudspeakers(0.1));
    // The far ear of the left side loudspeaker, 146 µs later.
    ears[11].rotate_right(7);
    write_room(&home.path("room.wav"), &ears, &HESUVI, RATE);
    let ahead = direct_sound(&real(&impulse(0.4), 0.0, 0.0)[60..]);
    let faced = heard(&rig_for(&home, "room.wav", Mode::Speakers).posed(-90.0, 0.0, 0.0), 6);
    assert_near(cue_error(&direct_sound(&faced), &ahead).1, 0.0, 50.0);
}

#[test]
fn a_mirrored_room_plays_as_it_is_and_turns_from_where_it_is_heard() {
    let rig = rig_with(&HESUVI.map(|ear| ear ^ 1), Mode::Speakers);
    let [left, right] = responses(-30.0, 0.3);
    assert!(mismatch_db(&heard(&rig, 0), &[right, left], frames(0.3)) < -35.0);
    let faced = direct_sound(&heard(&rig.posed(30.0, 0.0, 0.0), 0));
    let (level_db, time_us) = cue_error(&faced, &direct_sound(&real(&impulse(0.4), 0.0, 0.0)[60..]));
    assert!(time_us < 80.0 && level_db < 4.0, "{level_db} dB, {time_us} µs");
}

/// Some 33 dB at 20 Hz, as in a real file of Impulcifer's fork. The shorter it rings, the wider it is.
fn with_raised_infrasound(ringing_s: f32) -> (Rig, Ears) {
    let (home, mut ears) = (Desktop::bare(), seven_loudspeakers(0.5));
    for (frame, sample) in ears.iter_mut().flat_map(|ear| ear[..frames(ringing_s.into())].iter_mut().enumerate()) {
        let angle = std::f32::consts::TAU * frame as f32 / RATE as f32;
        *sample += 0.0035 / ringing_s * (20.0 * angle).sin() * (0.5 * angle / ringing_s).sin().powi(2);
    }
    write_room(&home.path("room.wav"), &ears, &HESUVI, RATE);
    (rig_for(&home, "room.wav", Mode::Speakers).layout(Layout::Stereo), [ears[0].clone(), ears[1].clone()])
}

fn music_above_40_hz() -> Vec<f32> {
    let mut bins = spectrum(&pink(2.0, 1), frames(2.0));
    bins[..2 * 40].fill(Default::default());
    pan(&waveform(bins, frames(2.0)), 0.0)
}

fn louder_than_bypass_lu(rig: &Rig, sound: &[f32]) -> f64 {
    loudness_lufs(&rig.render(sound), RATE) - loudness_lufs(&Rig::dry(Mode::Bypass).render(sound), RATE)
}

#[test]
fn a_room_with_raised_infrasound_plays_music_as_loud_as_bypass() {
    assert_near(louder_than_bypass_lu(&with_raised_infrasound(0.5).0, &music_above_40_hz()), 0.0, 1.0);
}

#[test]
fn a_booming_room_plays_rumble_as_loud_as_bypass_and_whole_only_on_request() {
    let (mut rig, left_loudspeaker) = with_raised_infrasound(0.125);
    let with_rumble = sum(&music_above_40_hz(), &pan(&scaled(&tone(20.0, 2.0), 0.3), 0.0));
    assert_near(louder_than_bypass_lu(&rig, &with_rumble), 0.0, 1.0);
    rig.recipe.matches_loudness = false;
    assert_near(louder_than_bypass_lu(&rig, &with_rumble), 0.0, 1.0);
    rig.recipe.cuts_rumble = false;
    assert!(louder_than_bypass_lu(&rig, &with_rumble) > 2.0);
    assert!(mismatch_db(&heard(&rig, 0), &left_loudspeaker, frames(0.3)) < -30.0);
}

/// The top of the made-up room is brighter than its midrange, so this plays too quietly at the calibrated gain.
fn dull_music(seconds: usize) -> Vec<f32> {
    let mut bins = spectrum(&pink(1.0, 1), frames(1.0));
    bins[1500..].iter_mut().for_each(|bin| *bin *= 0.5);
    pan(&waveform(bins, frames(1.0)), 0.0).repeat(seconds)
}

fn last_second_lufs(heard: &[f32]) -> f64 {
    loudness_lufs(&heard[heard.len() - 2 * frames(1.0)..], RATE)
}

#[test]
fn music_of_another_colour_comes_to_the_loudness_of_bypass_and_stays_the_convolution_meanwhile() {
    let (home, music) = (Desktop::bare(), dull_music(50));
    write_room(&home.path("room.wav"), &seven_loudspeakers(0.1), &HESUVI, RATE);
    home.wav("music.wav", &music);
    let [bypass, fixed, matched] = ["bypass", "speakers --match-loudness off", "speakers"].map(|flags| {
        home.run(&format!("outhead render music.wav out.wav --room room.wav --mode {flags}"));
        read_wav(&home.path("out.wav"))[..music.len()].to_vec()
    });
    assert!(last_second_lufs(&fixed) < last_second_lufs(&bypass) - 2.0);
    assert_near(last_second_lufs(&matched), last_second_lufs(&bypass), 0.7);
    for (matched, fixed) in matched.chunks(2 * frames(10.0)).zip(fixed.chunks(2 * frames(10.0))) {
        assert!(residual_db(matched, fixed) < -32.0);
    }
}

#[test]
fn the_matched_loudness_outlasts_other_modes_a_pause_and_a_new_engine_but_not_another_room() {
    let [rig, other] = [0, 1].map(|_| rig_with(&HESUVI, Mode::Speakers).layout(Layout::Stereo));
    let mut engine = rig.engine();
    let play = |engine: &mut Engine, seconds| last_second_lufs(&engine.render(&dull_music(seconds), |_| turn(0.0)));
    let change_to = |engine: &mut Engine, rig: &Rig| {
        engine.take_retired();
        assert!(engine.change(rig.chain()).is_ok());
        play(engine, 2)
    };
    let (first_lufs, matched_lufs) = (play(&mut engine, 2), play(&mut engine, 50));
    assert!(matched_lufs > first_lufs + 1.5);
    assert_near(change_to(&mut engine, &rig.clone().with(|sound| sound.mode = Mode::Bypass)), matched_lufs, 0.7);
    change_to(&mut engine, &rig.clone().with(|sound| sound.mode = Mode::Materialize));
    assert_near(change_to(&mut engine, &rig), matched_lufs, 0.1);
    assert_near(play(&mut rig.engine(), 2), matched_lufs, 0.1);
    engine.reset();
    assert_near(play(&mut engine, 2), matched_lufs, 0.1);
    assert_near(change_to(&mut engine, &other), first_lufs, 0.1);
}

#[test]
fn other_modes_keep_their_direct_sound_and_gain_the_room_at_the_loudness_of_bypass() {
    let mix = sum(&pan(&pink(2.0, 1), 0.0), &scaled(&sum(&pan(&pink(2.0, 2), -40.0), &pan(&pink(2.0, 3), 45.0)), 0.5));
    let in_room = rig_with(&HESUVI, Mode::Speakers).layout(Layout::Stereo);
    for &(name, mode) in Mode::NAMES {
        let louder_lu = louder_than_bypass_lu(&in_room.clone().with(|sound| sound.mode = mode), &mix);
        assert!(louder_lu.abs() < 1.0, "{name}: {louder_lu}");
    }
    for mode in [Mode::Materialize, Mode::Unmix] {
        let wet = heard(&in_room.clone().with(|sound| (sound.mode, sound.timbre) = (mode, 0.0)), 0);
        let dry = heard(&Rig::dry(mode), 0);
        assert!(mismatch_db(&wet, &[0, 1].map(|side| ear(&dry[2 * 900..], side)), 200) < -40.0);
        let mut late = wet.clone();
        late[..2 * 1400].fill(0.0);
        let mut truth = responses(-30.0, 0.3);
        truth.iter_mut().for_each(|ear| ear[..LEAD_FRAMES + 430].fill(0.0));
        assert!(mismatch_db(&late, &truth, frames(0.3)) < -30.0);
    }
}

const SOFA_SPEAKERS_DEG: [f32; 3] = [-30.0, 30.0, 0.0];
const SOFA_YAWS_DEG: [f32; 5] = [0.0, -30.0, -60.0, 60.0, 30.0];
const SOFA_S: f64 = 0.08;

/// `shape` is that of Data.IR: MREN, MRNE, or MRN with a row for each loudspeaker and yaw.
fn write_sofa(home: &Desktop, shape: &str) {
    let list = |values: Vec<f32>| values.iter().map(|value| format!("{value:e}")).collect::<Vec<String>>().join(",");
    let cartesian = |deg: f32| [direction(deg, 0.0).y, -direction(deg, 0.0).x, 0.0];
    let (mut data, mut views, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for yaw_deg in SOFA_YAWS_DEG {
        let all = SOFA_SPEAKERS_DEG.map(|deg| responses(deg - yaw_deg, SOFA_S));
        match shape {
            "MREN" => data.extend([0, 1].iter().flat_map(|&ear| all.iter().flat_map(move |ears| ears[ear].clone()))),
            "MRNE" => (0..2).for_each(|ear| {
                data.extend((0..frames(SOFA_S)).flat_map(|tap| all.each_ref().map(|ears| ears[ear][tap])))
            }),
            _ => data.extend(all.concat().concat()),
        }
        views.extend(cartesian(yaw_deg).repeat(if shape == "MRN" { 3 } else { 1 }));
        places.extend(SOFA_SPEAKERS_DEG.into_iter().flat_map(cartesian));
    }
    let (variable, axes, kind, places) = match shape {
        "MRN" => ("SourcePosition", "M,C", "cartesian", places),
        _ => (
            "EmitterPosition",
            "E,C,I",
            "spherical",
            SOFA_SPEAKERS_DEG.iter().flat_map(|deg| [-deg, 0.0, 2.0]).collect(),
        ),
    };
    let data_axes = shape.chars().map(String::from).collect::<Vec<String>>().join(",");
    home.write(
        "room.cdl",
        format!(
            "netcdf room {{ dimensions: I=1; C=3; R=2; E=3; N={}; M={};\n variables: double Data.IR({data_axes}); Data.IR:_DeflateLevel=1;\n\
             double Data.SamplingRate(I); double ListenerView(M,C); ListenerView:Type=\"cartesian\";\n\
             double {variable}({axes}); {variable}:Type=\"{kind}\"; :DataType=\"{}\";\n\
             data: Data.IR={};\n Data.SamplingRate={RATE}; ListenerView={}; {variable}={}; }}",
            frames(SOFA_S),
            views.len() / 3,
            if shape == "MRNE" { "FIR-E" } else { "FIRE" },
            list(data),
            list(views),
            list(places),
        ),
    );
    home.run("ncgen -k nc4 -o room.sofa room.cdl");
}

#[test]
fn a_sofa_room_in_any_layout_plays_its_measured_turns() {
    let home = Desktop::bare();
    for shape in ["MREN", "MRNE", "MRN"] {
        write_sofa(&home, shape);
        let rig = rig_for(&home, "room.sofa", Mode::Speakers);
        assert!(mismatch_db(&heard(&rig, 0), &responses(-30.0, SOFA_S), frames(SOFA_S)) < -35.0, "{shape}");
        let turned = heard(&rig.clone().posed(60.0, 0.0, 0.0), 1);
        assert!(mismatch_db(&turned, &responses(-30.0, SOFA_S), LEAD_FRAMES + frames(0.04)) < -25.0, "{shape}");
        // No loudspeaker stands at the side, but a turn of the head puts one there.
        assert!(mismatch_db(&heard(&rig, 7), &responses(90.0, SOFA_S), frames(SOFA_S)) < -35.0, "{shape}");
        assert_has(&home.run("outhead hrtf room.sofa"), &["SOFA", "5 turns", "48000 Hz"]);
    }
}

#[test]
fn turning_makes_no_click() {
    let home = Desktop::bare();
    write_sofa(&home, "MREN");
    for rig in [rig_with(&HESUVI, Mode::Speakers), rig_for(&home, "room.sofa", Mode::Speakers)] {
        let pose_at = |frame: usize| head_to_world(Pose::new(frame as f32 / RATE as f32 * 200.0, 10.0, 0.0));
        let ears = rig.engine().render(&only_channel(&tone(300.0, 2.0), rig.layout, 0), pose_at);
        let click_db = click_db(&ears[2 * frames(0.4)..2 * frames(1.9)]);
        assert!(click_db < -55.0, "{click_db}");
    }
}

fn said(home: &Desktop, line: &str) -> String {
    let output = run(&mut home.command(line));
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn doubtful_rooms_play_with_a_warning_and_the_order_can_be_set() {
    let (home, ears) = (Desktop::bare(), seven_loudspeakers(0.1));
    write_wav(&home.path("in.wav"), &only_channel(&pink(0.2, 1), Layout::Surround71, 6), 8, RATE, 0x63F);
    home.write("eq.txt", "Filter: ON PK Fc 100 Hz Gain -3 dB Q 1");
    let render = |order: &[usize], flags: &str| {
        write_room(&home.path("room.wav"), &ears, order, RATE);
        (
            said(&home, &format!("outhead render in.wav out.wav --mode speakers --room room.wav {flags}")),
            read_wav(&home.path("out.wav")),
        )
    };
    let (warnings, expected) = render(&HESUVI, "");
    assert_eq!(warnings, "");
    assert_has(&said(&home, "outhead hrtf room.wav"), &["HeSuVi", "-30°, 30°, 0°", "0.100 s", "which is removed"]);
    assert_eq!((render(&ASH, "--eq eq.txt").0, render(&HESUVI, "--eq eq.txt").0), (String::new(), String::new()));
    assert_has(&render(&IMPULCIFER, "--eq eq.txt").0, &["warning", "Impulcifer", "twice"]);
    assert_has(&render(&HESUVI.map(|ear| ear ^ 1), "").0, &["warning", "room.wav", "mirrored"]);

    let mut booming = seven_loudspeakers(0.1);
    for (frame, sample) in booming.iter_mut().flat_map(|ear| ear.iter_mut().enumerate()) {
        *sample += 0.03 * (frame as f32 / 200.0).sin();
    }
    write_room(&home.path("room.wav"), &booming, &HESUVI, RATE);
    assert_has(&said(&home, "outhead hrtf room.wav"), &["lowest bass", "cut-rumble"]);
    let [cut, whole] = ["on", "off"].map(|value| {
        home.run(&format!("outhead render in.wav out.wav --room room.wav --mode speakers --cut-rumble {value}"));
        level_db(&read_wav(&home.path("out.wav")))
    });
    assert!(whole > cut + 1.0, "{whole} and {cut} dB");

    let centre_last = [0, 1, 2, 3, 10, 11, 12, 13, 6, 7, 8, 9, 4, 5, 4, 5];
    assert_has(&render(&centre_last, "").0, &["warning", "ambiguous", "room-order"]);
    assert!(render(&centre_last, "--room-order FL,FR,SL,SR,BL,BR,FC,LFE") == (String::new(), expected.clone()));
    let notes = ["FL", "FR", "SL", "SR", "BL", "BR", "FC", "LFE"].iter().zip((0..).step_by(2));
    let notes: String = notes.map(|(name, left)| format!("{name}: left={left}, right={}\r\n", left + 1)).collect();
    home.write("BRIR_16ch_channel_mapping.txt", &notes);
    assert!(render(&centre_last, "") == (String::new(), expected));
    home.write("BRIR_16ch_channel_mapping.txt", notes.replace("FR: left", "FR; left"));
    assert_has(&render(&centre_last, "").0, &["warning", "channel_mapping.txt is not used"]);
}

#[test]
fn what_is_no_usable_room_is_refused_with_the_cause() {
    let home = Desktop::bare();
    let refusal = |parts: &[&str]| {
        assert_has(
            &fail(&mut home.command("outhead demo out.wav --room bad.irs"), 1),
            &[&["room", "bad.irs"], parts].concat(),
        )
    };
    for (sample, channel_count, frames, rate, cause) in [
        (0.1, 2, 100, RATE, "one filter for each ear"),
        (0.0, 14, 100, RATE, "silent"),
        (f32::NAN, 4, 100, RATE, "not a number"),
        (0.1, 6, 100, RATE, "no kind of room has 6"),
        (0.1, 720, 10, RATE, "limit of 32"),
        (0.1, 4, 50_000, 8000, "limit of 6 s"),
        (0.1, 4, 100, 768_000, "768000 Hz"),
    ] {
        write_wav(&home.path("bad.irs"), &vec![sample; usize::from(channel_count) * frames], channel_count, rate, 0);
        refusal(&[cause]);
    }
    for (sizes, cause) in
        [("R=32; N=64", "microphone array"), ("R=2; N=900000", "limit of 6 s"), ("R=2; N=64", "silent")]
    {
        let variables = "double Data.IR(M,R,N); Data.IR:_DeflateLevel=1; double Data.SamplingRate(M)";
        home.write(
            "bad.cdl",
            format!(
                "netcdf bad {{ dimensions: M=1; {sizes}; variables: {variables}; data: Data.SamplingRate=48000; }}"
            ),
        );
        home.run("ncgen -k nc4 -o bad.irs bad.cdl");
        refusal(&[cause]);
    }
    home.write("bad.irs", "hello");
    refusal(&["neither WAV nor SOFA"]);
    assert_has(&fail(&mut home.command("outhead demo out.wav --room studoi"), 2), &["did you mean \"studio\""]);
}
