//! The `outhead` sink of the cpal back end: a null sink in the server, whose monitor we capture.
//!
//! It would outlive a crash and swallow all sound, so a guard removes it then.

use std::ffi::CString;

use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, LoadModuleParams, LookupReply};

use super::pulse::{Pulse, volume_of};
use crate::audio::STEREO_SINK;
use crate::audio::guard::await_last_words;
use crate::audio::volume::Volume;

/// Makes the sink, unless a crash has left one to take over.
pub fn create(pulse: &mut Pulse) -> Result<()> {
    if pulse.survey()?.sink(STEREO_SINK).is_none() {
        // Nothing from outside goes into these arguments. The monitor is kept free of the sink's
        // volume, which PipeWire can do and PulseAudio cannot.
        // WirePlumber 0.4 restores an old volume or mute by `media.name`, whatever it is told.
        let arguments = CString::new(format!(
            "sink_name=outhead channels=2 format=float32le sink_properties='device.description=outhead \
             device.icon_name=audio-headphones priority.session=-1 monitor.channel-volumes=false \
             state.restore-props=false media.name=outhead-{:08x}'",
            fastrand::u32(..)
        ))?;
        let module = LoadModuleParams { name: c"module-null-sink".into(), arguments: Some(arguments) };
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
        let (ours, old) = (volume_of(own), volume_of(device));
        let gains = old.gains.iter().map(|gain| gain * ours.loudest().min(1.0)).collect();
        pulse.set_volume(device, &Volume { gains, is_muted: old.is_muted || ours.is_muted })?;
        // The server restores this at the next start, when it must not act a second time.
        pulse.set_volume(own, &Volume { gains: vec![1.0; ours.gains.len()], is_muted: false })?;
    }
    own.owner_module_index.map_or(Ok(()), |module| pulse.order(&Command::UnloadModule(module)))
}

/// The guard process, which is told the output.
pub fn guard() -> Result<()> {
    let output = await_last_words()?;
    remove(&mut Pulse::connect()?, output.as_deref())
}
