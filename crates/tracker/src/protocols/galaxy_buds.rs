//! Samsung's Galaxy Buds: a byte stream of frames with a checksum.

use crc::{CRC_16_XMODEM, Crc};
use glam::Quat;

use super::decoder::numbers;
use super::{Decoded, Decoder, Dialogue};

const CHECKSUM: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
const START: u8 = 0xFD;
const END: u8 = 0xDD;
/// The header's other bits are flags.
const LENGTH_MASK: u16 = 0x03FF;
const FRAGMENT: u16 = 1 << 13;

const STATUS: u8 = 0x60;
const EXTENDED_STATUS: u8 = 0x61;
const SPATIAL_AUDIO: u8 = 0x7C;
const SENSOR_DATA: u8 = 0xC2;
const SENSOR_CONTROL: u8 = 0xC3;
const ORIENTATION: u8 = 0x20;
const ATTACH: u8 = 0;
const DETACH: u8 = 1;
const KEEP_ALIVE: u8 = 4;

const KEEP_ALIVE_S: f64 = 2.0;
/// At rest they report once a second. After this long they have detached, as in the case.
const SILENCE_S: f64 = 3.5;

#[derive(Default)]
pub struct GalaxyBuds {
    pending: Vec<u8>,
    /// Of the last orientation.
    bud: Option<u8>,
    has_orientation: bool,
    attach_at_s: f64,
    keep_alive_at_s: f64,
}

enum Framing<'a> {
    /// With its whole length. A fragment has no message.
    Frame(usize, &'a [u8]),
    Incomplete,
    NoFrame,
}

fn frame(id: u8, payload: u8) -> Vec<u8> {
    let [low, high] = CHECKSUM.checksum(&[id, payload]).to_le_bytes();
    vec![START, 4, 0, id, payload, low, high, END]
}

fn frame_at(bytes: &[u8]) -> Framing<'_> {
    let (header, rest) = match bytes {
        [START, low, high, rest @ ..] => (u16::from_le_bytes([*low, *high]), rest),
        [START, ..] => return Framing::Incomplete,
        _ => return Framing::NoFrame,
    };
    let length = usize::from(header & LENGTH_MASK);
    match rest.get(..=length) {
        None => Framing::Incomplete,
        Some([message @ .., low, high, END])
            if !message.is_empty() && CHECKSUM.checksum(message) == u16::from_le_bytes([*low, *high]) =>
        {
            Framing::Frame(length + 4, if header & FRAGMENT == 0 { message } else { &[] })
        }
        Some(_) => Framing::NoFrame,
    }
}

impl GalaxyBuds {
    fn take_message(&mut self, message: &[u8], decoded: &mut Decoded) {
        match message {
            [SENSOR_DATA, ORIENTATION, data @ ..] if data.len() >= 8 => self.take_orientation(data, decoded),
            [SENSOR_DATA, ORIENTATION, ..] => decoded.malformed += 1,
            [STATUS, _, left, right, ..] | [EXTENDED_STATUS, _, _, left, right, ..] => {
                // A bud that is off reads zero.
                decoded.battery_percent = [*left, *right].into_iter().filter(|level| (1..=100).contains(level)).min();
            }
            _ => {}
        }
    }

    fn take_orientation(&mut self, data: &[u8], decoded: &mut Decoded) {
        const LONG_FORM_BYTES: usize = 37;
        let bud = if data.len() == LONG_FORM_BYTES { data.last() } else { data.get(8) }.copied().unwrap_or(0);
        if self.bud.replace(bud).is_some_and(|earlier| earlier != bud) {
            decoded.change_sensor();
        }
        let orientation = Quat::from_array(numbers(data, |pair| f32::from(i16::from_le_bytes(pair)) / 10_000.0));
        // The second bud's world is upside down.
        let world_to_upright = if bud == 0 { Quat::IDENTITY } else { Quat::from_xyzw(1.0, 0.0, 0.0, 0.0) };
        decoded.push(world_to_upright * orientation);
        self.has_orientation = true;
    }
}

impl Decoder for GalaxyBuds {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        let stream = [&self.pending, bytes].concat();
        let (mut taken, mut place) = (0, 0);
        // It looks past a frame that is not whole yet. A false start would else hold up a kilobyte.
        let mut first_incomplete = None;
        while place < stream.len() {
            match frame_at(&stream[place..]) {
                Framing::Frame(length, message) => {
                    decoded.malformed += u64::from(place > taken);
                    self.take_message(message, decoded);
                    place += length;
                    (taken, first_incomplete) = (place, None);
                }
                Framing::Incomplete => {
                    first_incomplete.get_or_insert(place);
                    place += 1;
                }
                Framing::NoFrame => place += 1,
            }
        }
        let kept = first_incomplete.unwrap_or(stream.len());
        decoded.malformed += u64::from(kept > taken);
        self.pending = stream[kept..].to_vec();
    }
}

