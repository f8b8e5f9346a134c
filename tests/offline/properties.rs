//! Seeded property tests. The parsers get valid files with random damage.

use outhead::{Layout, Mode, Pose, Room};
use outhead_engine::engine::{Choice, Interleaved};
use outhead_engine::geometry::head_to_world;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::parsers;
use crate::rig::Rig;
use crate::support::damage::{damaged, seeded};

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn equaliser_files(bytes in damaged("equalizer")) { parsers::equalizer(&bytes) }

    #[test]
    fn pose_files(bytes in damaged("pose_log")) { parsers::pose_log(&bytes) }

    #[test]
    fn audio_headers(bytes in damaged("audio_headers")) { parsers::audio_headers(&bytes) }

    #[test]
    fn tracker_packets(bytes in damaged("tracker_packets")) { parsers::tracker_packets(&bytes) }
}

fn any_float() -> impl Strategy<Value = f32> {
    prop_oneof![
        any::<u32>().prop_map(f32::from_bits),
        -400f32..400.0,
        -1f32..1.0,
        select(&[0.0, f32::NAN, f32::INFINITY, f32::MIN][..])
    ]
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn the_output_is_finite_and_bounded_for_any_input_pose_and_blocks(
        (mode, room, layout) in (select(Mode::NAMES), select(Room::NAMES), select(Layout::NAMES)),
        (rate, aperture, reverb) in (select(&[8000, 44_100, 48_000, 48_000, 48_000, 71_234][..]), 0f32..=3.0, select(&[0.0, 1.0][..])),
        blocks in vec((0..1500usize, vec(any_float(), 1..40), [any_float(), any_float(), any_float()]), 1..10),
    ) {
        let rig = Rig { rate, ..Rig::dry(mode.1).layout(layout.1) }.with(|sound| (sound.room, sound.aperture, sound.reverb, sound.gain_db) = (room.1, aperture, reverb, 12.0));
        let (mut engine, channel_count) = (rig.engine(), layout.1.channel_count());
        for (frames, pattern, [yaw, pitch, roll]) in blocks {
            let (input, mut output) = (pattern.into_iter().cycle().take(frames * channel_count).collect::<Vec<f32>>(), vec![f32::NAN; 2 * frames]);
            engine.process(&mut Interleaved { input: &input, channel_count, output: &mut output }, |_| head_to_world(Pose::new(yaw, pitch, roll)));
            prop_assert!(output.iter().all(|sample| sample.abs() < 0.9));
        }
    }
}
