//! The `outhead` sink of the cpal back end: a null sink in the server, whose monitor we capture.
//!
//! It would outlive a crash and swallow all sound. So a small second process waits for ours to
//! end, however it ends, and removes it.

use std::io::{BufRead, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, LoadModuleParams, LookupReply};

use super::pulse::{Pulse, volume_of};
use crate::audio::STEREO_SINK;
use crate::audio::volume::Volume;

/// Makes the sink, unless a crash has left one to take over.
pub fn create(pulse: &mut Pulse) -> Result<()> {
    if pulse.survey()?.sink(STEREO_SINK).is_none() {
        // Nothing from outside goes into these arguments. The monitor is kept free of the sink's
        // volume, which PipeWire can do and PulseAudio cannot.
        let arguments = c"sink_name=outhead channels=2 format=float32le sink_properties='device.description=outhead device.icon_name=audio-headphones priority.session=-1 monitor.channel-volumes=false'";
        let module = LoadModuleParams { name: c"module-null-sink".into(), arguments: Some(arguments.into()) };
        pulse.ask::<LookupReply>(&Command::LoadModule(module)).context("cannot make the outhead sink")?;
    }
    Ok(())
}

/// `output` is where the sound goes next.
pub fn remove(pulse: &mut Pulse, output: Option<&str>) -> Result<()> {
    let survey = pulse.survey()?;
    let Some(own) = survey.sink(STEREO_SINK) else { return Ok(()) };
    // On PulseAudio our sink's volume has acted on the samples, so the device takes it over.
    if let Some(device) = output.and_then(|name| survey.sink(name)).filter(|_| !pulse.is_pipewire) {
        let (own, old) = (volume_of(own), volume_of(device));
        let gains = old.gains.iter().map(|gain| gain * own.loudest().min(1.0)).collect();
        pulse.set_volume(device, &Volume { gains, is_muted: old.is_muted || own.is_muted })?;
    }
    own.owner_module_index.map_or(Ok(()), |module| pulse.order(&Command::UnloadModule(module)))
}

/// Our handle on the second process.
pub struct Guard(Child);

impl Guard {
    pub fn spawn() -> Result<Self> {
        let mut command = std::process::Command::new("/proc/self/exe");
        // In a group of its own, so that the terminal's Ctrl-C does not reach it.
        command
            .arg0("outhead")
            .arg("sink-guard")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0);
        Ok(Self(command.spawn().context("cannot start the process that removes the sink after a crash")?))
    }

    pub fn tell_output(&mut self, output: &str) {
        // If the guard is gone, the next daemon still takes the sink over.
        let _ = self.0.stdin.as_mut().map(|pipe| writeln!(pipe, "{output}"));
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // We are alive to clean up ourselves. Both fail only if it has ended already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The second process. Its input names the output, and ends when the daemon does.
pub fn guard() -> Result<()> {
    // systemd sends this to what is left of a service that has crashed.
    signal_hook::flag::register(libc::SIGTERM, Arc::default())?;
    let output = std::io::stdin().lock().lines().map_while(Result::ok).last();
    remove(&mut Pulse::connect()?, output.as_deref())
}
