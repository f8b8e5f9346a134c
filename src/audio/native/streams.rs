//! Our sinks and our output, as PipeWire streams. All of this runs on the back end's own thread.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail};
use pipewire::core::CoreRc;
use pipewire::properties::{PropertiesBox, properties};
use pipewire::spa::sys::*;
use pipewire::spa::utils::Direction;
use pipewire::stream::{StreamFlags, StreamListener, StreamRc, StreamState};

use super::graph::Graph;
use super::pods::{self, Latency};
use super::process::{Playback, Shared};
use super::sink_volume::SinkVolume;
use crate::audio::desk::Desk;
use crate::audio::doorbell::Doorbell;
use crate::audio::{AMBISONIC_SINK, STEREO_SINK, SURROUND_SINK};
use crate::config::SinkSettings;
use crate::engine::{Choice, Layout};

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

pub struct Sink {
    pub stream: StreamRc,
    pub volume: Rc<SinkVolume>,
}

// Listeners drop before their streams.
pub struct Streams {
    listeners: Vec<StreamListener<()>>,
    pub sinks: Vec<Sink>,
    playback: StreamRc,
    shared: Arc<Shared>,
    downstream_latency: Rc<RefCell<Latency>>,
    /// With the ports that were there to hear it. New ports start at no latency.
    reported_latency: Option<(Latency, Vec<u32>)>,
    has_promoted: bool,
}

