//! The cpal back end on a sound server that speaks PulseAudio's protocol.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::null_sink;
use super::pipeline::Keeper;
use super::pulse::{News, Pulse, Survey, volume_of};
use crate::audio::STEREO_SINK;
use crate::audio::backend::Session;
use crate::audio::desk::Desk;
use crate::audio::desktop::Desktop;
use crate::audio::doorbell::Doorbell;
use crate::audio::guard::Guard;
use crate::audio::volume::{Mirror, SETTLING, Volume};

/// A new sink's old volume may be restored within this time, which must not raise the device's.
const WARY_FOR: Duration = Duration::from_millis(500);

/// News comes on a connection of its own, and can be ahead of what the other one is told.
const SECOND_LOOK: Duration = Duration::from_millis(40);

pub struct ServerSession {
    keeper: Keeper,
    pulse: Pulse,
    news: News,
    had_news: bool,
    survey: Survey,
    /// Nothing while another device is captured, and we have no sink.
    guard: Option<Guard>,
    mirror: Mirror,
    /// Our sink's volume as we last saw or set it, so a difference is the user's doing.
    known_volume: Option<Volume>,
    started: Instant,
}

impl ServerSession {
    pub fn new(mut pulse: Pulse, input: Option<String>, desk: Arc<Desk>, doorbell: Doorbell) -> Result<Self> {
        let news = Pulse::connect()?.into_news()?;
        let guard = input.is_none().then(|| Guard::spawn("sink-guard")).transpose()?;
        if guard.is_some() {
            null_sink::create(&mut pulse)?;
        }
        let keeper = Keeper::new(input.unwrap_or_else(|| STEREO_SINK.into()), desk, doorbell);
        Ok(Self {
            keeper,
            survey: pulse.survey()?,
            pulse,
            news,
            had_news: false,
            guard,
            mirror: Mirror::default(),
            known_volume: None,
            started: Instant::now(),
        })
    }

    fn mirror_volume(&mut self) -> Result<()> {
        let Some(own) = self.survey.sink(STEREO_SINK).filter(|_| self.guard.is_some()) else { return Ok(()) };
        let Some(device) = self.keeper.output.as_deref().and_then(|name| self.survey.sink(name)) else { return Ok(()) };
        let (own_volume, device_volume, now) = (volume_of(own), volume_of(device), Instant::now());
        if !self.pulse.is_pipewire {
            // Our sink's volume acts on the samples there. A mute moves to it, where the keys can lift it.
            if device_volume.is_muted && self.survey.desktop.defaults_to_us() && self.started.elapsed() < 4 * WARY_FOR {
                self.pulse.set_volume(own, &Volume { is_muted: true, ..own_volume })?;
                self.pulse.set_volume(device, &Volume { is_muted: false, ..device_volume })?;
            }
            return Ok(());
        }
        let is_safe = own_volume.loudest() <= device_volume.loudest() || self.started.elapsed() > WARY_FOR;
        if self.known_volume.as_ref().is_some_and(|known| !known.is_like(&own_volume)) && is_safe {
            self.pulse.set_volume(device, &self.mirror.forward(&own_volume, &device_volume, now))?;
        }
        let shown = self.mirror.shown(&device_volume, now).onto(&own_volume);
        if !shown.is_like(&own_volume) {
            self.pulse.set_volume(own, &shown)?;
            self.survey = self.pulse.survey()?;
        }
        self.known_volume = self.survey.sink(STEREO_SINK).map(volume_of);
        Ok(())
    }
}

impl Session for ServerSession {
    fn step(&mut self, patience: Duration) -> Result<()> {
        if self.guard.is_some() && !self.survey.desktop.has_own_sink {
            self.keeper.stop();
            null_sink::create(&mut self.pulse)?;
            (self.survey, self.known_volume, self.started) = (self.pulse.survey()?, None, Instant::now());
        }
        // A device that has just gone refuses; a server that has gone shows below.
        self.mirror_volume().unwrap_or_else(|error| log::debug!("{error:#}"));
        let is_output_there = self.keeper.output.as_deref().is_some_and(|name| self.survey.sink(name).is_some());
        let usual = if self.mirror.is_settling() { SETTLING } else { patience };
        let timeout = self.keeper.keep(is_output_there).unwrap_or(usual);
        let timeout = if self.had_news { timeout.min(SECOND_LOOK) } else { timeout };
        self.had_news = self.keeper.doorbell.wait(Some(self.news.fd()), timeout);
        if self.had_news {
            self.news.discard()?;
        }
        let earlier = std::mem::replace(&mut self.survey, self.pulse.survey()?);
        // PulseAudio moves the old default's streams to the new one, ours too.
        let may_have_moved =
            !self.pulse.is_pipewire && earlier.desktop.default_sink != self.survey.desktop.default_sink;
        // Both servers move a capture whose sink has gone, perhaps to our output, which would howl.
        let captured = self.keeper.input().trim_end_matches(".monitor");
        if may_have_moved || earlier.sink(captured).is_some() && self.survey.sink(captured).is_none() {
            self.keeper.stop();
        }
        Ok(())
    }

    fn reread_default(&mut self) -> Result<()> {
        // pipewire-pulse remembers the default for each connection.
        if self.pulse.is_pipewire {
            self.pulse = Pulse::connect()?;
            self.survey = self.pulse.survey()?;
        }
        Ok(())
    }

    fn desktop(&self) -> Desktop {
        let mut desktop = self.survey.desktop.clone();
        desktop.outputs.retain(|output| !output.is_called(self.keeper.input().trim_end_matches(".monitor")));
        desktop
    }

    fn play_to(&mut self, output: Option<String>) {
        if let (Some(guard), Some(output)) = (&mut self.guard, &output) {
            guard.tell(output);
        }
        if self.keeper.output != output {
            (self.keeper.output, self.mirror, self.known_volume) = (output, Mirror::default(), None);
        }
    }

    fn set_default_sink(&mut self, name: &str) {
        self.pulse
            .set_default_sink(name)
            .unwrap_or_else(|error| log::warn!("cannot make {name} the default output: {error:#}"));
    }
}

impl Drop for ServerSession {
    fn drop(&mut self) {
        self.keeper.stop();
        if self.guard.is_some() {
            // A server that has stopped has taken the sink with it.
            let _ = null_sink::remove(&mut self.pulse, self.keeper.output.as_deref());
        }
    }
}
