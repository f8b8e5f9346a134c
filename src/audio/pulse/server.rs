//! The desktop as PulseAudio's protocol shows it.

use std::ffi::{CStr, CString};
use std::io::Read;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Result, ensure};
use pulseaudio::protocol::{
    self, ChannelVolume, Command, Props, ServerInfo, SetDeviceMuteParams, SetDeviceVolumeParams, SinkInfo,
    SinkInputInfo, SourceOutputInfo,
};

use super::client::{Pulse, text};
use crate::audio::server::{Server, SoundSystem};
use crate::audio::waker::{Waker, wait};
use crate::config::DeviceId;
use crate::routing::{Desktop, OwnSink, Program, Sink, Volume, is_own_sink};

/// Changes are announced on a connection of their own, which can be ahead of the other one.
const SECOND_LOOK: Duration = Duration::from_millis(40);

pub struct PulseServer {
    pulse: Pulse,
    subscription: UnixStream,
    had_change: bool,
    default_sink: Option<String>,
    sinks: Vec<SinkInfo>,
    inputs: Vec<SinkInputInfo>,
    captures: Vec<SourceOutputInfo>,
}

fn property(properties: &Props, key: &CStr) -> Option<String> {
    Some(String::from_utf8_lossy(properties.get_bytes(key)?).trim_end_matches('\0').to_owned())
}

fn volume_of(sink: &SinkInfo) -> Volume {
    Volume { gains: sink.cvolume.channels().iter().map(|volume| volume.to_linear()).collect(), is_muted: sink.muted }
}

fn is_our_output(input: &SinkInputInfo) -> bool {
    property(&input.props, c"application.name") == Some(super::streams::application_name())
}

impl PulseServer {
    pub fn connect() -> Result<Self> {
        let mut server = Self {
            subscription: Pulse::connect()?.into_subscription()?,
            pulse: Pulse::connect()?,
            had_change: false,
            default_sink: None,
            sinks: Vec::new(),
            inputs: Vec::new(),
            captures: Vec::new(),
        };
        server.refresh()?;
        Ok(server)
    }

    fn refresh(&mut self) -> Result<()> {
        // Sinks come last, so that a fallback is never seen without the loss that has caused it.
        self.default_sink =
            self.pulse.ask::<ServerInfo>(&Command::GetServerInfo)?.default_sink_name.as_deref().map(text);
        self.inputs = self.pulse.ask(&Command::GetSinkInputInfoList)?;
        self.captures = self.pulse.ask(&Command::GetSourceOutputInfoList)?;
        self.sinks = self.pulse.ask(&Command::GetSinkInfoList)?;
        Ok(())
    }

    fn sink(&self, name: &str) -> Option<&SinkInfo> {
        self.sinks.iter().find(|sink| text(&sink.name) == name)
    }

    fn sink_of(&self, input: &SinkInputInfo) -> Option<String> {
        self.sinks.iter().find(|sink| sink.index == input.sink_index).map(|sink| text(&sink.name))
    }

    /// Whether `input` carries the sound of `sink`: as a filter's output, or a loopback of its monitor.
    fn carries(&self, input: &SinkInputInfo, sink: &SinkInfo) -> bool {
        let group = property(&input.props, c"node.link-group");
        if group.is_some() {
            return group == property(&sink.props, c"node.link-group");
        }
        let (Some(module), None) = (input.owner_module_index, input.client_index) else { return false };
        let loops_monitor = |capture: &SourceOutputInfo| {
            capture.owner_module_index == Some(module) && Some(capture.source_index) == sink.monitor_source_index
        };
        sink.owner_module_index == Some(module) || self.captures.iter().any(loops_monitor)
    }

    fn describe_sink(&self, sink: &SinkInfo) -> Sink {
        let outputs = self.inputs.iter().filter(|input| self.carries(input, sink));
        let feeds: Vec<String> = outputs.filter_map(|input| self.sink_of(input)).collect();
        let route = sink.ports.get(sink.active_port).map(|port| text(&port.name));
        Sink {
            id: DeviceId { name: text(&sink.name), route },
            description: text(sink.description.as_ref().unwrap_or(&sink.name)),
            form_factor: property(&sink.props, c"device.form_factor").unwrap_or_default(),
            priority: property(&sink.props, c"priority.session").and_then(|text| text.parse().ok()).unwrap_or(0),
            is_mono: sink.sample_spec.channels == 1,
            volume: Some(volume_of(sink)),
            is_filter: !feeds.is_empty() && sink.card_index.is_none(),
            is_inserted: false,
            feeds,
        }
    }

