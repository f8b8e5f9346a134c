//! The cpal back end with no sound server: it captures a loopback device that the user names.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::host;
use super::pipeline::Keeper;
use crate::audio::backend::Session;
use crate::audio::desk::Desk;
use crate::audio::desktop::Desktop;
use crate::audio::doorbell::Doorbell;

const LOOK_AGAIN: Duration = Duration::from_secs(1);

pub struct LoopbackSession {
    keeper: Keeper,
    desktop: Desktop,
    looked_at: Instant,
}

impl LoopbackSession {
    pub fn new(input: String, desk: Arc<Desk>, doorbell: Doorbell) -> Self {
        Self {
            keeper: Keeper::new(input, desk, doorbell),
            desktop: host::desktop(&host::best_host()),
            looked_at: Instant::now(),
        }
    }
}

impl Session for LoopbackSession {
    fn step(&mut self, patience: Duration) -> Result<()> {
        let is_output_there = self.keeper.output.as_deref().is_some_and(|name| self.desktop.output(name).is_some());
        let timeout = self.keeper.keep(is_output_there);
        self.keeper
            .doorbell
            .wait(None, timeout.unwrap_or(if self.keeper.is_running() { patience } else { LOOK_AGAIN }));
        // Nothing announces devices here, and one that we play on would look busy and so absent.
        if !self.keeper.is_running() && self.looked_at.elapsed() >= LOOK_AGAIN {
            (self.desktop, self.looked_at) = (host::desktop(&host::best_host()), Instant::now());
        }
        Ok(())
    }

    fn desktop(&self) -> Desktop {
        let mut desktop = self.desktop.clone();
        desktop.outputs.retain(|output| !output.is_called(self.keeper.input()));
        desktop
    }

    fn play_to(&mut self, output: Option<String>) {
        self.keeper.output = output;
    }

    fn set_default_sink(&mut self, _name: &str) {}
}
