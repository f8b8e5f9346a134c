use glam::{Quat, Vec3};

use super::*;
use crate::protocols::board::parse_hex;
use crate::protocols::tests::decode_hex;

fn capture(index: usize) -> &'static str {
    include_str!("../../../captures/airpods.hex").lines().nth(index).unwrap()
}

/// What it sends from `from_s` to `to_s`, if nothing comes back.
fn sent(airpods: &mut AirPods, from_s: f64, to_s: f64) -> Vec<Vec<u8>> {
    (0..((to_s - from_s) * 100.0) as u32).flat_map(|tick| airpods.take_due(from_s + 0.01 * f64::from(tick))).collect()
}

/// The service and the interval of each protobuf request.
fn requests(messages: &[Vec<u8>]) -> Vec<(u8, u32)> {
    let requests = messages.iter().filter(|message| message[4] == SENSORS && message[6..10] == protobuf::CHANNEL);
    requests.map(|message| (message[17], u32::from_le_bytes(*message.last_chunk().unwrap()))).collect()
}

#[test]
fn captured_packets_give_their_quaternions_which_agree_with_their_gravity() {
    let expected = [
        ([-0.5514, 0.4895, -0.0257, 0.6751], [653.0, 781.0, 92.0]),
        ([-0.5510, 0.4901, -0.0255, 0.6750], [652.0, 782.0, 93.0]),
        ([-0.7672, -0.1070, -0.1310, 0.6187], [-353.0, 950.0, 205.0]),
        ([-0.8318, 0.1815, 0.3003, 0.4300], [665.0, 611.0, 467.0]),
        ([-0.6371, 0.5215, -0.0431, 0.5659], [579.0, 754.0, 354.0]),
    ];
    for (index, (parts, gravity)) in expected.into_iter().enumerate() {
        let decoded = decode_hex(&mut AirPods::new(false), capture(index));
        assert!(decoded.malformed == 0 && decoded.orientations[0].abs_diff_eq(Quat::from_array(parts), 2e-4));
        assert!((decoded.orientations[0] * Vec3::from(gravity)).angle_between(Vec3::NEG_Z).to_degrees() < 9.0);
    }
    for index in 5..8 {
        let decoded = decode_hex(&mut AirPods::new(false), capture(index));
        assert!(decoded.orientations.is_empty() && decoded.malformed == 0);
    }
}

#[test]
fn a_packet_that_is_cut_anywhere_is_counted() {
    for length in 0..capture(0).len() / 2 {
        let decoded = decode_hex(&mut AirPods::new(false), &capture(0)[..2 * length]);
        assert!(decoded.orientations.is_empty() && decoded.malformed == 1, "{length}");
    }
}

#[test]
fn the_battery_is_the_emptier_buds() {
    let real = "04 00 04 00 04 00 03 04 01 41 02 01 02 01 45 02 01 08 01 00 04 01";
    assert_eq!(decode_hex(&mut AirPods::new(false), real).battery_percent, Some(65));
    assert_eq!(decode_hex(&mut AirPods::new(false), &real[..50]).malformed, 1);
}

#[test]
fn every_way_is_tried_in_turn_and_then_the_other_handshake() {
    let mut airpods = AirPods::new(false);
    let messages = sent(&mut airpods, 0.0, 6.7);
    let start = "04 00 04 00 17 00 00 00 10 00 0F 00 08 40 42 0B 08 10 10 02 1A 05 01 20 4E 00 00";
    assert_eq!((&messages[0][..8], &messages[3]), (&[0, 0, 4, 0, 1, 0, 2, 0][..], &parse_hex(start).unwrap()));
    let on = INTERVAL_US;
    assert_eq!(requests(&messages), [(0x10, on), (0x10, 0), (0x0E, on), (0x0E, 0), (0x0F, on), (0x0F, 0)]);
    assert_eq!(messages[9], parse_hex("04 00 04 00 17 00 00 08 00 00 08 00 00 46 00 00 00 02 00 00").unwrap());
    assert_eq!(messages[10], OTHER_HANDSHAKE[0].0);
}

#[test]
fn a_stream_that_stops_is_asked_for_in_the_way_that_worked() {
    let mut airpods = AirPods::new(false);
    sent(&mut airpods, 0.0, 2.5);
    decode_hex(&mut airpods, capture(0));
    assert!(sent(&mut airpods, 2.5, 3.0).is_empty());
    assert_eq!(requests(&sent(&mut airpods, 3.0, 4.0)), [(0x0E, INTERVAL_US)]);
    assert_eq!(requests(&airpods.farewell()), [(0x0E, 0)]);
}

#[test]
fn remote_hid_starts_the_device_that_announces_motion() {
    let mut airpods = AirPods::new(true);
    sent(&mut airpods, 0.0, 1.0);
    let message =
        |parts: &str| format!("04 00 04 00 17 00 00 08 00 00 {:02X} 00 00 01 00 00 {parts}", 4 + parts.len() / 2);
    let other_and_motion = "03030000 6872 07070000 6465766d6f74696f6e36".replace(' ', "");
    assert_eq!(decode_hex(&mut airpods, &message(&other_and_motion)).malformed, 0);
    let start = "04 00 04 00 17 00 00 08 00 00 0E 00 00 41 00 00 07 05 06 00 02 01 20 4E 00 00";
    assert_eq!(airpods.take_due(1.0), [parse_hex(start).unwrap()]);
    let block = &capture(1)[44..];
    let decoded = decode_hex(&mut airpods, &message(&format!("871f040000{block}831f040000{block}")));
    assert_eq!(decoded.orientations.len(), 1);
}

#[test]
fn the_other_bud_is_noticed_before_or_after_its_announcement() {
    const ANNOUNCEMENT: &str = "04 00 04 00 08 00 02 00 01 00";
    // Capture 3 is from another ear than capture 1, and capture 4 is turned far against it.
    for (packets, changes) in [
        ([capture(0), capture(1), capture(2), capture(2)], [false, false, true, false]),
        ([capture(0), ANNOUNCEMENT, capture(1), capture(3)], [false, false, true, true]),
        ([capture(0), capture(3), capture(3), capture(0)], [false; 4]),
    ] {
        let mut airpods = AirPods::new(false);
        assert_eq!(packets.map(|packet| decode_hex(&mut airpods, packet).sensor_changed), changes);
    }
}
