//! Talks to PulseAudio, or to PipeWire in its guise, about sinks, volumes and the default.

use std::ffi::{CStr, CString};
use std::io::BufReader;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use pulseaudio::protocol::{self, ChannelVolume, Command, CommandReply, ServerInfo, SinkInfo, SinkInfoList};

use crate::audio::desktop::{Desktop, Output};
use crate::audio::volume::Volume;
use crate::audio::{STEREO_SINK, is_real_output};
use crate::config::file::DeviceId;

const UNREACHABLE: &str =
    "neither PulseAudio nor pipewire-pulse is running; start one, or name a loopback device with --input";

pub struct Pulse {
    pub is_pipewire: bool,
    socket: BufReader<UnixStream>,
    version: u16,
}

pub struct Survey {
    pub desktop: Desktop,
    sinks: Vec<SinkInfo>,
}

/// The `pulseaudio` crate, which cpal uses too, looks for the server's cookie only under `~/.config`.
///
/// # Safety
/// It sets an environment variable, so no other thread may be running.
pub unsafe fn locate_cookie() {
    if let (None, Some(folder)) = (std::env::var_os("PULSE_COOKIE"), std::env::var_os("XDG_CONFIG_HOME")) {
        // SAFETY: the caller vouches that nothing reads the environment meanwhile.
        unsafe { std::env::set_var("PULSE_COOKIE", std::path::Path::new(&folder).join("pulse/cookie")) };
    }
}

fn text(text: &CStr) -> String {
    text.to_string_lossy().into_owned()
}

pub fn property(sink: &SinkInfo, key: &CStr) -> Option<String> {
    Some(String::from_utf8_lossy(sink.props.get_bytes(key)?).trim_end_matches('\0').to_owned())
}

pub fn volume_of(sink: &SinkInfo) -> Volume {
    Volume { gains: sink.cvolume.channels().iter().map(|volume| volume.to_linear()).collect(), is_muted: sink.muted }
}

impl Survey {
    pub fn sink(&self, name: &str) -> Option<&SinkInfo> {
        self.sinks.iter().find(|sink| text(&sink.name) == name)
    }
}

impl Pulse {
    pub fn connect() -> Result<Self> {
        let socket =
            pulseaudio::socket_path_from_env().and_then(|path| UnixStream::connect(path).ok()).context(UNREACHABLE)?;
        socket.set_read_timeout(Some(Duration::from_secs(2)))?;
        let mut pulse = Self { is_pipewire: false, socket: BufReader::new(socket), version: protocol::MAX_VERSION };
        // PipeWire asks for no cookie, but for one of the right length.
        let cookie = pulseaudio::cookie_path_from_env()
            .and_then(|path| std::fs::read(path).ok())
            .unwrap_or_else(|| vec![0; 256]);
        let auth = protocol::AuthParams { version: pulse.version, supports_shm: false, supports_memfd: false, cookie };
        pulse.version = pulse.version.min(pulse.ask::<protocol::AuthReply>(&Command::Auth(auth))?.version);
        let mut properties = protocol::Props::new();
        properties.set(protocol::Prop::ApplicationName, c"outhead");
        pulse.ask::<protocol::SetClientNameReply>(&Command::SetClientName(properties))?;
        pulse.is_pipewire = pulse
            .ask::<ServerInfo>(&Command::GetServerInfo)?
            .server_name
            .is_some_and(|name| text(&name).contains("PipeWire"));
        Ok(pulse)
    }

    pub fn ask<T: CommandReply>(&mut self, command: &Command) -> Result<T> {
        let reply = protocol::write_command_message(self.socket.get_mut(), 0, command, self.version)
            .and_then(|()| protocol::read_reply_message(&mut self.socket, self.version));
        reply.map(|(_, reply)| reply).map_err(|error| anyhow!("the sound server has stopped or refused ({error})"))
    }

    pub fn order(&mut self, command: &Command) -> Result<()> {
        protocol::write_command_message(self.socket.get_mut(), 0, command, self.version)?;
        protocol::read_ack_message(&mut self.socket).map(drop).context("the sound server has stopped or refused")
    }

    /// Turns this connection into one that only tells when something has changed.
    pub fn into_news(mut self) -> Result<News> {
        use protocol::SubscriptionMask as Mask;
        self.order(&Command::Subscribe(Mask::SINK | Mask::SERVER | Mask::CARD))?;
        Ok(News(self.socket.into_inner()))
    }

    pub fn survey(&mut self) -> Result<Survey> {
        let default_sink = self.ask::<ServerInfo>(&Command::GetServerInfo)?.default_sink_name.as_deref().map(text);
        let sinks: SinkInfoList = self.ask(&Command::GetSinkInfoList)?;
        let output = |sink: &SinkInfo| Output {
            id: DeviceId {
                name: text(&sink.name),
                route: sink.ports.get(sink.active_port).map(|port| text(&port.name)),
            },
            description: text(sink.description.as_ref().unwrap_or(&sink.name)),
            form_factor: property(sink, c"device.form_factor").unwrap_or_default(),
            priority: property(sink, c"priority.session").and_then(|priority| priority.parse().ok()).unwrap_or(0),
        };
        let outputs = sinks.iter().map(output).filter(|output| is_real_output(&output.id.name)).collect();
        let has_own_sink = sinks.iter().any(|sink| text(&sink.name) == STEREO_SINK);
        Ok(Survey { desktop: Desktop { outputs, default_sink, has_own_sink }, sinks })
    }

    pub fn set_volume(&mut self, sink: &SinkInfo, volume: &Volume) -> Result<()> {
        let (device_index, mut gains) = (Some(sink.index), ChannelVolume::empty());
        volume.gains.iter().for_each(|&gain| gains.push(protocol::Volume::from_linear(gain)));
        self.order(&Command::SetSinkVolume(protocol::SetDeviceVolumeParams {
            device_index,
            device_name: None,
            volume: gains,
        }))?;
        self.order(&Command::SetSinkMute(protocol::SetDeviceMuteParams {
            device_index,
            device_name: None,
            mute: volume.is_muted,
        }))
    }

    pub fn set_default_sink(&mut self, name: &str) -> Result<()> {
        self.order(&Command::SetDefaultSink(CString::new(name)?))
    }
}

pub struct News(UnixStream);

impl News {
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }

    /// Call it only when there is something to read. What it says does not matter: we look again.
    pub fn discard(&mut self) -> Result<()> {
        match std::io::Read::read(&mut self.0, &mut [0; 4096]) {
            Ok(1..) => Ok(()),
            _ => Err(anyhow!("the sound server has stopped")),
        }
    }
}
