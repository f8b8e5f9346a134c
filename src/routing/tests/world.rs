//! A simulated desktop whose session manager reacts at once, which is the worst case for us, and a
//! daemon on it that can be killed between any two actions.

use std::collections::BTreeMap;

use outhead_engine::dsp::db_of_gain;
use outhead_engine::engine::Layout;

use crate::config::DeviceId;
use crate::routing::*;

pub const TICK_S: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct Device {
    pub id: DeviceId,
    pub priority: i32,
    pub volume: f32,
}

/// A program, or the output of the filter `filter`.
#[derive(Clone, Debug, Default)]
pub struct Stream {
    pub id: u64,
    pub channel_count: usize,
    pub target: Option<String>,
    pub pin: Option<String>,
    pub filter: Option<String>,
    /// Like EasyEffects: it cannot be moved, and follows every default but itself.
    pub links_itself: bool,
    pub sink: Option<String>,
}

#[derive(Default)]
pub struct World {
    pub is_pulseaudio: bool,
    pub devices: Vec<Device>,
    pub streams: Vec<Stream>,
    pub chosen: Option<String>,
    /// With no choice, the last one still counts, as on WirePlumber 0.4.
    pub remembers_choice: bool,
    last_chosen: Option<String>,
    pub has_call: bool,
    pub wishes: Wishes,
    /// What the settings take off, by device. Others have the default of 3 dB.
    pub cuts_db: BTreeMap<String, f32>,
    pub own_sinks: Vec<OwnSink>,
    /// PulseAudio keeps it for the next sink of that name.
    pub own_gain: Option<f32>,
    pub link: Option<String>,
    /// The link has been asked for, but does not show yet.
    pub is_link_pending: bool,
    pub quantum_limit: Option<u32>,
    pub stored: Stored,
    pub daemon: Option<State>,
    /// The daemon dies once it has carried out this many more actions.
    pub kill_after: Option<usize>,
    /// Every action, with what is heard after it, and its time.
    pub log: Vec<(Action, Levels, f64)>,
    pub now_s: f64,
    engine_gain_db: f32,
    loaded_cut_db: f32,
    awaited_load: Option<Route>,
    seen: Desktop,
    next_id: u64,
}

/// In dB, by program and device.
pub type Levels = BTreeMap<(u64, String), f32>;

fn volume(gain: f32) -> Volume {
    Volume { gains: vec![gain; 2], is_muted: false }
}

impl World {
    /// Earlier devices have the higher priority.
    pub fn with(devices: &[&str]) -> Self {
        let wishes = Wishes { surround: Some(Layout::Surround71), tracking_quantum: Some(256), ..Wishes::default() };
        let mut world = Self { wishes, ..Self::default() };
        for (index, name) in devices.iter().enumerate() {
            world.plug(name, 900 - index as i32);
        }
        world
    }

    pub fn plug(&mut self, name: &str, priority: i32) {
        let id = DeviceId::parse(name);
        self.devices.retain(|device| device.id.name != id.name);
        self.devices.push(Device { id, priority, volume: 1.0 });
        self.relink();
    }

    pub fn unplug(&mut self, name: &str) {
        self.devices.retain(|device| device.id.name != name);
        self.streams.retain(|stream| stream.filter.as_deref() != Some(name));
        self.relink();
    }

    pub fn add_stream(&mut self, stream: Stream) -> u64 {
        self.next_id += 1;
        self.streams.push(Stream { id: self.next_id, ..stream });
        self.relink();
        self.next_id
    }

    pub fn play(&mut self, channel_count: usize, target: Option<&str>) -> u64 {
        self.add_stream(Stream { channel_count, target: target.map(Into::into), ..Stream::default() })
    }

    pub fn add_filter(&mut self, name: &str, target: Option<&str>, links_itself: bool) {
        let (filter, target) = (Some(name.into()), target.map(Into::into));
        self.add_stream(Stream { channel_count: 2, filter, target, links_itself, ..Stream::default() });
    }

    pub fn choose(&mut self, name: &str) {
        self.chosen = Some(name.into());
        self.relink();
    }

    pub fn device(&mut self, name: &str) -> Option<&mut Device> {
        self.devices.iter_mut().find(|device| device.id.name == name)
    }

    fn filter_stream(&self, name: &str) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.filter.as_deref() == Some(name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.devices.iter().any(|device| device.id.name == name)
            || self.filter_stream(name).is_some()
            || self.own_sinks.iter().any(|sink| sink.name() == name)
    }

