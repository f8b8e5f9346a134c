//! Finds the sound system that is there.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::cpal::host;
use super::cpal::no_server::NoServer;
use super::cpal::session::CpalSession;
use super::engine_handle::EngineHandle;
#[cfg(feature = "pipewire")]
use super::pipewire::{PipeWireServer, PipeWireSession};
use super::pulse::{Pulse, PulseServer};
use super::server::Server;
use super::session::Session;
use super::waker::Waker;
use crate::config::{Backend, Capture};
use crate::routing::Desktop;

/// Refuses what can never work, as against what may work once a server or device turns up.
pub fn check(capture: &Capture) -> Result<()> {
    match (capture.backend, &capture.input) {
        (Backend::PipeWire, _) if !cfg!(feature = "pipewire") => {
            bail!("this outhead was built without PipeWire; use --backend cpal")
        }
        (Backend::PipeWire, Some(_)) => {
            bail!("only the cpal back end captures an input; leave out --input or --backend")
        }
        (_, Some(name)) => host::check_input(name),
        _ => Ok(()),
    }
}

/// Some desktops run PipeWire for video only, beside a real PulseAudio.
pub fn has_real_pulseaudio() -> bool {
    Pulse::connect().is_ok_and(|pulse| !pulse.is_pipewire)
}

#[cfg(feature = "pipewire")]
pub(super) fn pipewire_server() -> Result<Box<dyn Server>> {
    Ok(Box::new(PipeWireServer::connect()?))
}

#[cfg(not(feature = "pipewire"))]
pub(super) fn pipewire_server() -> Result<Box<dyn Server>> {
    pulse_server()
}

pub(super) fn pulse_server() -> Result<Box<dyn Server>> {
    Ok(Box::new(PulseServer::connect()?))
}

fn server() -> Result<Box<dyn Server>> {
    if has_real_pulseaudio() {
        return pulse_server();
    }
    pipewire_server().or_else(|error| pulse_server().or(Err(error)))
}

pub(super) fn session(capture: &Capture, engine: Arc<EngineHandle>, waker: Waker) -> Result<Box<dyn Session>> {
    #[cfg(feature = "pipewire")]
    if capture.backend == Backend::PipeWire
        || capture.backend == Backend::Auto && capture.input.is_none() && !has_real_pulseaudio()
    {
        return Ok(Box::new(PipeWireSession::connect(engine, waker)?));
    }
    let server = match (Pulse::connect(), &capture.input) {
        (Ok(_), _) => server()?,
        (Err(_), Some(_)) => Box::new(NoServer::new()),
        (Err(error), None) => return Err(error),
    };
    Ok(Box::new(CpalSession::new(server, capture.input.clone(), engine, waker)))
}

/// One look at the desktop, for commands that run without the daemon. Also names the sound system.
pub fn survey() -> Result<(&'static str, Desktop)> {
    let server = server()?;
    Ok((server.system().name(), server.desktop()))
}