    /// The server would keep a move for good, so no program counts as movable.
    fn describe_program(&self, input: &SinkInputInfo) -> Program {
        let filter = self.sinks.iter().find(|sink| self.carries(input, sink));
        // A filter's own stream stays where it is; a loopback may follow the default.
        let stays_put = filter.is_some_and(|sink| sink.owner_module_index == input.owner_module_index);
        Program {
            id: input.index.into(),
            sink: self.sink_of(input),
            channel_count: Some(input.sample_spec.channels.into()),
            is_playing: !input.corked,
            is_movable: false,
            target: if stays_put { self.sink_of(input) } else { None },
            pin: None,
            filter: filter.map(|sink| text(&sink.name)),
        }
    }

    /// A sink that has just gone refuses. A server that has gone shows in the refresh.
    fn order(&mut self, commands: &[Command]) -> Result<()> {
        for command in commands {
            if let Err(error) = self.pulse.order(command) {
                log::debug!("{error:#}");
            }
        }
        self.refresh()
    }
}

impl Server for PulseServer {
    fn system(&self) -> SoundSystem {
        if self.pulse.is_pipewire { SoundSystem::PipeWire } else { SoundSystem::PulseAudio }
    }

    fn wait(&mut self, waker: Option<&Waker>, timeout: Duration) -> Result<()> {
        let timeout = if self.had_change { timeout.min(SECOND_LOOK) } else { timeout };
        self.had_change = wait(waker, Some(self.subscription.as_fd()), timeout);
        if self.had_change {
            // What it says does not matter: we look again.
            ensure!(matches!(self.subscription.read(&mut [0; 4096]), Ok(1..)), "the sound server has stopped");
        }
        self.refresh()
    }

    fn desktop(&self) -> Desktop {
        let own = self.sink(OwnSink::Stereo.name());
        // The server makes up `auto_null` while it has no device.
        let is_listed = |sink: &&SinkInfo| !is_own_sink(&text(&sink.name)) && text(&sink.name) != "auto_null";
        Desktop {
            sinks: self.sinks.iter().filter(is_listed).map(|sink| self.describe_sink(sink)).collect(),
            own_sinks: own.iter().map(|_| OwnSink::Stereo).collect(),
            programs: self
                .inputs
                .iter()
                .filter(|input| !is_our_output(input))
                .map(|input| self.describe_program(input))
                .collect(),
            default_sink: self.default_sink.clone(),
            chosen_default: self.default_sink.clone(),
            own_volume: if self.pulse.is_pipewire { None } else { own.map(volume_of) },
            output_sink: self.inputs.iter().find(|input| is_our_output(input)).and_then(|input| self.sink_of(input)),
            ..Desktop::default()
        }
    }

    fn volume(&self, sink: &str) -> Option<Volume> {
        self.sink(sink).map(volume_of)
    }

    fn set_volume(&mut self, sink: &str, volume: &Volume) -> Result<()> {
        let Some(sink) = self.sink(sink) else { return Ok(()) };
        let device_index = Some(sink.index);
        let mut gains = ChannelVolume::empty();
        for gain in volume.onto(&volume_of(sink)).gains {
            gains.push(protocol::Volume::from_linear(gain));
        }
        let set_gains =
            Command::SetSinkVolume(SetDeviceVolumeParams { device_index, device_name: None, volume: gains });
        let set_mute =
            Command::SetSinkMute(SetDeviceMuteParams { device_index, device_name: None, mute: volume.is_muted });
        self.order(&if volume.is_muted { [set_mute, set_gains] } else { [set_gains, set_mute] })
    }

    fn set_default(&mut self, sink: Option<&str>) -> Result<()> {
        let Some(name) = sink else { return Ok(()) };
        self.order(&[Command::SetDefaultSink(CString::new(name)?)])
    }

    fn pin(&mut self, _program: u64, _sink: Option<&str>) -> Result<()> {
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.refresh()
    }
}
