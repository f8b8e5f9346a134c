//! Pictures of 640 by 480 in 4:2:0 planes, made from one portrait. The unit and live tests share it.

const PORTRAIT: &[u8] = include_bytes!("face.y4m");
const SIDE: usize = 256;
pub const WIDTH: usize = 640;
pub const HEIGHT: usize = 480;
/// In the portrait.
const FACE: (f32, f32) = (129.0, 122.0);
const NOSE: (f32, f32) = (128.0, 128.0);
const ZOOM: f32 = 1.8;

/// How far a point of the portrait lies before the head's axis: an ellipsoid with a nose.
fn depth(x: f32, y: f32) -> f32 {
    let (across, down) = ((x - FACE.0) / 56.0, (y - FACE.1) / 85.0);
    let nose = (-((x - NOSE.0) / 10.0).powi(2) - ((y - NOSE.1) / 16.0).powi(2)).exp();
    56.0 * (1.0 - across * across - down * down).max(0.0).sqrt() + 14.0 * nose
}

/// The roll is exact. The yaw is faked from a guessed depth, so only its sign and rough size are true.
pub fn picture(yaw_deg: f32, roll_deg: f32) -> Vec<u8> {
    let planes = &PORTRAIT[PORTRAIT.len() - SIDE * SIDE * 3 / 2..];
    let ((roll_sin, roll_cos), (yaw_sin, yaw_cos)) = (roll_deg.to_radians().sin_cos(), yaw_deg.to_radians().sin_cos());
    let source = |column: usize, row: usize| {
        let (x, y) = ((column as f32 - 320.0) / ZOOM, (row as f32 - 240.0) / ZOOM);
        let (x, y) = (x * roll_cos - y * roll_sin, x * roll_sin + y * roll_cos + FACE.1);
        // A turn to the listener's right moves what is near to the picture's left.
        let mut from = x;
        for _ in 0..8 {
            from += 0.5 * (x - from * yaw_cos + depth(from + FACE.0, y) * yaw_sin);
        }
        ((from + FACE.0).clamp(0.0, 254.0), y.clamp(0.0, 254.0))
    };
    let mut bytes = vec![0; WIDTH * HEIGHT * 3 / 2];
    for (row, column) in (0..HEIGHT).flat_map(|row| (0..WIDTH).map(move |column| (row, column))) {
        let (x, y) = source(column, row);
        let at = |right: usize, down: usize| f32::from(planes[(y as usize + down) * SIDE + x as usize + right]);
        let across = |down| at(0, down) * (1.0 - x.fract()) + at(1, down) * x.fract();
        bytes[row * WIDTH + column] = (across(0) * (1.0 - y.fract()) + across(1) * y.fract()).round() as u8;
        for plane in 0..2 {
            bytes[WIDTH * HEIGHT * (4 + plane) / 4 + row / 2 * WIDTH / 2 + column / 2] =
                planes[SIDE * SIDE * (4 + plane) / 4 + y as usize / 2 * SIDE / 2 + x as usize / 2];
        }
    }
    bytes
}

pub fn empty_room() -> Vec<u8> {
    vec![128; WIDTH * HEIGHT * 3 / 2]
}

/// With a standard deviation of 5 in 255, as from a cheap camera in a dim room.
pub fn with_noise(bytes: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    bytes.iter().map(|&byte| byte.saturating_add_signed(random.i8(-8..=8))).collect()
}

pub fn video(rate_hz: u32, pictures: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut bytes = format!("YUV4MPEG2 W{WIDTH} H{HEIGHT} F{rate_hz}:1 C420\n").into_bytes();
    for picture in pictures {
        bytes.extend(b"FRAME\n");
        bytes.extend(picture);
    }
    bytes
}
