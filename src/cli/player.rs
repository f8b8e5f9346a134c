//! Plays straight to the headphones, for the commands that work without the daemon.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, anyhow, ensure};

use super::flags::{Selection, SettingFlags};
use crate::audio::backend::survey;
use crate::audio::desktop::Output;
use crate::audio::portable::bridge::Frame;
use crate::audio::portable::host;
use crate::audio::realtime::survive_overruns;
use crate::audio::router::Router;
use crate::config::file::DeviceId;
use crate::config::state::Memory;
use crate::formats::text::quoted;

/// Where the daemon would play. Nothing if there is no output at all and none was named.
pub fn find_output<const SELECTION: Selection>(flags: &SettingFlags<SELECTION>) -> Result<Option<DeviceId>> {
    let routing = flags.settings(None)?.routing;
    let desktop = survey().map_or_else(|_| host::desktop(&host::best_host()), |(_, desktop)| desktop);
    match (Router::new(Memory::Output.recall()).route(&desktop, &routing, Output::guess_kind), routing.output) {
        (None, Some(name)) => Err(anyhow!(
            "the output {} is not there; connect it, or choose another from `outhead devices`",
            quoted(&name)
        )),
        (route, _) => Ok(route.map(|route| route.output.id)),
    }
}

/// It plays until it is dropped.
pub struct Player {
    _stream: cpal::Stream,
    has_failed: Arc<AtomicBool>,
}

impl Player {
    /// `fill` runs on the audio thread.
    pub fn start(output: &DeviceId, rate_hz: u32, mut fill: impl FnMut(&mut [Frame]) + Send + 'static) -> Result<Self> {
        survive_overruns();
        let has_failed = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&has_failed);
        let on_end = move || flag.store(true, Relaxed);
        let stream = host::play(
            &host::output(&host::best_host(), &output.name)?,
            rate_hz,
            move |frames, _| fill(frames),
            on_end,
        )?;
        Ok(Self { _stream: stream, has_failed })
    }

    pub fn check(&self) -> Result<()> {
        ensure!(!self.has_failed.load(Relaxed), "the output has gone; connect it and start again");
        Ok(())
    }
}
