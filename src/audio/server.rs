//! A sound server's controls, apart from any sound of ours. The guard needs only these.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::waker::Waker;
use crate::routing::{Desktop, Volume, is_same_step};

/// A change that has not shown by now may never: PipeWire 1.4 reports none on a sink that has not run.
const CONFIRMATION: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SoundSystem {
    PipeWire,
    PulseAudio,
    Alsa,
}

impl SoundSystem {
    pub fn name(self) -> &'static str {
        match self {
            Self::PipeWire => "PipeWire",
            Self::PulseAudio => "PulseAudio",
            Self::Alsa => "ALSA",
        }
    }
}

pub trait Server {
    fn system(&self) -> SoundSystem;
    /// Waits for a change, the waker or the timeout. An error means that the server is lost.
    fn wait(&mut self, waker: Option<&Waker>, timeout: Duration) -> Result<()>;
    /// For a system that does not announce its devices. One that we play on would look busy, and so absent.
    fn look_for_devices(&mut self) {}
    fn desktop(&self) -> Desktop;
    /// Of any sink, ours too.
    fn volume(&self, sink: &str) -> Option<Volume>;
    fn set_volume(&mut self, sink: &str, volume: &Volume) -> Result<()>;
    fn set_default(&mut self, sink: Option<&str>) -> Result<()>;
    fn pin(&mut self, program: u64, sink: Option<&str>) -> Result<()>;
    /// Returns once the server has all that was sent.
    fn flush(&mut self) -> Result<()>;
}

/// Returns whether it came to hold.
fn confirm(server: &mut dyn Server, holds: impl Fn(&dyn Server) -> bool) -> Result<bool> {
    let deadline = Instant::now() + CONFIRMATION;
    while !holds(server) {
        let Some(left) = deadline.checked_duration_since(Instant::now()) else { return Ok(false) };
        server.wait(None, left)?;
    }
    Ok(true)
}

/// Returns whether the sink is seen to have the volume.
pub fn set_volume_and_confirm(server: &mut dyn Server, sink: &str, volume: &Volume) -> Result<bool> {
    server.set_volume(sink, volume)?;
    confirm(server, |server| {
        server
            .volume(sink)
            .is_none_or(|seen| seen.is_muted == volume.is_muted && is_same_step(seen.loudest(), volume.loudest()))
    })
}

/// So that programs know where to go before our sinks do.
pub fn set_default_and_confirm(server: &mut dyn Server, sink: Option<&str>) -> Result<()> {
    server.set_default(sink)?;
    confirm(server, |server| {
        let desktop = server.desktop();
        desktop.chosen_default.as_deref() == sink || sink.is_none() && !desktop.is_choice_known
    })?;
    Ok(())
}
