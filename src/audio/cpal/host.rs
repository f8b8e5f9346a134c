//! cpal's hosts and devices, by name.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use assert_no_alloc::assert_no_alloc;
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, Device, ErrorKind, FromSample, Host, SampleFormat, SizedSample, StreamConfig, SupportedBufferSize,
    SupportedStreamConfigRange,
};
use outhead_formats::text::quoted;

use super::bridge::{Frame, MAX_BLOCK_FRAMES};
use crate::audio::pulse::{self, Pulse};
use crate::config::DeviceId;
use crate::routing::{Desktop, Sink, is_own_sink};

const BLOCK_S: f64 = 256.0 / 48_000.0;
const OPEN_LIMIT: Option<Duration> = Some(Duration::from_secs(2));

/// It runs until it is dropped.
pub type Stream = Box<dyn std::any::Any>;

/// PipeWire adds the least delay; through its ALSA plug-in cpal spins, so ALSA comes last.
pub fn best_host() -> Host {
    quieten_alsa();
    let has_real_pulseaudio = Pulse::connect().is_ok_and(|pulse| !pulse.is_pipewire);
    let names = ["PipeWire", "PulseAudio", "JACK"].into_iter().skip(usize::from(has_real_pulseaudio));
    let available = cpal::available_hosts();
    let mut ids = names.filter_map(|name| available.iter().find(|id| id.name() == name));
    ids.find_map(|&id| cpal::host_from_id(id).ok()).unwrap_or_else(cpal::default_host)
}

/// A PulseAudio host that is dropped leaves its thread behind. The others may list stale devices.
pub fn is_worth_keeping(host: &Host) -> bool {
    host.id().name() == "PulseAudio" && host.devices().is_ok()
}

/// ALSA prints a line for every device of its configuration that is not there.
fn quieten_alsa() {
    type Handler = unsafe extern "C" fn(
        *const libc::c_char,
        libc::c_int,
        *const libc::c_char,
        libc::c_int,
        *const libc::c_char,
        *mut libc::c_void,
    );
    unsafe extern "C" {
        fn snd_lib_error_set_local(handler: Option<Handler>) -> Option<Handler>;
    }
    unsafe extern "C" fn ignore(
        _: *const libc::c_char,
        _: libc::c_int,
        _: *const libc::c_char,
        _: libc::c_int,
        _: *const libc::c_char,
        _: *mut libc::c_void,
    ) {
    }
    // SAFETY: cpal links ALSA, and the handler has the documented signature and touches nothing.
    unsafe { snd_lib_error_set_local(Some(ignore)) };
}

fn name_of(device: &Device) -> String {
    device.id().map_or_else(|_| device.to_string(), |id| id.id().to_owned())
}

fn is_on_pulseaudio(device: &Device) -> bool {
    device.id().is_ok_and(|id| id.host().name() == "PulseAudio")
}

fn description_of(device: &Device) -> String {
    device.description().map(|description| description.name().to_owned()).unwrap_or_default()
}

fn find(devices: impl Iterator<Item = Device>, names: &[&str]) -> Option<Device> {
    let devices: Vec<Device> = devices.collect();
    let by = |label: fn(&Device) -> String| {
        names.iter().find_map(|name| devices.iter().find(|device| label(device).eq_ignore_ascii_case(name)))
    };
    by(name_of).or_else(|| by(description_of)).cloned()
}

/// A sink's name stands for its monitor.
pub fn input(host: &Host, name: &str) -> Result<Device> {
    let names = [name, &format!("{name}.monitor"), name.trim_end_matches(".monitor")];
    find(host.input_devices()?, &names)
        .ok_or_else(|| anyhow!("there is no input called {}; `outhead devices` lists them", quoted(name)))
}

pub fn output(host: &Host, name: &str) -> Result<Device> {
    find(host.output_devices()?, &[name])
        .ok_or_else(|| anyhow!("there is no output called {}; `outhead devices` lists them", quoted(name)))
}

pub fn check_input(name: &str) -> Result<()> {
    input(&best_host(), name)?;
    Ok(())
}

fn is_listed(device: &Device) -> bool {
    let name = name_of(device);
    !["null", "sink_default", "input_default"].contains(&name.as_str())
        && !is_own_sink(name.trim_end_matches(".monitor"))
}

/// Names and descriptions.
pub fn inputs(host: &Host) -> Vec<(String, String)> {
    let usable = host
        .input_devices()
        .into_iter()
        .flatten()
        .filter(|device| is_listed(device) && device.default_input_config().is_ok());
    usable.map(|device| (name_of(&device), description_of(&device))).collect()
}

/// The outputs where no sound server lists them.
pub fn desktop(host: &Host) -> Desktop {
    let usable = host
        .output_devices()
        .into_iter()
        .flatten()
        .filter(|device| is_listed(device) && device.default_output_config().is_ok());
    let output = |device: Device| Sink {
        id: DeviceId { name: name_of(&device), route: None },
        description: description_of(&device),
        ..Sink::default()
    };
    Desktop {
        sinks: usable.map(output).collect(),
        default_sink: host.default_output_device().as_ref().map(name_of),
        ..Desktop::default()
    }
}

