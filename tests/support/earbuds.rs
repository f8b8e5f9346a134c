//! Simulated AirPods and Galaxy Buds, as awkward as real ones are described to be.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use glam::Quat;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use super::packets::hex;
use super::sleep_s;

#[derive(Default)]
pub struct State {
    /// The head turns towards it at 200° a second.
    pub target_yaw_deg: f32,
    pub uses_second_bud: bool,
    /// Of AirPods: the motion service, or nothing for RemoteHID.
    pub service: Option<u8>,
    /// Of AirPods: they restart when they are asked for motion.
    pub crashes: bool,
    pub is_streaming: bool,
    pub connections: usize,
    /// Sent once, between two messages.
    pub junk: Vec<Vec<u8>>,
    yaw_deg: f32,
}

impl State {
    /// Returns whether the head has moved.
    fn turn(&mut self, seconds: f32) -> bool {
        let step_deg = (self.target_yaw_deg - self.yaw_deg).clamp(-200.0 * seconds, 200.0 * seconds);
        self.yaw_deg += step_deg;
        step_deg != 0.0
    }
}

/// They go when this is dropped.
#[derive(Clone)]
pub struct Earbuds(Arc<Mutex<State>>);

/// Nothing once the channel has closed.
fn receive(mut channel: &UnixStream) -> Option<Vec<u8>> {
    let mut bytes = [0; 4096];
    match channel.read(&mut bytes) {
        Ok(length @ 1..) => Some(bytes[..length].into()),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Some(Vec::new()),
        _ => None,
    }
}

impl Earbuds {
    pub fn new(state: State) -> Self {
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn listen_as_airpods(&self, path: &Path) {
        let socket =
            rustix::net::socket_with(AddressFamily::UNIX, SocketType::SEQPACKET, SocketFlags::CLOEXEC, None).unwrap();
        rustix::net::bind(&socket, &SocketAddrUnix::new(path).unwrap()).unwrap();
        rustix::net::listen(&socket, 1).unwrap();
        let (listener, state) = (UnixListener::from(socket), Arc::downgrade(&self.0));
        std::thread::spawn(move || listener.incoming().for_each(|channel| _ = be_airpods(&channel.unwrap(), &state)));
    }

    /// Returns the other end of the channel.
    pub fn connect_as_galaxy_buds(&self) -> UnixStream {
        let ((ours, theirs), state) = (UnixStream::pair().unwrap(), Arc::downgrade(&self.0));
        std::thread::spawn(move || be_galaxy_buds(&ours, &state));
        theirs
    }
}

/// A captured packet, with its block's orientation replaced. Nothing is "not ready".
fn motion_block(orientation: Option<Quat>) -> Vec<u8> {
    let capture = include_str!("../../crates/tracker/captures/airpods.hex").lines().nth(1).unwrap();
    let mut block: Vec<u8> =
        (44..capture.len()).step_by(2).map(|at| u8::from_str_radix(&capture[at..at + 2], 16).unwrap()).collect();
    let vector = orientation.map_or(glam::Vec3::ZERO, |rotation| rotation.xyz() * rotation.w.signum());
    block[20..26].copy_from_slice(vector.to_array().map(|part| ((part * 32768.0) as i16).to_le_bytes()).as_flattened());
    block
}

fn sensor_message(channel: &str, body: &[u8]) -> Vec<u8> {
    [&hex(&format!("04 00 04 00 17 00 {channel}"))[..], &(body.len() as u16).to_le_bytes(), body].concat()
}

fn motion_message(service: Option<u8>, count: usize, blocks: &[Vec<u8>]) -> Vec<u8> {
    let Some(service) = service else {
        let reports = blocks.iter().flat_map(|block| [&hex("87 1F 04 00 00")[..], block].concat());
        return sensor_message("00 08 00 00", &[0, count as u8, 0, 0].into_iter().chain(reports).collect::<Vec<u8>>());
    };
    let mut body = if count < 128 { vec![8, count as u8] } else { vec![8, count as u8 | 128, (count >> 7) as u8] };
    for block in blocks {
        body.extend([&[0x3A, 0x3E, 0x08, service, 0x1A, 0x3A][..], block].concat());
    }
    sensor_message("00 00 10 00", &body)
}

fn be_airpods(mut channel: &UnixStream, state: &Weak<Mutex<State>>) -> Option<()> {
    // From captures of two ears. The first is turned so that w passes zero in a turn to the left.
    let first = Quat::from_rotation_z(2.8) * Quat::from_xyzw(-0.5514, 0.4895, -0.0257, 0.6751).normalize();
    let second = Quat::from_xyzw(-0.7672, -0.1070, -0.1310, 0.6187).normalize();
    let announcement = sensor_message("00 08 00 00", &[&hex("00 01 00 00 07 07 00 00")[..], b"devmotion6"].concat());
    channel.set_nonblocking(true).unwrap();
    state.upgrade()?.lock().unwrap().connections += 1;
    let (mut is_greeted, mut was_second, mut count, mut unready, mut blocks) = (false, false, 120, 0, Vec::new());
    loop {
        sleep_s(0.02);
        let state = state.upgrade()?;
        let state = &mut *state.lock().unwrap();
        let mut replies = std::mem::take(&mut state.junk);
        while let message @ [_, ..] = &receive(channel)?[..] {
            let wants_motion = match message {
                [0, 0, 4, 0, 1, 0, ..] => {
                    is_greeted = true;
                    replies.push(hex("01 00 04 00 00 00"));
                    continue;
                }
                _ if !is_greeted => continue,
                [4, 0, 4, 0, 0x0F, ..] => {
                    replies.push(hex("04 00 04 00 04 00 03 04 01 41 02 01 02 01 45 02 01 08 01 00 04 01"));
                    continue;
                }
                [.., 0, 2, 0, 0] if state.service.is_none() => {
                    replies.push(announcement.clone());
                    continue;
                }
                [.., 8, service, 0x10, 2, 0x1A, 5, 1, low, _, _, _] if Some(*service) == state.service => *low != 0,
                [.., 7, 5, 6, 0, 2, 1, low, _, _, _] if state.service.is_none() => *low != 0,
                _ => continue,
            };
            if wants_motion && state.crashes {
                return None;
            }
            (state.is_streaming, unready) = (wants_motion, 5);
        }
        if std::mem::replace(&mut was_second, state.uses_second_bud) != state.uses_second_bud {
            state.is_streaming = false;
            blocks.clear();
            replies.push(hex("04 00 04 00 08 00 02 00 01 00"));
        }
        state.turn(0.02);
        if state.is_streaming {
            let bud = Quat::from_rotation_z(-state.yaw_deg.to_radians()) * if was_second { second } else { first };
            blocks.push(motion_block((unready == 0).then_some(bud)));
            (unready, count) = (0.max(unready - 1), count + 1);
            if count % 3 != 0 {
                replies.push(motion_message(state.service, count, &std::mem::take(&mut blocks)));
            }
        }
        // What the daemon has sent before it closed the channel is still to be read.
        replies.iter().for_each(|reply| _ = channel.write_all(reply));
    }
}

fn galaxy_frame(message: &[u8]) -> Vec<u8> {
    let bit = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ 0x1021 };
    let crc = message.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, bit));
    [&[0xFD, message.len() as u8 + 2, 0x40][..], message, &crc.to_le_bytes(), &[0xDD]].concat()
}