impl Dialogue for GalaxyBuds {
    fn take_due(&mut self, now_s: f64) -> Vec<Vec<u8>> {
        if std::mem::take(&mut self.has_orientation) {
            self.attach_at_s = now_s + SILENCE_S;
        }
        if now_s >= self.attach_at_s {
            self.attach_at_s = now_s + SILENCE_S;
            self.keep_alive_at_s = now_s + KEEP_ALIVE_S;
            return vec![frame(SPATIAL_AUDIO, 1), frame(SENSOR_CONTROL, ATTACH)];
        }
        if now_s >= self.keep_alive_at_s {
            self.keep_alive_at_s = now_s + KEEP_ALIVE_S;
            return vec![frame(SENSOR_CONTROL, KEEP_ALIVE)];
        }
        Vec::new()
    }

    fn farewell(&mut self) -> Vec<Vec<u8>> {
        vec![frame(SENSOR_CONTROL, DETACH), frame(SPATIAL_AUDIO, 0)]
    }
}

#[cfg(test)]
mod tests {
    use super::super::board::parse_hex;
    use super::super::tests::decode_hex;
    use super::*;

    /// Captured from Buds2 Pro, Buds Pro, and Buds2 Pro.
    const STATUS_FRAMES: [(&str, Option<u8>); 3] = [
        (
            "fd3100610d046464010033580001bf220001460146010000033500030010010101013203010101000cae0100030001000101b637dd",
            Some(100),
        ),
        ("fd290c610a02595e010113640001002200002a012a0101000355000201000002001000010000220200009d24dd", Some(89)),
        ("fd0d406300000180050180050000e7a5dd", None),
    ];
    /// Captured quaternions, in made-up frames.
    const FIRST_BUD: &str = "FD0D00C220BC222DF36F0CFFFF00847ADD";
    const SECOND_BUD: &str = "FD0D00C220A41879E559F10000010CD0DD";

    #[test]
    fn captured_frames_give_the_battery_whatever_their_flags() {
        for (frame, battery_percent) in STATUS_FRAMES {
            let decoded = decode_hex(&mut GalaxyBuds::default(), frame);
            assert_eq!((decoded.battery_percent, decoded.malformed), (battery_percent, 0));
        }
    }

    #[test]
    fn frames_are_found_however_the_stream_is_cut() {
        let stream = parse_hex(&[FIRST_BUD, STATUS_FRAMES[0].0, FIRST_BUD].concat()).unwrap();
        for length in 1..stream.len() {
            let (mut buds, mut decoded) = (GalaxyBuds::default(), Decoded::default());
            stream.chunks(length).for_each(|piece| buds.decode(piece, &mut decoded));
            assert_eq!((decoded.orientations.len(), decoded.malformed), (2, 0));
            assert!(decoded.orientations[1].abs_diff_eq(Quat::from_xyzw(0.8892, -0.3283, 0.3184, 0.0), 1e-3));
        }
    }

    #[test]
    fn damage_is_counted_and_holds_nothing_up() {
        for damage in ["FDFF03", &FIRST_BUD.replace("847A", "847B"), &FIRST_BUD[..20], "0102"] {
            let decoded = decode_hex(&mut GalaxyBuds::default(), &[damage, FIRST_BUD].concat());
            assert_eq!((decoded.orientations.len(), decoded.malformed), (1, 1), "{damage}");
        }
    }

    #[test]
    fn the_other_bud_is_a_change_of_sensor() {
        let mut buds = GalaxyBuds::default();
        let changes = [FIRST_BUD, SECOND_BUD, SECOND_BUD].map(|frame| decode_hex(&mut buds, frame).sensor_changed);
        assert_eq!(changes, [false, true, false]);
    }

    #[test]
    fn it_attaches_keeps_alive_attaches_again_in_silence_and_detaches() {
        let mut buds = GalaxyBuds::default();
        let attach = parse_hex("FD04007C01155DDD FD0400C3000743DD").unwrap();
        assert_eq!(buds.take_due(0.0).concat(), attach);
        decode_hex(&mut buds, FIRST_BUD);
        assert!(buds.take_due(1.0).is_empty());
        assert_eq!(buds.take_due(4.0).concat(), parse_hex("FD0400C3048303DD").unwrap());
        assert_eq!(buds.take_due(4.6).concat(), attach);
        assert_eq!(buds.farewell().concat(), parse_hex("FD0400C3012653DD FD04007C00344DDD").unwrap());
    }
}
