//! Our sinks and our output, as PipeWire streams. All of this runs on the back end's own thread.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail};
use assert_no_alloc::assert_no_alloc;
use outhead_engine::engine::{Choice, Inputs, Layout};
use pipewire::core::CoreRc;
use pipewire::properties::{PropertiesBox, properties};
use pipewire::spa::sys::*;
use pipewire::spa::utils::Direction;
use pipewire::stream::{StreamFlags, StreamListener, StreamRc, StreamState};

use super::describe::OUTPUT_NODE;
use super::graph::Graph;
use super::pods::{self, Latency};
use super::process::{CHANNEL_COUNT, CycleState, Playback, bit_of, channels_of};
use super::sink_volume::SinkVolume;
use crate::audio::engine_handle::EngineHandle;
use crate::audio::waker::Waker;
use crate::routing::{OwnSink, Volume};

/// In the order of the engine's channels. Smaller layouts use the first few.
const POSITIONS: [(u32, &str); 12] = [
    (SPA_AUDIO_CHANNEL_FL, "FL"),
    (SPA_AUDIO_CHANNEL_FR, "FR"),
    (SPA_AUDIO_CHANNEL_FC, "FC"),
    (SPA_AUDIO_CHANNEL_LFE, "LFE"),
    (SPA_AUDIO_CHANNEL_RL, "RL"),
    (SPA_AUDIO_CHANNEL_RR, "RR"),
    (SPA_AUDIO_CHANNEL_SL, "SL"),
    (SPA_AUDIO_CHANNEL_SR, "SR"),
    (SPA_AUDIO_CHANNEL_TFL, "TFL"),
    (SPA_AUDIO_CHANNEL_TFR, "TFR"),
    (SPA_AUDIO_CHANNEL_TRL, "TRL"),
    (SPA_AUDIO_CHANNEL_TRR, "TRR"),
];

// In both, listeners drop before their streams.
struct Sink {
    _listeners: [StreamListener<()>; 2],
    stream: StreamRc,
    kind: OwnSink,
    layout: Layout,
    volume: Rc<SinkVolume>,
}

pub struct Streams {
    listeners: Vec<StreamListener<()>>,
    sinks: Vec<Sink>,
    playback: StreamRc,
    shared: Arc<CycleState>,
    downstream_latency: Rc<RefCell<Latency>>,
    /// With the ports that were there to hear it. New ports start at no latency.
    reported_latency: Option<(Latency, Vec<u32>)>,
    shown_volume: Option<Volume>,
    max_latency: Option<String>,
    has_promoted: bool,
}

fn positions(layout: Layout) -> (Vec<u32>, Vec<String>) {
    let speaker = |index: usize| (POSITIONS[index].0, POSITIONS[index].1.to_owned());
    let position = |channel: usize| match layout {
        Layout::Mono => (SPA_AUDIO_CHANNEL_MONO, "MONO".to_owned()),
        Layout::Quad => speaker([0, 1, 4, 5][channel]),
        // Channels with no position are passed on in order, and never mixed.
        _ if layout.ambisonic_order().is_some() => (SPA_AUDIO_CHANNEL_AUX0 + channel as u32, format!("AUX{channel}")),
        _ => speaker(channel),
    };
    (0..layout.channel_count()).map(position).unzip()
}

fn engine_inputs(sinks: impl Iterator<Item = (OwnSink, Layout)>) -> Inputs {
    let layouts = sinks.map(|(sink, layout)| (channels_of(sink).start, layout)).collect();
    Inputs { channel_count: CHANNEL_COUNT, layouts }
}

fn stream_properties(name: &str, description: &str, layout: Layout) -> PropertiesBox {
    properties! {
        "node.name" => name,
        "node.description" => description,
        "media.name" => description,
        "media.type" => "Audio",
        "audio.channels" => layout.channel_count().to_string(),
        "audio.position" => positions(layout).1.join(","),
        // One driver for all, and no links from our output back into our sinks.
        "node.group" => "outhead",
        "node.link-group" => "outhead",
        "node.virtual" => "true",
        "resample.disable" => "true",
        "state.restore-props" => "false",
        // Newer servers then never apply a volume; `SinkVolume` sees to the older ones.
        "channelmix.min-volume" => "1.0",
        "channelmix.max-volume" => "1.0",
    }
}

