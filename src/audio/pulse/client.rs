//! A connection that speaks PulseAudio's protocol.

use std::ffi::CStr;
use std::io::BufReader;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use pulseaudio::protocol::{self, Command, CommandReply, ServerInfo};

const UNREACHABLE: &str =
    "neither PulseAudio nor pipewire-pulse is running; start one, or name a loopback device with --input";

pub struct Pulse {
    pub is_pipewire: bool,
    socket: BufReader<UnixStream>,
    version: u16,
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

pub fn text(text: &CStr) -> String {
    text.to_string_lossy().into_owned()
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
        protocol::read_ack_message(&mut self.socket).context("the sound server has stopped or refused")?;
        Ok(())
    }

    /// The socket, and the protocol's version.
    pub fn into_parts(self) -> (BufReader<UnixStream>, u16) {
        (self.socket, self.version)
    }

    /// Turns this connection into one that can be read whenever something has changed.
    pub fn into_subscription(mut self) -> Result<UnixStream> {
        use protocol::SubscriptionMask as Mask;
        self.order(&Command::Subscribe(Mask::SINK | Mask::SINK_INPUT | Mask::SERVER | Mask::CARD))?;
        Ok(self.socket.into_inner())
    }
}
