//! Plays straight to the headphones, for the commands that work without the daemon.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail, ensure};
use outhead_formats::text::quoted;

use super::flags::SettingFlags;
use crate::audio::connect::survey;
use crate::audio::cpal::bridge::Frame;
use crate::audio::cpal::host;
use crate::audio::realtime::Thread;
use crate::audio::state_file;
use crate::config::file::Config;
use crate::config::location::Location;
use crate::config::{DeviceId, Layer};
use crate::routing::first_route;

/// Where the daemon would play. Nothing if there is no output at all and none was named.
pub fn find_output<S>(flags: &SettingFlags<S>) -> Result<Option<DeviceId>> {
    output_for(&flags.config.location(), &flags.layer)
}

pub fn output_for(location: &Location, flags: &Layer) -> Result<Option<DeviceId>> {
    let wishes = crate::daemon::wishes(location.clone(), Config::load(location)?, flags.clone());
    let desktop = match survey() {
        Ok((_, desktop)) => desktop,
        Err(_) => host::desktop(&host::best_host()),
    };
    match (first_route(&desktop, &wishes, &state_file::read()), wishes.routing.output) {
        (Ok(route), _) => Ok(Some(route.output)),
        (Err(_), None) => Ok(None),
        (Err(_), Some(name)) => {
            bail!("the output {} is not there; connect it, or choose another from `outhead devices`", quoted(&name))
        }
    }
}

/// It plays until it is dropped.
pub struct Player {
    _stream: host::Stream,
    has_failed: Arc<AtomicBool>,
    thread: Arc<OnceLock<Thread>>,
    is_promoted: bool,
}

impl Player {
    /// `fill` runs on the audio thread.
    pub fn start(output: &DeviceId, rate_hz: u32, mut fill: impl FnMut(&mut [Frame]) + Send + 'static) -> Result<Self> {
        let has_failed = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&has_failed);
        let on_end = move || flag.store(true, Relaxed);
        let thread = Arc::new(OnceLock::new());
        let for_callback = Arc::clone(&thread);
        let callback = move |frames: &mut [Frame], _delay| {
            for_callback.get_or_init(Thread::current);
            fill(frames);
        };
        let stream = host::play(&host::output(&host::best_host(), &output.name)?, rate_hz, callback, on_end)?;
        Ok(Self { _stream: stream, has_failed, thread, is_promoted: false })
    }

    /// To be called now and then. It also asks for real-time priority once the audio thread is known.
    pub fn check(&mut self) -> Result<()> {
        if !self.is_promoted
            && let Some(thread) = self.thread.get()
        {
            self.is_promoted = true;
            thread.promote();
        }
        ensure!(!self.has_failed.load(Relaxed), "the output has gone; connect it and start again");
        Ok(())
    }
}