impl Streams {
    pub fn new(core: &CoreRc, engine: &EngineHandle, rate_hz: u32, waker: &Waker) -> Result<Self> {
        let mut properties = stream_properties(OUTPUT_NODE, "outhead", Layout::Stereo);
        properties.insert("media.class", "Stream/Output/Audio");
        properties.insert("node.passive", "true");
        properties.insert("node.autoconnect", "false");
        let mut streams = Self {
            listeners: Vec::new(),
            sinks: Vec::new(),
            playback: StreamRc::new(core.clone(), "outhead", properties)?,
            shared: Arc::new(CycleState::new(waker.clone())),
            downstream_latency: Rc::default(),
            reported_latency: None,
            shown_volume: None,
            max_latency: None,
            has_promoted: false,
        };
        let live_engine = engine.open(&engine_inputs(std::iter::empty()), rate_hz);
        streams.connect_playback(Playback::new(live_engine, Arc::clone(&streams.shared)))?;
        Ok(streams)
    }

    // `process` always has a listener of its own, because it alone runs on the data thread.
    fn connect_playback(&mut self, mut playback: Playback) -> Result<()> {
        let (shared, latency) = (Arc::clone(&self.shared), Rc::clone(&self.downstream_latency));
        let events = self
            .playback
            .add_local_listener()
            .state_changed(move |_, (), _, state| {
                shared.has_paused.fetch_or(state != StreamState::Streaming, Relaxed);
            })
            .param_changed(move |_, (), id, pod| {
                if id == SPA_PARAM_Latency
                    && let Some(downstream) = pod.and_then(Latency::downstream)
                {
                    *latency.borrow_mut() = downstream;
                }
            });
        let process =
            self.playback.add_local_listener().process(move |stream, ()| assert_no_alloc(|| playback.process(stream)));
        self.listeners.extend([events.register()?, process.register()?]);
        let flags = StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS | StreamFlags::TRIGGER;
        Ok(self.playback.connect(
            Direction::Output,
            None,
            flags,
            &mut [pods::format(&positions(Layout::Stereo).0).as_pod()],
        )?)
    }

    pub fn add_sink(&mut self, core: &CoreRc, kind: OwnSink, layout: Layout) -> Result<()> {
        let name = kind.name();
        let description =
            if layout == Layout::Stereo { "outhead".to_owned() } else { format!("outhead {}", layout.name()) };
        let mut properties = stream_properties(name, &description, layout);
        properties.insert("media.class", "Audio/Sink");
        properties.insert("device.icon-name", "audio-headphones");
        // Below every device, so the desktop never picks it unasked; and stereo before the others.
        properties.insert("priority.session", if layout == Layout::Stereo { "-1" } else { "-2" });
        let stream = StreamRc::new(core.clone(), name, properties)?;
        let volume = Rc::new(SinkVolume::new(layout.channel_count()));
        if let Some(shown) = &self.shown_volume {
            volume.show(shown);
        }

        let (for_props, shared, playback) = (Rc::clone(&volume), Arc::clone(&self.shared), self.playback.clone());
        let events = stream.add_local_listener().param_changed(move |stream, (), id, pod| {
            if id == SPA_PARAM_Props
                && let Some(pod) = pod
            {
                for_props.on_props(stream, pod);
            }
        });
        let process = stream
            .add_local_listener()
            .process(move |stream, ()| assert_no_alloc(|| shared.capture(kind, stream, &playback)));
        let sink = Sink { _listeners: [events.register()?, process.register()?], stream, kind, layout, volume };
        let mut flags = StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS;
        flags.set(StreamFlags::INACTIVE, kind != OwnSink::Stereo);
        sink.stream.connect(Direction::Input, None, flags, &mut [pods::format(&positions(layout).0).as_pod()])?;
        self.sinks.push(sink);
        Ok(())
    }

    pub fn remove_sink(&mut self, kind: OwnSink) {
        self.shared.active_sinks.fetch_and(!bit_of(kind), Relaxed);
        self.sinks.retain(|sink| sink.kind != kind);
    }

