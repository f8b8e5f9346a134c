//! Stands in for a sound server where there is none: bare devices, with no volume and no default.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::host;
use crate::audio::server::{Server, SoundSystem};
use crate::audio::waker::{Waker, wait};
use crate::routing::{Desktop, Volume};

const LOOK_AGAIN: Duration = Duration::from_secs(1);

pub struct NoServer {
    desktop: Desktop,
    looked_at: Instant,
}

impl NoServer {
    pub fn new() -> Self {
        Self { desktop: host::desktop(&host::best_host()), looked_at: Instant::now() }
    }
}

impl Server for NoServer {
    fn system(&self) -> SoundSystem {
        SoundSystem::Alsa
    }

    fn wait(&mut self, waker: Option<&Waker>, timeout: Duration) -> Result<()> {
        wait(waker, None, timeout);
        Ok(())
    }

    fn look_for_devices(&mut self) {
        if self.looked_at.elapsed() >= LOOK_AGAIN {
            *self = Self::new();
        }
    }

    fn desktop(&self) -> Desktop {
        self.desktop.clone()
    }

    fn volume(&self, _sink: &str) -> Option<Volume> {
        None
    }

    fn set_volume(&mut self, _sink: &str, _volume: &Volume) -> Result<()> {
        Ok(())
    }

    fn set_default(&mut self, _sink: Option<&str>) -> Result<()> {
        Ok(())
    }

    fn pin(&mut self, _program: u64, _sink: Option<&str>) -> Result<()> {
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}
