//! The cpal back end: it captures a null sink of our own, or a device that the user names.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use cpal::Host;
use outhead_engine::engine::Layout;

use super::host;
use super::pipeline::Pipeline;
use crate::audio::engine_handle::EngineHandle;
use crate::audio::pulse::null_sink;
use crate::audio::server::{Server, SoundSystem, set_default_and_confirm, set_volume_and_confirm};
use crate::audio::session::Session;
use crate::audio::waker::Waker;
use crate::config::Backend;
use crate::routing::{Desktop, OwnSink, SinkSupport, Volume, is_own_sink};

const RETRY: Duration = Duration::from_millis(300);

pub struct CpalSession {
    pipeline: Option<Pipeline>,
    server: Box<dyn Server>,
    /// Nothing if we capture our own sink.
    input: Option<String>,
    output: Option<String>,
    /// Why the last pipeline has ended or did not start, and when.
    failure: Option<(String, Instant)>,
    host: Option<Host>,
    has_null_sink: bool,
    has_seen_input: bool,
    /// Our sink's volume as we last saw or set it, so a difference is the user's doing.
    known_volume: Option<Volume>,
    engine: Arc<EngineHandle>,
    waker: Waker,
}

impl CpalSession {
    pub fn new(server: Box<dyn Server>, input: Option<String>, engine: Arc<EngineHandle>, waker: Waker) -> Self {
        Self {
            pipeline: None,
            server,
            input,
            output: None,
            failure: None,
            host: None,
            has_null_sink: false,
            has_seen_input: false,
            known_volume: None,
            engine,
            waker,
        }
    }

    fn input(&self) -> &str {
        self.input.as_deref().unwrap_or(OwnSink::Stereo.name())
    }

    fn captured_sink(&self) -> &str {
        self.input().trim_end_matches(".monitor")
    }

    /// Servers move streams whose sink has gone or is no longer the default. Ours could then reach
    /// the loudspeakers, or feed back.
    fn stop_if_moved(&mut self) -> Result<()> {
        let desktop = self.server.desktop();
        let is_input_there = desktop.has(self.captured_sink());
        if self.has_seen_input && !is_input_there {
            self.stop_pipeline();
            if self.has_null_sink {
                bail!("the outhead sink has been removed");
            }
        }
        self.has_seen_input = is_input_there;
        if desktop.output_sink.is_some() && desktop.output_sink != self.output {
            self.stop_pipeline();
        }
        Ok(())
    }

    /// The next wait starts another, if there is still an output.
    fn stop_pipeline(&mut self) {
        self.pipeline = None;
    }

    fn keep_pipeline_running(&mut self) {
        if let Some(cause) = self.pipeline.as_ref().and_then(Pipeline::failure) {
            self.stop_pipeline();
            self.note_failure(cause.into());
        }
        if let Some(pipeline) = &mut self.pipeline {
            pipeline.promote(&self.engine.meters);
            return;
        }
        let Some(output) = self.output.clone() else { return };
        let is_due = self.failure.as_ref().is_none_or(|(_, at)| at.elapsed() >= RETRY);
        if !is_due || self.has_null_sink && !self.has_seen_input {
            return;
        }
        let host = self.host.take().filter(host::is_worth_keeping).unwrap_or_else(host::best_host);
        match Pipeline::start(&host, self.input(), &output, &self.engine, &self.waker) {
            Ok(pipeline) => self.pipeline = Some(pipeline),
            Err(error) => self.note_failure(format!("{error:#}")),
        }
        self.host = Some(host);
    }

    fn note_failure(&mut self, cause: String) {
        log::debug!("{cause}");
        self.failure = Some((cause, Instant::now()));
    }
}

impl Session for CpalSession {
    fn backend(&self) -> Backend {
        Backend::Cpal
    }

    fn sink_support(&self) -> SinkSupport {
        if self.input.is_some() { SinkSupport::None } else { SinkSupport::Stereo }
    }

    fn server(&mut self) -> &mut dyn Server {
        &mut *self.server
    }

