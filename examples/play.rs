//! Plays through cpal's default output for six seconds: pulses of noise straight ahead, a head that
//! turns once round, and settings that change meanwhile. An equaliser file may be given.

use std::error::Error;
use std::f32::consts::TAU;
use std::thread::sleep;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use outhead::{Head, Layout, Orientation, Renderer, Room, Sound};

const BLOCK_FRAMES: usize = 128;
const TURN_S: f32 = 6.0;

fn main() -> Result<(), Box<dyn Error>> {
    let device = cpal::default_host().default_output_device().ok_or("there is no output device")?;
    let mut config = device.default_output_config()?.config();
    config.channels = 2;
    let rate_hz = config.sample_rate;

    let mut sound = Sound::default();
    let (mut renderer, mut handle) = Renderer::with_handle(&Head::builtin()?, sound, Layout::Mono, rate_hz)?;
    if let Some(path) = std::env::args_os().nth(1) {
        handle.set_equalizer(Some(&outhead::read_equalizer(path)?));
    }

    let mut random = fastrand::Rng::new();
    let mut played_frames = 0;
    let callback = move |output: &mut [f32], _: &cpal::OutputCallbackInfo| {
        for block in output.chunks_mut(2 * BLOCK_FRAMES) {
            let time_s = played_frames as f32 / rate_hz as f32;
            let level = 0.1 * (2.0 * TAU * time_s).sin().max(0.0);
            let noise: [f32; BLOCK_FRAMES] = std::array::from_fn(|_| level * (random.f32() - 0.5));
            let (sin, cos) = (0.5 * TAU * time_s / TURN_S).sin_cos();
            let head = Orientation::from_quaternion(cos, 0.0, 0.0, -sin);
            played_frames += renderer.process_interleaved(&noise, head, block);
        }
    };
    let stream = device.build_output_stream(config, callback, |error| eprintln!("{error}"), None)?;
    stream.play()?;

    for room in [Room::Studio, Room::Off, Room::Simple] {
        println!("room: {room:?}");
        sound.room = room;
        handle.set_sound(sound)?;
        sleep(Duration::from_secs_f32(TURN_S / 3.0));
    }
    Ok(())
}
