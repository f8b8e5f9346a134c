//! Apple's AirPods: the opening, the search for the motion sensor, and the battery. A packet is one message.

mod motion;
mod protobuf;
mod remote_hid;
#[cfg(test)]
mod tests;

use super::{Decoded, Decoder, Dialogue};
use motion::MotionBlocks;
use remote_hid::Part;

pub const PSM: u16 = 0x1001;
/// With less, AirPods 3 do not announce their motion sensor.
pub const RECEIVE_MTU: u16 = 2582;

const MESSAGE: [u8; 4] = [0x04, 0x00, 0x04, 0x00];
const BATTERY: u8 = 0x04;
const PRIMARY_BUD: u8 = 0x08;
const SENSORS: u8 = 0x17;
const INTERVAL_US: u32 = 20_000;

/// Each with the wait after it, in seconds.
type Opening = [(&'static [u8], f64)];
const HANDSHAKE: &Opening = &[(&[0, 0, 4, 0, 1, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0], 0.3)];
/// Some AirPods Pro 2 need this one.
const OTHER_HANDSHAKE: &Opening = &[
    (&[0, 0, 0, 0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0], 0.15),
    (&[4, 0, 0, 0, 1, 0, 0], 0.15),
    (&[0, 0, 4, 0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0], 0.3),
    (&[4, 0, 4, 0, 1, 0, 0], 0.15),
];
const FEATURES_AND_NOTIFICATIONS: &Opening = &[
    (&[4, 0, 4, 0, 0x4D, 0, 0xD7, 0, 0, 0, 0, 0, 0, 0], 0.15),
    (&[4, 0, 4, 0, 0x0F, 0, 0xFF, 0xFF, 0xFF, 0xFF], 0.15),
];
/// How long a way of asking is given.
const TRY_S: f64 = 1.5;
/// A stream that has stopped for this long is asked for again.
const SILENCE_S: f64 = 0.7;
/// In the case the sensors are off, and then all ways fail.
const REST_S: f64 = 5.0;

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Service(u8),
    RemoteHid,
}

#[derive(Clone, Copy)]
enum Step {
    Send(&'static [u8], f64),
    Try(Way),
    Rest,
}

pub struct AirPods {
    /// Likeliest first.
    ways: Vec<Way>,
    /// The next is last.
    steps: Vec<Step>,
    due_s: f64,
    rounds: u32,
    asked: Option<Way>,
    has_streamed: bool,
    hid_device: Option<u8>,
    sequence: u8,
    outbox: Vec<Vec<u8>>,
    blocks: MotionBlocks,
}

impl AirPods {
    pub fn new(prefers_remote_hid: bool) -> Self {
        let mut ways: Vec<Way> = protobuf::MOTION_SERVICES.map(Way::Service).into();
        ways.insert(if prefers_remote_hid { 0 } else { ways.len() }, Way::RemoteHid);
        Self {
            ways,
            steps: Vec::new(),
            due_s: f64::MIN,
            rounds: 0,
            asked: None,
            has_streamed: false,
            hid_device: None,
            sequence: 0x40,
            outbox: Vec::new(),
            blocks: MotionBlocks::default(),
        }
    }

    fn plan_round(&mut self) {
        let handshake = match self.rounds {
            0 => HANDSHAKE,
            1 if !self.has_streamed => OTHER_HANDSHAKE,
            _ => &[],
        };
        if !handshake.is_empty() {
            let opening = handshake.iter().chain(FEATURES_AND_NOTIFICATIONS);
            self.steps.extend(opening.map(|&(message, wait_s)| Step::Send(message, wait_s)));
        }
        self.steps.extend(self.ways.iter().copied().map(Step::Try));
        if self.rounds > 0 {
            self.steps.push(Step::Rest);
        }
        self.steps.reverse();
        self.rounds = self.rounds.saturating_add(1);
    }

    fn send_to_sensors(&mut self, channel: [u8; 4], body: &[u8]) {
        self.sequence = self.sequence.wrapping_add(1);
        self.outbox.push([&MESSAGE[..], &[SENSORS, 0], &channel, &(body.len() as u16).to_le_bytes(), body].concat());
    }

    fn request(&mut self, way: Way, interval_us: u32) {
        let sequence = self.sequence;
        match (way, self.hid_device) {
            (Way::Service(service), _) => {
                self.send_to_sensors(protobuf::CHANNEL, &protobuf::request(sequence, service, interval_us));
            }
            (Way::RemoteHid, Some(device)) => {
                self.send_to_sensors(remote_hid::CHANNEL, &remote_hid::request(sequence, device, interval_us));
            }
            (Way::RemoteHid, None) => {}
        }
    }

    fn start(&mut self, way: Way) {
        if let Some(earlier) = self.asked.replace(way)
            && earlier != way
        {
            self.request(earlier, 0);
        }
        match way {
            // The announcement that follows is answered with the request.
            Way::RemoteHid => self.send_to_sensors(remote_hid::CHANNEL, &remote_hid::ask_for_devices(self.sequence)),
            Way::Service(_) => self.request(way, INTERVAL_US),
        }
    }

    /// Nothing if it is malformed.
    fn take_sensor_message(&mut self, body: &[u8], decoded: &mut Decoded) -> Option<()> {
        let (&channel, rest) = body.split_first_chunk()?;
        let (&length, rest) = rest.split_first_chunk()?;
        let message = rest.get(..usize::from(u16::from_le_bytes(length)))?;
        if channel == protobuf::CHANNEL {
            for block in protobuf::blocks(message)? {
                self.blocks.take(block, decoded);
            }
        } else if channel == remote_hid::CHANNEL {
            for part in remote_hid::parts(message)? {
                match part {
                    Part::MotionDevice(device) => {
                        self.hid_device = Some(device);
                        if self.asked == Some(Way::RemoteHid) {
                            self.request(Way::RemoteHid, INTERVAL_US);
                        }
                    }
                    Part::Input { device, block } if Some(device) == self.hid_device => {
                        self.blocks.take(block, decoded)
                    }
                    Part::Input { .. } => {}
                }
            }
        }
        Some(())
    }
}

/// Of the emptier bud. Nothing if the message is malformed.
fn take_battery(body: &[u8], decoded: &mut Decoded) -> Option<()> {
    const CASE: u8 = 0x08;
    const ABSENT: u8 = 0x04;
    let (&count, rest) = body.split_first()?;
    let parts = rest.as_chunks().0.get(..usize::from(count))?;
    let buds = parts.iter().filter(|&&[part, _, percent, state, _]| part != CASE && state != ABSENT && percent <= 100);
    decoded.battery_percent = buds.map(|part| part[2]).min();
    Some(())
}

impl Decoder for AirPods {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        let is_whole = match bytes.strip_prefix(&MESSAGE) {
            Some([BATTERY, 0, body @ ..]) => take_battery(body, decoded).is_some(),
            Some([SENSORS, 0, body @ ..]) => self.take_sensor_message(body, decoded).is_some(),
            Some([PRIMARY_BUD, 0, ..]) => {
                self.blocks.expect_other_bud();
                // The change cancels the stream.
                if let Some(way) = self.asked {
                    self.request(way, INTERVAL_US);
                }
                true
            }
            Some(other) => other.len() >= 2,
            // Answers to the handshakes.
            None => matches!(bytes, [0..=4, 0, 0 | 4, 0, ..]),
        };
        decoded.malformed += u64::from(!is_whole);
    }
}

impl Dialogue for AirPods {
    fn take_due(&mut self, now_s: f64) -> Vec<Vec<u8>> {
        if std::mem::take(&mut self.blocks.has_arrived)
            && let Some(way) = self.asked
        {
            self.ways.sort_by_key(|other| *other != way);
            self.steps.clear();
            self.has_streamed = true;
            self.due_s = now_s + SILENCE_S;
        }
        if now_s >= self.due_s {
            if self.steps.is_empty() {
                self.plan_round();
            }
            match self.steps.pop() {
                Some(Step::Send(message, wait_s)) => {
                    self.outbox.push(message.into());
                    self.due_s = now_s + wait_s;
                }
                Some(Step::Try(way)) => {
                    self.start(way);
                    self.due_s = now_s + TRY_S;
                }
                Some(Step::Rest) | None => self.due_s = now_s + REST_S,
            }
        }
        std::mem::take(&mut self.outbox)
    }

    fn farewell(&mut self) -> Vec<Vec<u8>> {
        if let Some(way) = self.asked.take() {
            self.request(way, 0);
        }
        std::mem::take(&mut self.outbox)
    }
}