    fn desktop(&self) -> Desktop {
        let mut desktop = self.server.desktop();
        if self.input.is_some() {
            desktop.captured_sink = desktop.sink(self.captured_sink()).map(|sink| sink.id.name.clone());
            desktop.sinks.retain(|sink| Some(&sink.id.name) != desktop.captured_sink.as_ref());
        }
        let is_playing = self.pipeline.as_ref().is_some_and(Pipeline::is_playing);
        desktop.output_sink = if is_playing { self.output.clone() } else { None };
        desktop
    }

    fn wait(&mut self, timeout: Duration) -> Result<()> {
        self.stop_if_moved()?;
        self.keep_pipeline_running();
        if self.pipeline.is_none() {
            self.server.look_for_devices();
        }
        let is_starting = self.output.is_some() && !self.pipeline.as_ref().is_some_and(Pipeline::is_playing);
        self.server.wait(Some(&self.waker), if is_starting { timeout.min(RETRY / 3) } else { timeout })?;
        self.stop_if_moved()
    }

    fn take_volume_requests(&mut self) -> Vec<(OwnSink, Volume)> {
        let seen = self.server.volume(OwnSink::Stereo.name());
        match (&mut self.known_volume, seen) {
            (Some(known), Some(seen)) if !seen.is_like(known) => {
                known.clone_from(&seen);
                vec![(OwnSink::Stereo, seen)]
            }
            _ => Vec::new(),
        }
    }

    fn failure(&self) -> Option<String> {
        self.failure.as_ref().map(|(cause, _)| cause.clone())
    }

    fn socket(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn add_sink(&mut self, _sink: OwnSink, _layout: Layout) -> Result<()> {
        self.has_null_sink = true;
        null_sink::create()
    }

    fn remove_sink(&mut self, _sink: OwnSink) -> Result<()> {
        self.stop_pipeline();
        if self.has_null_sink {
            self.has_null_sink = false;
            self.server.flush()?;
            null_sink::remove()?;
        }
        Ok(())
    }

    fn run_sink(&mut self, _sink: OwnSink, _is_running: bool) -> Result<()> {
        Ok(())
    }

    fn link(&mut self, sink: &str, _is_mono: bool) {
        // The server mixes our two channels for a mono device.
        self.output = Some(sink.into());
        self.failure = None;
    }

    fn unlink(&mut self) -> Result<()> {
        self.stop_pipeline();
        self.output = None;
        Ok(())
    }

    fn show_volume(&mut self, volume: &Volume) -> Result<()> {
        let name = OwnSink::Stereo.name();
        if !self.has_null_sink {
            return Ok(());
        }
        let Some(seen) = self.server.volume(name) else { return Ok(()) };
        // A request that has not been taken yet must not be overwritten.
        if self.known_volume.as_ref().is_some_and(|known| !known.is_like(&seen)) {
            return Ok(());
        }
        let wanted = volume.onto(&seen);
        if !wanted.is_like(&seen) {
            set_volume_and_confirm(&mut *self.server, name, &wanted)?;
        }
        self.known_volume = self.server.volume(name);
        Ok(())
    }

    /// cpal always asks for short blocks, because its delay is a number of them.
    fn limit_quantum(&mut self, _frames: Option<u32>) {}

    fn set_default(&mut self, sink: Option<&str>) -> Result<()> {
        // PulseAudio takes the old default's streams along to the new one, ours too.
        let would_be_moved =
            self.server.system() == SoundSystem::PulseAudio && self.server.desktop().default_sink == self.output;
        // What we have buffered would be heard on top of the programs that leave us.
        if would_be_moved || !sink.is_some_and(is_own_sink) {
            self.stop_pipeline();
        }
        set_default_and_confirm(&mut *self.server, sink)
    }
}

impl Drop for CpalSession {
    fn drop(&mut self) {
        // After a panic the guard removes it, once the headphones are turned down.
        if !std::thread::panicking() {
            // A server that has stopped has taken the sink with it.
            let _ = self.remove_sink(OwnSink::Stereo);
        }
    }
}
