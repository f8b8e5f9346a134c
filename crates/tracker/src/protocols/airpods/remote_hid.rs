//! The sensor messages of AirPods 3: HID reports, several to a message.

pub const CHANNEL: [u8; 4] = [0x00, 0x08, 0x00, 0x00];
const SENSOR_NAME: &[u8] = b"devmotion6";
const HEADER_BYTES: usize = 4;
const TIMESTAMP_BYTES: usize = 8;
const CONNECT: u32 = 0;
const INPUT: u32 = 2;
const SET_REPORT: u32 = 3;

pub enum Part<'a> {
    /// The motion sensor is there, under this number.
    MotionDevice(u8),
    Input {
        device: u8,
        block: &'a [u8],
    },
}

fn message(sequence: u8, device: u8, kind: u32, body: &[u8]) -> Vec<u8> {
    let header = u32::from(device) | ((HEADER_BYTES + body.len()) as u32) << 7 | kind << 17;
    [&[0, sequence, 0, 0][..], &header.to_le_bytes(), body].concat()
}

/// Has every sensor announce itself.
pub fn ask_for_devices(sequence: u8) -> Vec<u8> {
    message(sequence, 0, CONNECT, &[])
}

/// An interval of zero stops the device.
pub fn request(sequence: u8, device: u8, interval_us: u32) -> Vec<u8> {
    message(sequence, device, SET_REPORT, &[&[0x02, 0x01][..], &interval_us.to_le_bytes()].concat())
}

/// Nothing if the message is malformed.
pub fn parts(message: &[u8]) -> Option<Vec<Part<'_>>> {
    let mut rest = message.get(4..)?;
    let mut parts = Vec::new();
    while !rest.is_empty() {
        let header = u32::from_le_bytes(*rest.first_chunk()?);
        let body = rest.split_off(..(header >> 7 & 0x3FF) as usize)?.get(HEADER_BYTES..)?;
        let device = (header & 0x7F) as u8;
        let has_timestamp = header >> 20 & 1 == 1;
        match header >> 17 & 7 {
            CONNECT if body.windows(SENSOR_NAME.len()).any(|text| text == SENSOR_NAME) => {
                parts.push(Part::MotionDevice(device));
            }
            INPUT => {
                let block = body.get(if has_timestamp { 1 + TIMESTAMP_BYTES } else { 1 }..)?;
                parts.push(Part::Input { device, block });
            }
            _ => {}
        }
    }
    Some(parts)
}
