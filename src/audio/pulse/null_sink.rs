//! The `outhead` sink of the cpal back end: a null sink in the server, whose monitor we capture.
//!
//! It would outlive a crash and swallow all sound, so the guard removes it then.

use std::ffi::CString;

use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, LoadModuleParams, LookupReply, SinkInfo, SinkInfoList};

use super::client::{Pulse, text};
use crate::routing::OwnSink;

fn find(pulse: &mut Pulse) -> Result<Option<SinkInfo>> {
    let sinks: SinkInfoList = pulse.ask(&Command::GetSinkInfoList)?;
    Ok(sinks.into_iter().find(|sink| text(&sink.name) == OwnSink::Stereo.name()))
}

fn load(pulse: &mut Pulse, arguments: String) -> Result<LookupReply> {
    let module = LoadModuleParams { name: c"module-null-sink".into(), arguments: Some(CString::new(arguments)?) };
    pulse.ask(&Command::LoadModule(module))
}

/// Makes the sink, unless a crash has left one to take over.
pub fn create() -> Result<()> {
    let mut pulse = Pulse::connect()?;
    if find(&mut pulse)?.is_some_and(|sink| sink.owner_module_index.is_some()) {
        return Ok(());
    }
    // Nothing from outside goes into these arguments. The monitor is kept free of the sink's
    // volume, which PipeWire can do and PulseAudio cannot.
    // WirePlumber 0.4 restores an old volume or mute by `media.name`, whatever it is told.
    let arguments = format!(
        "sink_name=outhead channels=2 format=float32le sink_properties='device.description=outhead \
         device.icon_name=audio-headphones priority.session=-1 monitor.channel-volumes=false \
         state.restore-props=false media.name=outhead-{:08x}'",
        fastrand::u32(..)
    );
    // With rewinds, PulseAudio begins with two seconds of silence. Old versions refuse the option.
    if pulse.is_pipewire || load(&mut pulse, format!("{arguments} norewinds=1")).is_err() {
        load(&mut pulse, arguments).context("cannot make the outhead sink")?;
    }
    Ok(())
}

pub fn remove() -> Result<()> {
    let mut pulse = Pulse::connect()?;
    if let Some(module) = find(&mut pulse)?.and_then(|sink| sink.owner_module_index) {
        pulse.order(&Command::UnloadModule(module))?;
    }
    Ok(())
}
