//! The sensor messages of AirPods Pro 2, AirPods 4 and later.

pub const CHANNEL: [u8; 4] = [0x00, 0x00, 0x10, 0x00];
/// Of firmware 8 and later, of earlier firmware, and of AirPods 5.
pub const MOTION_SERVICES: [u8; 3] = [0x10, 0x0E, 0x0F];
const DATA_FIELD: u64 = 7;
const SERVICE_FIELD: u64 = 1;
const BLOCK_FIELD: u64 = 3;

enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

/// An interval of zero stops the service.
pub fn request(sequence: u8, service: u8, interval_us: u32) -> Vec<u8> {
    // Below 128, the sequence number is a varint of one byte.
    let head = [0x08, sequence & 0x7F, 0x42, 0x0B, 0x08, service, 0x10, 0x02, 0x1A, 0x05, 0x01];
    [&head[..], &interval_us.to_le_bytes()].concat()
}

fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// No schema is published, so the fields are walked by number. Nothing if the message is malformed.
fn fields(mut bytes: &[u8]) -> Option<Vec<(u64, Value<'_>)>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let key = take_varint(&mut bytes)?;
        let value = match key & 7 {
            0 => Value::Number(take_varint(&mut bytes)?),
            1 => Value::Bytes(bytes.split_off(..8)?),
            2 => {
                let length = usize::try_from(take_varint(&mut bytes)?).ok()?;
                Value::Bytes(bytes.split_off(..length)?)
            }
            5 => Value::Bytes(bytes.split_off(..4)?),
            _ => return None,
        };
        fields.push((key >> 3, value));
    }
    Some(fields)
}

/// What the motion services have sent in one message.
pub fn blocks(message: &[u8]) -> Option<Vec<&[u8]>> {
    let mut blocks = Vec::new();
    for field in fields(message)? {
        let (DATA_FIELD, Value::Bytes(data)) = field else { continue };
        let (mut is_motion, mut block) = (false, None);
        for field in fields(data)? {
            match field {
                (SERVICE_FIELD, Value::Number(service)) => {
                    is_motion = MOTION_SERVICES.map(u64::from).contains(&service)
                }
                (BLOCK_FIELD, Value::Bytes(bytes)) => block = Some(bytes),
                _ => {}
            }
        }
        if is_motion {
            blocks.extend(block);
        }
    }
    Some(blocks)
}