    fn best_device(&self) -> Option<String> {
        self.devices.iter().max_by_key(|device| device.priority).map(|device| device.id.name.clone())
    }

    pub fn default_sink(&self) -> Option<String> {
        let remembered = self.last_chosen.clone().filter(|_| self.remembers_choice);
        self.chosen.clone().or(remembered).filter(|name| self.has(name)).or(self.best_device())
    }

    pub fn relink(&mut self) {
        self.last_chosen = self.chosen.clone().or(self.last_chosen.take());
        for index in 0..self.streams.len() {
            let stream = &self.streams[index];
            // Filters do not feed each other here.
            let can_link =
                |name: &String| self.has(name) && (stream.filter.is_none() || self.filter_stream(name).is_none());
            let asked = stream.pin.clone().or(stream.target.clone()).filter(can_link);
            let present = stream.sink.clone().filter(|name| stream.links_itself && can_link(name));
            self.streams[index].sink =
                asked.or(self.default_sink().filter(can_link)).or(present).or(self.best_device());
        }
    }

    /// The sinks that a program's sound passes, in order. It ends early in a loop.
    pub fn path(&self, program: u64) -> Vec<String> {
        let mut path: Vec<String> = Vec::new();
        let mut next = self.streams.iter().find(|stream| stream.id == program).and_then(|stream| stream.sink.clone());
        while let Some(name) = next.filter(|name| !path.contains(name) && self.has(name)) {
            next = if is_own_sink(&name) {
                self.link.clone()
            } else {
                self.filter_stream(&name).and_then(|stream| stream.sink.clone())
            };
            path.push(name);
        }
        path
    }

    pub fn has_loop(&self) -> bool {
        let behind_link = self.link.as_deref().and_then(|name| self.filter_stream(name));
        behind_link.is_some_and(|stream| stream.sink.as_deref().is_some_and(is_own_sink))
    }

    pub fn levels(&self) -> Levels {
        let mut levels = Levels::new();
        for stream in self.streams.iter().filter(|stream| stream.filter.is_none()) {
            let path = self.path(stream.id);
            let Some(device) = self.devices.iter().find(|device| path.last() == Some(&device.id.name)) else {
                continue;
            };
            let mut level_db = db_of_gain(device.volume);
            if path.iter().any(|name| is_own_sink(name)) {
                level_db += self.engine_gain_db + db_of_gain(self.own_gain.unwrap_or(1.0));
                level_db -= if path.iter().any(|name| name == OwnSink::Mono.name()) { 3.0 } else { 0.0 };
            }
            levels.insert((stream.id, device.id.name.clone()), level_db);
        }
        levels
    }

    fn desktop(&self) -> Desktop {
        let device = |device: &Device| Sink {
            id: device.id.clone(),
            priority: device.priority,
            volume: Some(volume(device.volume)),
            form_factor: if device.id.is_bluetooth() { "headset" } else { "" }.into(),
            ..Sink::default()
        };
        let filter = |stream: &Stream| {
            let id = DeviceId::parse(stream.filter.as_ref()?);
            Some(Sink { id, is_filter: true, feeds: stream.sink.iter().cloned().collect(), ..Sink::default() })
        };
        let program = |stream: &Stream| Program {
            id: stream.id,
            sink: stream.sink.clone(),
            channel_count: Some(stream.channel_count),
            is_playing: stream.filter.is_none(),
            is_movable: !stream.links_itself && !self.is_pulseaudio,
            target: stream.target.clone(),
            pin: stream.pin.clone(),
            filter: stream.filter.clone(),
        };
        let has_own_volume = self.is_pulseaudio && !self.own_sinks.is_empty();
        Desktop {
            sinks: self.devices.iter().map(device).chain(self.streams.iter().filter_map(filter)).collect(),
            own_sinks: self.own_sinks.clone(),
            programs: self.streams.iter().map(program).collect(),
            default_sink: self.default_sink(),
            chosen_default: if self.is_pulseaudio { self.default_sink() } else { self.chosen.clone() },
            is_choice_known: !self.is_pulseaudio,
            headset_must_be_default: true,
            has_call: self.has_call,
            own_volume: has_own_volume.then(|| volume(self.own_gain.unwrap_or(1.0))),
            output_sink: self.link.clone().filter(|_| !self.is_link_pending),
            ..Desktop::default()
        }
    }