fn be_galaxy_buds(mut channel: &UnixStream, state: &Weak<Mutex<State>>) -> Option<()> {
    let first = Quat::from_xyzw(0.8892, -0.3283, 0.3184, 0.0).normalize();
    let second = Quat::from_xyzw(0.6308, -0.6791, -0.3751, 0.0).normalize();
    channel.set_nonblocking(true).unwrap();
    state.upgrade()?.lock().unwrap().connections += 1;
    let status = "FD 29 0C 61 0A 02 59 5E 01 01 13 64 00 01 00 22 00 00 2A 01 2A 01 01 00 03 55 00 02 01 00 00 02 00 10 \
                  00 01 00 00 22 02 00 00 9D 24 DD";
    let (mut stream, mut is_on, mut kept_alive, mut reported) = (hex(status), false, 0, 0);
    for tick in 100.. {
        sleep_s(0.03);
        let state = state.upgrade()?;
        let state = &mut *state.lock().unwrap();
        for frame in receive(channel)?.chunks(8) {
            match frame[3..5] {
                [0x7C, switch] => is_on = switch == 1,
                [0xC3, 0] => (state.is_streaming, kept_alive) = (is_on, tick),
                [0xC3, 1] => state.is_streaming = false,
                [0xC3, 4] => kept_alive = tick,
                _ => panic!("{frame:?}"),
            }
        }
        state.is_streaming &= tick - kept_alive < 100;
        stream.extend(std::mem::take(&mut state.junk).concat());
        // At rest they report once a second.
        if (state.turn(0.03) || tick - reported >= 33) && state.is_streaming {
            reported = tick;
            let yaw_rad = state.yaw_deg.to_radians();
            let bud = if state.uses_second_bud {
                Quat::from_rotation_z(yaw_rad) * second
            } else {
                Quat::from_rotation_z(-yaw_rad) * first
            };
            let parts = bud.to_array().map(|part| ((part * 1e4) as i16).to_le_bytes());
            stream
                .extend(galaxy_frame(&[&[0xC2, 0x20], parts.as_flattened(), &[state.uses_second_bud.into()]].concat()));
        }
        for piece in std::mem::take(&mut stream).chunks(11) {
            _ = channel.write_all(piece);
            sleep_s(0.001);
        }
    }
    None
}
