//! What trackers send for a head that has turned by some degrees to the right.

use std::net::UdpSocket;
use std::sync::{Arc, Mutex};

/// w and z of the quaternion, with Z up.
pub fn half_turn(yaw_deg: f32) -> (f32, f32) {
    let (z, w) = (-0.5 * yaw_deg).to_radians().sin_cos();
    (w, z)
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

pub fn opentrack(yaw_deg: f32) -> Vec<u8> {
    [0.0, 0.0, 0.0, f64::from(yaw_deg), 0.0, 0.0].into_iter().flat_map(f64::to_le_bytes).collect()
}

pub fn nx(yaw_deg: f32) -> Vec<u8> {
    let (w, z) = half_turn(yaw_deg);
    [0.0, 0.0, z, w].into_iter().flat_map(|part| ((part * 16383.0) as i16).to_le_bytes()).chain([0, 3]).collect()
}

pub fn text(yaw_deg: f32) -> Vec<u8> {
    let (w, z) = half_turn(yaw_deg);
    format!("{w:7.4}, 0.0000, 0.0000,{z:7.4};").into_bytes()
}

/// A head tracker's descriptor, laid out as Android's protocol asks.
pub fn hid_descriptor() -> Vec<u8> {
    let description = "85 02 0A 08 03 15 00 26 FF 00 75 08 95 17 B1 03";
    let selector =
        |usage, off, on| format!("0A {usage} 03 15 00 25 01 75 01 95 01 A1 02 0A {off} 08 0A {on} 08 B1 00 C0");
    // 0 to 63 stands for 5 to 68 ms, and the rotation spans ±4 radians: neither is the usual scale.
    let interval = "0A 0E 03 15 00 25 3F 35 05 45 44 75 06 95 01 66 01 10 55 0D B1 02";
    let rotation = "0A 44 05 16 01 80 26 FF 7F 35 D8 45 28 55 0F 75 10 95 03 81 02";
    let rest = "0A 45 05 35 E0 45 20 55 00 75 10 95 03 81 02 0A 46 05 15 00 26 FF 00 35 00 45 00 75 08 95 01 81 02";
    hex(&format!(
        "05 20 09 E1 A1 01 {description} 85 01 {} {} {interval} {rotation} {rest} C0",
        selector("16", "40", "41"),
        selector("19", "55", "51")
    ))
}

pub fn hid(yaw_deg: f32, counter: u8) -> Vec<u8> {
    let z = (-yaw_deg.to_radians() / 4.0 * 32767.0) as i16;
    [&[1, 0, 0, 0, 0][..], &z.to_le_bytes(), &[0; 6], &[counter]].concat()
}

pub fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Sends its packet a hundred times a second, until it is dropped.
pub struct Sender(Arc<Mutex<Vec<u8>>>);

impl Sender {
    pub fn new(packet: Vec<u8>, mut send: impl FnMut(&[u8]) + Send + 'static) -> Self {
        let packet = Arc::new(Mutex::new(packet));
        let shared = Arc::downgrade(&packet);
        std::thread::spawn(move || {
            while let Some(bytes) = shared.upgrade().map(|packet| packet.lock().unwrap().clone()) {
                send(&bytes);
                super::sleep_s(0.01);
            }
        });
        Self(packet)
    }

    pub fn udp(port: u16, packet: Vec<u8>) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        Self::new(packet, move |bytes| drop(socket.send_to(bytes, ("127.0.0.1", port))))
    }

    pub fn set(&self, packet: Vec<u8>) {
        *self.0.lock().unwrap() = packet;
    }
}
