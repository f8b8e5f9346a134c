//! `outhead voice`: a test sound from straight ahead, through the daemon.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use outhead_engine::dsp::peak;
use outhead_formats::audio::AudioReader;

use super::demo_scene;
use super::player::Player;
use crate::config::DeviceId;
use crate::daemon::bus::client::Client;
use crate::routing::OwnSink;

/// The voices that desktops test their loudspeakers with, from sound-theme-freedesktop and alsa-utils.
const VOICES: [&str; 2] =
    ["/usr/share/sounds/freedesktop/stereo/audio-channel-front-center.oga", "/usr/share/sounds/alsa/Front_Center.wav"];
const PEAK: f32 = 0.2;
const LENGTH: Duration = Duration::from_secs(60);

/// The first channel, and its rate.
fn read(path: &str) -> Result<(Vec<f32>, u32)> {
    let mut reader = AudioReader::open(Path::new(path))?;
    let (mut samples, mut block) = (Vec::new(), Vec::new());
    while reader.read(&mut block)? {
        samples.extend(block.iter().step_by(reader.description.channel_count));
    }
    ensure!(peak(&samples) > 0.0, "it is silent");
    Ok((samples, reader.description.rate_hz))
}

pub fn run() -> Result<()> {
    let status = Client::connect()?.status()?;
    ensure!(
        status.output.is_some(),
        "nothing can be heard: {}",
        status.problem.as_deref().unwrap_or("there is no output")
    );
    let (samples, rate_hz) = VOICES.iter().find_map(|path| read(path).ok()).unwrap_or_else(|| {
        log::info!("no test voice is installed (sound-theme-freedesktop has one), so this is the demo's music");
        (demo_scene::music().as_chunks().0.iter().map(|[left, right]| left + right).collect(), demo_scene::RATE_HZ)
    });
    let (gain, mut position) = (PEAK / peak(&samples), 0);
    let sink = DeviceId { name: OwnSink::Stereo.name().into(), route: None };
    let mut player = Player::start(&sink, rate_hz, move |frames| {
        for frame in frames {
            *frame = [gain * samples[position]; 2];
            position = (position + 1) % samples.len();
        }
    })?;
    let started = Instant::now();
    while started.elapsed() < LENGTH {
        player.check()?;
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}