fn positions(layout: Layout) -> (Vec<u32>, Vec<String>) {
    let position = |channel: usize| match layout.ambisonic_order() {
        // Channels with no position are passed on in order, and never mixed.
        Some(_) => (SPA_AUDIO_CHANNEL_AUX0 + channel as u32, format!("AUX{channel}")),
        None => (POSITIONS[channel].0, POSITIONS[channel].1.to_owned()),
    };
    (0..layout.channel_count()).map(position).unzip()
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
    pub fn new(core: &CoreRc, settings: &SinkSettings, desk: &Desk, rate_hz: u32, doorbell: &Doorbell) -> Result<Self> {
        let wanted = [
            (STEREO_SINK, Some(Layout::Stereo)),
            (SURROUND_SINK, settings.surround),
            (AMBISONIC_SINK, settings.ambisonics),
        ];
        let (names, layouts): (Vec<&str>, Vec<Layout>) =
            wanted.into_iter().filter_map(|(name, layout)| Some((name, layout?))).unzip();
        let mut properties = stream_properties("outhead_output", "outhead", Layout::Stereo);
        for (key, value) in
            [("media.class", "Stream/Output/Audio"), ("node.passive", "true"), ("node.autoconnect", "false")]
        {
            properties.insert(key, value);
        }
        let mut streams = Self {
            listeners: Vec::new(),
            sinks: Vec::new(),
            playback: StreamRc::new(core.clone(), "outhead", properties)?,
            shared: Arc::new(Shared::new(&layouts, doorbell.clone())),
            downstream_latency: Rc::default(),
            reported_latency: None,
            has_promoted: false,
        };
        streams.connect_playback(Playback::new(desk.open(&layouts, rate_hz), Arc::clone(&streams.shared)))?;
        for (name, layout) in names.into_iter().zip(layouts) {
            streams.add_sink(core, name, layout)?;
        }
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
                if let Some(downstream) = pod.filter(|_| id == SPA_PARAM_Latency).and_then(Latency::downstream) {
                    *latency.borrow_mut() = downstream;
                }
            });
        let process = self.playback.add_local_listener().process(move |stream, ()| playback.process(stream));
        self.listeners.extend([events.register()?, process.register()?]);
        let flags = StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS | StreamFlags::TRIGGER;
        Ok(self.playback.connect(
            Direction::Output,
            None,
            flags,
            &mut [pods::format(&positions(Layout::Stereo).0).as_pod()],
        )?)
    }

    fn add_sink(&mut self, core: &CoreRc, name: &str, layout: Layout) -> Result<()> {
        let description =
            if layout == Layout::Stereo { "outhead".to_owned() } else { format!("outhead {}", layout.name()) };
        let mut properties = stream_properties(name, &description, layout);
        properties.insert("media.class", "Audio/Sink");
        properties.insert("device.icon-name", "audio-headphones");
        // Below every device, so the desktop never picks it unasked; and stereo before the others.
        properties.insert("priority.session", if layout == Layout::Stereo { "-1" } else { "-2" });
        let sink = Sink {
            stream: StreamRc::new(core.clone(), name, properties)?,
            volume: Rc::new(SinkVolume::new(layout.channel_count())),
        };

        let (volume, shared, playback, index) =
            (Rc::clone(&sink.volume), Arc::clone(&self.shared), self.playback.clone(), self.sinks.len());
        let events = sink.stream.add_local_listener().param_changed(move |stream, (), id, pod| {
            if let Some(pod) = pod.filter(|_| id == SPA_PARAM_Props) {
                volume.on_props(stream, pod);
            }
        });
        let process =
            sink.stream.add_local_listener().process(move |stream, ()| shared.capture(index, stream, &playback));
        self.listeners.extend([events.register()?, process.register()?]);
        let mut flags = StreamFlags::MAP_BUFFERS | StreamFlags::RT_PROCESS;
        flags.set(StreamFlags::INACTIVE, index > 0);
        let connected =
            sink.stream.connect(Direction::Input, None, flags, &mut [pods::format(&positions(layout).0).as_pod()]);
        self.sinks.push(sink);
        Ok(connected?)
    }

    pub fn playback_node_id(&self) -> u32 {
        self.playback.node_id()
    }

    fn all(&self) -> impl Iterator<Item = &StreamRc> {
        self.sinks.iter().map(|sink| &sink.stream).chain([&self.playback])
    }

    /// A sink in the group is run in every cycle even when nothing plays into it, which costs as
    /// much as the engine. The stereo sink always runs, because something must trigger the output.
    pub fn rest_unused_sinks(&self, graph: &Graph) -> Result<()> {
        for (index, sink) in self.sinks.iter().enumerate().skip(1) {
            let (bit, is_fed) = (1 << index, graph.is_fed(sink.stream.node_id()));
            if is_fed != (self.shared.active_sinks.load(Relaxed) & bit != 0) {
                // First, so that no cycle waits for a sink that has stopped.
                self.shared.active_sinks.fetch_xor(bit, Relaxed);
                sink.stream.set_active(is_fed)?;
            }
        }
        Ok(())
    }

    /// Takes up the graph's rate, tells the graph our delay, and notices streams that have died.
    pub fn follow_graph(&mut self, graph: &Graph, desk: &Desk) -> Result<()> {
        for stream in self.all() {
            match stream.state() {
                StreamState::Error(cause) => bail!("PipeWire refused our stream ({cause})"),
                StreamState::Unconnected => bail!("PipeWire has removed our stream"),
                _ => {}
            }
        }
        if let rate_hz @ 1.. = self.shared.rate_hz.load(Relaxed) {
            desk.set_rate(rate_hz);
        }
        if let Some(thread) = self.shared.data_thread.get().filter(|_| !self.has_promoted) {
            self.has_promoted = true;
            desk.meters.is_realtime.store(thread.promote(), Relaxed);
        }
        let latency = self.downstream_latency.borrow().clone().plus((desk.latency_s() * 1e9) as i64);
        let report = (latency, self.sinks.iter().flat_map(|sink| graph.ports_of(sink.stream.node_id())).collect());
        if self.reported_latency.as_ref() != Some(&report) {
            for sink in &self.sinks {
                sink.stream.update_params(&mut [report.0.to_pod().as_pod()])?;
            }
            self.reported_latency = Some(report);
        }
        Ok(())
    }
}

impl Drop for Streams {
    fn drop(&mut self) {
        // Disconnecting waits for the data thread, so no callback outlives its data. The sinks go
        // first because they trigger the output. It fails only for a stream that is gone already.
        self.all().for_each(|stream| drop(stream.disconnect()));
    }
}