/// Two channels, as floats where the device has them; some bare ALSA devices take only whole numbers.
fn stream_config(
    supported: impl Iterator<Item = SupportedStreamConfigRange>,
    rate_hz: u32,
) -> Result<(StreamConfig, SampleFormat)> {
    let supported: Vec<SupportedStreamConfigRange> = supported.collect();
    let with_format = |format| supported.iter().find(|range| range.sample_format() == format);
    let range = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I16].into_iter().find_map(with_format);
    let range = range.context("it takes neither floats nor 16 or 32 bits; name its plughw device")?;
    let block_frames = ((BLOCK_S * f64::from(rate_hz)) as u32).next_power_of_two();
    let buffer_size = match *range.buffer_size() {
        SupportedBufferSize::Range { min, max } => BufferSize::Fixed(block_frames.max(min).min(max)),
        SupportedBufferSize::Unknown => BufferSize::Default,
    };
    Ok((StreamConfig { channels: 2, sample_rate: rate_hz, buffer_size }, range.sample_format()))
}

fn convert<A: SizedSample, B: FromSample<A>>(from: &[A], to: &mut [B]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = B::from_sample_(from);
    }
}

/// Calls `on_end` for the errors that a stream does not go on after.
fn ending_errors(on_end: impl Fn() + Send + 'static) -> impl FnMut(cpal::Error) + Send + 'static {
    move |error| {
        if !matches!(error.kind(), ErrorKind::Xrun | ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged) {
            on_end();
        }
    }
}

pub fn capture(
    device: &Device,
    rate_hz: u32,
    mut take: impl FnMut(&[Frame]) + Send + 'static,
    on_end: impl Fn() + Send + 'static,
) -> Result<Stream> {
    if is_on_pulseaudio(device) {
        return Ok(Box::new(pulse::streams::capture(&name_of(device), rate_hz, take, on_end)?));
    }
    let mut scratch = vec![[0.0; 2]; MAX_BLOCK_FRAMES];
    let mut take_data = move |data: &cpal::Data| {
        match (data.as_slice::<f32>(), data.as_slice::<i32>()) {
            (Some(floats), _) => return take(floats.as_chunks().0),
            (_, Some(samples)) => convert(samples, scratch.as_flattened_mut()),
            _ => convert(data.as_slice::<i16>().unwrap_or_default(), scratch.as_flattened_mut()),
        }
        take(&scratch[..(data.len() / 2).min(MAX_BLOCK_FRAMES)]);
    };
    let callback = move |data: &cpal::Data, _: &cpal::InputCallbackInfo| assert_no_alloc(|| take_data(data));
    let start = || {
        let (config, format) = stream_config(device.supported_input_configs()?, rate_hz)?;
        let stream = device.build_input_stream_raw(config, format, callback, ending_errors(on_end), OPEN_LIMIT)?;
        stream.play()?;
        anyhow::Ok(Box::new(stream) as Stream)
    };
    start().with_context(|| format!("cannot capture from {}", name_of(device)))
}

/// `fill` also learns how long it will be until its frames are heard.
pub fn play(
    device: &Device,
    rate_hz: u32,
    mut fill: impl FnMut(&mut [Frame], Duration) + Send + 'static,
    on_end: impl Fn() + Send + 'static,
) -> Result<Stream> {
    if is_on_pulseaudio(device) {
        return Ok(Box::new(pulse::streams::play(&name_of(device), rate_hz, fill, on_end)?));
    }
    let mut scratch = vec![[0.0; 2]; MAX_BLOCK_FRAMES];
    let mut fill_data = move |data: &mut cpal::Data, info: &cpal::OutputCallbackInfo| {
        let delay = info.timestamp().playback.saturating_duration_since(info.timestamp().callback);
        if let Some(floats) = data.as_slice_mut::<f32>() {
            return fill(floats.as_chunks_mut().0, delay);
        }
        let frames = &mut scratch[..(data.len() / 2).min(MAX_BLOCK_FRAMES)];
        fill(frames, delay);
        convert(frames.as_flattened(), data.as_slice_mut::<i32>().unwrap_or_default());
        convert(frames.as_flattened(), data.as_slice_mut::<i16>().unwrap_or_default());
    };
    let callback =
        move |data: &mut cpal::Data, info: &cpal::OutputCallbackInfo| assert_no_alloc(|| fill_data(data, info));
    let start = || {
        let (config, format) = stream_config(device.supported_output_configs()?, rate_hz)?;
        let stream = device.build_output_stream_raw(config, format, callback, ending_errors(on_end), OPEN_LIMIT)?;
        stream.play()?;
        anyhow::Ok(Box::new(stream) as Stream)
    };
    start().with_context(|| format!("cannot play on {}", name_of(device)))
}