    pub fn run_sink(&self, kind: OwnSink, is_running: bool) -> Result<()> {
        let Some(sink) = self.sinks.iter().find(|sink| sink.kind == kind) else { return Ok(()) };
        // First, so that no cycle waits for a sink that has stopped.
        if is_running {
            self.shared.active_sinks.fetch_or(bit_of(kind), Relaxed);
        } else {
            self.shared.active_sinks.fetch_and(!bit_of(kind), Relaxed);
        }
        Ok(sink.stream.set_active(is_running)?)
    }

    pub fn set_mono(&self, is_mono: bool) {
        self.shared.is_mono.store(is_mono, Relaxed);
    }

    pub fn take_volume_requests(&self) -> Vec<(OwnSink, Volume)> {
        self.sinks.iter().filter_map(|sink| Some((sink.kind, sink.volume.take_request()?))).collect()
    }

    pub fn show_volume(&mut self, volume: &Volume) {
        for sink in &self.sinks {
            sink.volume.show(volume);
        }
        self.shown_volume = Some(volume.clone());
    }

    /// By the longest latency, because a node cannot take back a `node.latency`, and that could
    /// also make a short quantum longer.
    pub fn limit_quantum(&mut self, frames: Option<u32>, rate_hz: u32) {
        let max_latency = frames.map(|frames| format!("{frames}/{rate_hz}"));
        if max_latency == self.max_latency {
            return;
        }
        let properties = properties! { "node.max-latency" => max_latency.as_deref().unwrap_or("1/1") };
        // SAFETY: the stream is alive, and the call copies from the dictionary, which outlives it.
        unsafe {
            pipewire::sys::pw_stream_update_properties(self.playback.as_raw_ptr(), properties.dict().as_raw_ptr())
        };
        self.max_latency = max_latency;
    }

    pub fn playback_node_id(&self) -> u32 {
        self.playback.node_id()
    }

    fn all(&self) -> impl Iterator<Item = &StreamRc> {
        self.sinks.iter().map(|sink| &sink.stream).chain([&self.playback])
    }

    /// Takes up the graph's rate, tells the graph our delay, and notices streams that have died.
    pub fn follow_graph(&mut self, graph: &Graph, engine: &EngineHandle) -> Result<()> {
        for stream in self.all() {
            match stream.state() {
                StreamState::Error(cause) => bail!("PipeWire refused our stream ({cause})"),
                StreamState::Unconnected => bail!("PipeWire has removed our stream"),
                _ => {}
            }
        }
        engine.set_inputs(engine_inputs(self.sinks.iter().map(|sink| (sink.kind, sink.layout))));
        for sink in &self.sinks {
            sink.volume.write_if_due(&sink.stream);
        }
        if let rate_hz @ 1.. = self.shared.rate_hz.load(Relaxed) {
            engine.set_rate(rate_hz);
        }
        if !self.has_promoted
            && let Some(thread) = self.shared.data_thread.get()
        {
            self.has_promoted = true;
            engine.meters.is_realtime.store(thread.promote(), Relaxed);
        }
        let latency = self.downstream_latency.borrow().clone().plus((engine.latency_s() * 1e9) as i64);
        let ports = self.sinks.iter().flat_map(|sink| graph.ports_of(sink.stream.node_id(), true));
        let report = (latency, ports.map(|(id, _)| id).collect());
        if self.reported_latency.as_ref() != Some(&report) {
            for sink in &self.sinks {
                sink.stream.update_params(&mut [report.0.to_pod().as_pod()])?;
            }
            self.reported_latency = Some(report);
        }
        Ok(())
    }
}

/// Disconnecting waits for the data thread, so no callback outlives its data. It fails only for a
/// stream that is gone already.
fn disconnect(stream: &StreamRc) {
    let _ = stream.disconnect();
}

impl Drop for Sink {
    fn drop(&mut self) {
        disconnect(&self.stream);
    }
}

impl Drop for Streams {
    fn drop(&mut self) {
        // The sinks go first because they trigger the output.
        self.sinks.clear();
        disconnect(&self.playback);
    }
}
