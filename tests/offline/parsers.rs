//! Each parser of ours as a function of any bytes, with what must hold of its result.
//! The property tests and the fuzz targets both use it.

use outhead_formats::audio::Decoder as _;
use outhead_formats::audio::find_mp4_edit;
use outhead_formats::audio::wav_in::WavDecoder;
use outhead_formats::equalizer::parse as parse_equalizer;
use outhead_formats::pose_log::PoseTrack;
use outhead_formats::text::Text;
use outhead_tracker::pose::Processor;
use outhead_tracker::protocols::airpods::AirPods;
use outhead_tracker::protocols::android_hid::AndroidHid;
use outhead_tracker::protocols::board::{Board, Format};
use outhead_tracker::protocols::galaxy_buds::GalaxyBuds;
use outhead_tracker::protocols::osc::{Osc, Preset};
use outhead_tracker::protocols::{Decoded, Decoder};
use outhead_tracker::protocols::{ble_profiles, opentrack::Opentrack, supperware::Supperware};

fn with_text(bytes: &[u8], check: impl FnOnce(&str)) {
    if let Ok(text) = Text::decode(bytes) {
        assert!(!text.content.contains(['\r', '\0']));
        check(&text.content);
    }
}

pub fn equalizer(bytes: &[u8]) {
    with_text(bytes, |text| {
        for ear in parse_equalizer(text).into_iter().flat_map(|preset| preset.correction.ears) {
            for filter in ear.filters.iter().filter(|filter| filter.frequency_hz < 24_000.0) {
                assert!(filter.at_rate(48_000).gain_at(1234.5, 48_000).is_finite(), "{filter:?}");
            }
            assert!(ear.preamp_db.is_finite() && ear.curves.iter().all(|curve| curve.is_sorted_by(|a, b| a.0 <= b.0)));
        }
    });
}

pub fn pose_log(bytes: &[u8]) {
    with_text(bytes, |text| {
        if let Ok(track) = PoseTrack::parse(text) {
            assert!([-1.0, 0.0, 0.7, 1e9].into_iter().all(|time_s| track.at(time_s).is_normalized()));
        }
    });
}

pub fn audio_headers(bytes: &[u8]) {
    if let Ok(Some(mut decoder)) = WavDecoder::new(bytes) {
        let mut samples = Vec::new();
        decoder.decode(&mut samples).unwrap();
        assert!(samples.len() <= bytes.len() && samples.len() % decoder.description().channel_count == 0);
    }
    assert!(find_mp4_edit(&mut std::io::Cursor::new(bytes)).is_none_or(|edit| edit.skip_s.is_finite()));
}

/// The first byte says where the rest is cut into packets.
pub fn tracker_packets(bytes: &[u8]) {
    let Some((&length, stream)) = bytes.split_first() else { return };
    let boards = [Format::Text, Format::I16Be, Format::F32Le].map(|format| Board { format, ..Board::new("") });
    let mut decoders: Vec<Box<dyn Decoder>> = ble_profiles(&boards).iter().map(|profile| (profile.decoder)()).collect();
    decoders.extend([
        Box::new(Opentrack) as Box<dyn Decoder>,
        Box::new(Osc::new(Preset::Generic)),
        Box::new(Supperware::default()),
        Box::new(AirPods::new(false)),
        Box::new(GalaxyBuds::default()),
    ]);
    decoders.extend(
        AndroidHid::new(stream)
            .inspect(|hid| assert!(!hid.control_report(Some(0.01)).is_empty()))
            .map(|hid| Box::new(hid) as Box<dyn Decoder>),
    );
    for mut decoder in decoders {
        let mut processor = Processor::default();
        for (index, packet) in stream.chunks(usize::from(length).max(1)).enumerate() {
            let (mut decoded, now_s) = (Decoded::default(), 0.007 * index as f64);
            decoder.decode(packet, &mut decoded);
            if decoded.sensor_changed {
                processor.change_sensor();
            }
            processor.accept(&decoded.orientations, decoded.world_jumped, now_s);
            assert!(
                decoded.orientations.iter().all(|q| q.is_normalized())
                    && processor.motion().pose_at(now_s).is_normalized()
            );
        }
    }
}
