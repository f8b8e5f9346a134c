//! What the audio thread relies on.

use std::alloc::{GlobalAlloc, Layout as MemoryLayout, System};
use std::cell::Cell;
use std::sync::Arc;

use outhead::{Layout, Mode, Pose, Room};
use outhead_engine::brir::{Loudspeaker, MeasuredRoom, Response};
use outhead_engine::engine::updates::{Change, updated_engine};
use outhead_engine::engine::{Chain, Choice, Interleaved};
use outhead_engine::geometry::{direction, head_to_world};
use outhead_formats::equalizer::parse as parse_equalizer;

use crate::rig::*;
use crate::support::rooms::responses;
use crate::support::signal::*;

thread_local! {
    static HEAP_CALLS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: MemoryLayout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: the caller's promises hold for this call too.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: MemoryLayout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub fn heap_calls(work: impl FnOnce()) -> usize {
    let before = HEAP_CALLS.get();
    work();
    HEAP_CALLS.get() - before
}

#[test]
fn rendering_never_allocates_or_frees_whatever_changes() {
    assert_eq!(heap_calls(|| drop(std::hint::black_box(vec![1u8]))), 2);
    let correction =
        Arc::new(parse_equalizer("Filter: ON PK Fc 99 Hz Gain 3 dB Q 1\nGraphicEQ: 100 0; 900 -4").unwrap().correction);
    let layouts = [Layout::Stereo, Layout::Surround714, Layout::Ambix3, Layout::Mono];
    let channel_count = layouts.iter().map(|layout| layout.channel_count()).sum::<usize>();
    let (mut updated, mut updates) = updated_engine(Chain::new(&Rig::dry(Mode::Bypass).recipe, &layouts, RATE));
    let mut output = vec![0.0; 2 * frames(0.3)];
    let loud = scaled(&pink(0.4 * channel_count as f64, 1), 30.0);
    let response = |deg: f32| Response { direction: direction(deg, 0.0), ears: responses(deg, 0.25) };
    let room =
        Arc::new(MeasuredRoom::new(RATE, vec![Loudspeaker { whole: response(30.0), turned: vec![response(90.0)] }]));

    for (step, &(name, mode)) in [Mode::NAMES; 2].concat().iter().enumerate() {
        let mut recipe =
            Rig::dry(mode).with(|sound| (sound.room, sound.reverb) = (Room::NAMES[step % 3].1, 0.5)).recipe;
        recipe.correction = Some(correction.clone());
        recipe.measured_room = (step >= Mode::NAMES.len()).then(|| room.clone());
        updates.send(Chain::new(&recipe, &layouts, RATE), if step == 3 { Change::Cut } else { Change::Crossfade });
        let pose = head_to_world(Pose::new(50.0 * step as f32, 10.0, 5.0));
        let calls = heap_calls(|| {
            for part in [0..1, 1..141, 141..frames(0.3), 0..64] {
                let input = &loud[part.start * channel_count..part.end * channel_count];
                updated.take_update();
                updated.engine_mut().process(&mut Interleaved { input, channel_count, output: &mut output }, |_| pose);
                updated.engine().source_map();
            }
            updated.restart();
        });
        assert_eq!(calls, 0, "{name}");
    }
}

#[test]
fn the_block_length_changes_no_bit() {
    let input = [
        scaled(&sum(&pan(&pink(0.3, 1), -40.0), &pan(&pink(0.3, 2), 25.0)), 12.0),
        vec![0.0; 2 * frames(0.3)],
        pan(&pink(0.1, 3), 0.0),
    ]
    .concat();
    for &(name, mode) in Mode::NAMES {
        let render = |lengths: &[usize]| {
            let (mut engine, mut output, mut done) =
                (Rig::dry(mode).with(|sound| sound.room = Room::Studio).engine(), vec![0.0; input.len()], 0);
            for length in lengths.iter().cycle().take(input.len()) {
                let end = (done + length).min(input.len() / 2);
                let pose_at = |frame: usize| head_to_world(Pose::new((done + frame) as f32 * 0.004, 0.0, 0.0));
                engine.process(
                    &mut Interleaved {
                        input: &input[2 * done..2 * end],
                        channel_count: 2,
                        output: &mut output[2 * done..],
                    },
                    pose_at,
                );
                done = end;
            }
            output
        };
        let whole = render(&[usize::MAX / 2]);
        assert!(
            peak(&whole) > 0.5 && [&[1][..], &[64], &[140, 7, 0, 4096]].iter().all(|lengths| render(lengths) == whole),
            "{name}"
        );
    }
}

#[test]
fn samples_and_poses_that_are_no_numbers_poison_nothing() {
    let clean = pan(&pink(3.0, 4), 20.0);
    let mut dirty = clean.clone();
    dirty[1000..1005].copy_from_slice(&[f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, 1e-42]);
    for &(name, mode) in Mode::NAMES {
        let rig = Rig::dry(mode).with(|sound| (sound.room, sound.reverb) = (Room::Studio, 0.3));
        let ears = rig
            .engine()
            .render(&dirty, |frame| head_to_world(Pose::new(if frame < 2000 { f32::NAN } else { 0.0 }, 0.0, 0.0)));
        assert!(ears.iter().all(|sample| sample.abs() < 1.0), "{name}");
        let left_over = peak(&difference(&ears, &rig.render(&clean))[2 * frames(2.0)..]);
        // `unmix` remembers the burst's position for some seconds, as it would any sound's.
        assert!(left_over < if mode == Mode::Unmix { 3e-4 } else { 1e-4 }, "{name}: {left_over}");
    }
}

#[test]
fn any_change_is_crossfaded_and_ends_as_the_new_settings_would() {
    let rigs = [
        Rig::dry(Mode::Classic),
        Rig::kemar(Mode::Speakers).with(|sound| (sound.room, sound.reverb) = (Room::Simple, 1.0)),
        Rig::dry(Mode::Bypass).with(|sound| sound.gain_db = -30.0),
        Rig::dry(Mode::Materialize).with(|sound| (sound.room, sound.aperture) = (Room::Studio, 0.5)),
    ];
    let input = pan(&tone(200.0, 0.5), 30.0);
    let mut engine = Rig::dry(Mode::Lateral).engine();
    let play = |engine: &mut outhead_engine::engine::Engine| {
        let mut output = vec![0.0; input.len()];
        engine.process(&mut Interleaved { input: &input, channel_count: 2, output: &mut output }, |_| {
            glam::Quat::IDENTITY
        });
        output
    };
    let mut heard = play(&mut engine)[input.len() / 2..].to_vec();
    for rig in &rigs {
        assert!(engine.change(rig.chain()).is_ok() && engine.change(rig.chain()).is_err());
        heard.extend(play(&mut engine));
        assert!(engine.take_retired().is_some());
    }
    assert!(click_db(&heard) < -55.0, "{}", click_db(&heard));
    assert!(
        peak(&difference(&heard[heard.len() - input.len()..], &play(&mut rigs[3].engine()))[input.len() * 3 / 4..])
            < 1e-4
    );
}