    fn carry_out(&mut self, action: Action) {
        match action.clone() {
            Action::Store(stored) => self.stored = stored,
            Action::Load(route) => self.awaited_load = Some(route),
            Action::Play { makeup_db, .. } => self.engine_gain_db = makeup_db - self.loaded_cut_db,
            Action::Link { sink, .. } => {
                self.link = Some(sink);
                assert!(!self.has_loop(), "linked into a loop");
            }
            Action::Unlink => self.link = None,
            Action::SetVolume { sink, volume } | Action::TurnDown { sink, volume } => match self.device(&sink) {
                Some(device) => device.volume = volume.loudest(),
                None if is_own_sink(&sink) => self.own_gain = Some(volume.loudest()),
                None => {}
            },
            Action::SetDefault(sink) => self.chosen = sink,
            Action::Pin { program, sink } => {
                if let Some(stream) = self.streams.iter_mut().find(|stream| stream.id == program) {
                    stream.pin = sink;
                }
            }
            Action::AddSink(sink, _) => self.own_sinks.push(sink),
            Action::RemoveSink(OwnSink::Stereo) => (self.own_sinks, self.link) = (Vec::new(), None),
            Action::RemoveSink(sink) => self.own_sinks.retain(|own| *own != sink),
            Action::LimitQuantum(frames) => self.quantum_limit = frames,
            Action::ShowVolume(_) | Action::RunSink(..) => {}
        }
        self.relink();
        self.log.push((action, self.levels(), self.now_s));
    }

    pub fn tell(&mut self, event: Event) {
        let Some(daemon) = &mut self.daemon else { return };
        for action in plan(daemon, event, self.now_s) {
            if self.kill_after == Some(0) {
                self.kill();
                return;
            }
            self.kill_after = self.kill_after.map(|count| count - 1);
            self.carry_out(action);
        }
    }

    /// The guard holds our sinks, which are silent, until it has done its work.
    pub fn kill(&mut self) {
        let Some(daemon) = self.daemon.take() else { return };
        (self.kill_after, self.link, self.awaited_load) = (None, None, None);
        let custody: Custody = serde_json::from_str(&serde_json::to_string(daemon.custody()).unwrap()).unwrap();
        for action in custody.plan_after_crash(&self.desktop()) {
            self.carry_out(action);
        }
    }

    pub fn start(&mut self) {
        if self.daemon.is_none() {
            self.daemon = Some(State::new(self.wishes.clone(), self.stored.clone()));
            self.seen = self.desktop();
            let support = if self.is_pulseaudio { SinkSupport::Stereo } else { SinkSupport::EveryLayout };
            self.tell(Event::Connected(support, self.desktop()));
        }
    }

    pub fn stop(&mut self) {
        self.show_desktop();
        self.tell(Event::Stop);
        (self.daemon, self.awaited_load) = (None, None);
    }

    pub fn wish(&mut self, change: impl FnOnce(&mut Wishes)) {
        change(&mut self.wishes);
        self.tell(Event::Wishes(self.wishes.clone()));
    }

    pub fn route(&self) -> Option<Route> {
        self.daemon.as_ref()?.route().cloned()
    }

    pub fn set_cut(&mut self, device: &str, cut_db: f32) {
        self.cuts_db.insert(device.into(), cut_db);
        self.awaited_load = self.route();
    }

    /// As the keys do, on the default sink.
    pub fn set_volume(&mut self, gain: f32) {
        if self.is_pulseaudio {
            self.own_gain = Some(gain);
        } else {
            self.tell(Event::VolumeRequested(OwnSink::Stereo, volume(gain)));
        }
    }

    fn show_desktop(&mut self) {
        if self.desktop() != self.seen {
            self.seen = self.desktop();
            self.tell(Event::Desktop(self.desktop()));
        }
    }

    pub fn pass(&mut self, seconds: f64) {
        for _ in 0..(seconds / TICK_S).ceil() as usize {
            self.now_s += TICK_S;
            self.show_desktop();
            if let Some(route) = self.awaited_load.take().filter(|route| Some(route) == self.route().as_ref()) {
                self.loaded_cut_db = self.cuts_db.get(&route.output.name).copied().unwrap_or(3.0);
                self.tell(Event::Loaded { route, cut_db: self.loaded_cut_db });
            }
            self.show_desktop();
            self.tell(Event::Tick);
        }
    }
}
