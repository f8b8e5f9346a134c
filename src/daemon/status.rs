//! What `status --json` and the D-Bus interface report. Fields are only ever added.

use outhead_engine::dsp::db_of_gain;
use outhead_engine::engine::Choice;
use outhead_engine::engine::SourceMap;
use outhead_engine::engine::loudspeakers::Treatment;
use outhead_engine::geometry::Pose;
use outhead_tracker::TrackerStatus;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::audio::meters::Meters;
use crate::clock::now_s;
use crate::config::Settings;
use crate::config::keys::{self, Group};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    /// `pipewire` or `cpal`; nothing while no sound server runs.
    pub backend: Option<String>,
    /// Nothing while the headphones are away.
    pub output: Option<String>,
    /// What the desktop calls it.
    #[serde(default)]
    pub output_description: Option<String>,
    /// The devices that could be the output.
    #[serde(default)]
    pub outputs: Vec<Output>,
    /// A filter that we play through on the way to the output.
    #[serde(default)]
    pub filter: Option<String>,
    /// We have stepped aside, so that a call gets the headset's microphone.
    #[serde(default)]
    pub in_call: bool,
    pub profile: Option<String>,
    /// The output is not headphones, so it gets no direction, room or equaliser.
    pub plain: bool,
    pub is_default: bool,
    pub playing: bool,
    /// Why nothing can be heard, and what is wrong with the configuration or its files.
    pub problem: Option<String>,
    /// What is doubtful about the files, though they play.
    #[serde(default)]
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub sound: Map<String, Value>,
    pub pose: Pose,
    pub tracker: TrackerStatus,
    pub latency_ms: Latency,
    pub limiter_db: f64,
    pub xruns: u64,
    pub cpu_percent: f64,
    pub rate_hz: u32,
    pub quantum: u32,
    pub realtime: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub name: String,
    pub description: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    /// What playing through outhead adds to playing straight to the headphones.
    pub engine: f64,
    pub output: f64,
    pub tracker: f64,
}

impl Status {
    /// Nothing for plain sound, which is also all that older daemons have.
    pub fn loudspeaker_treatment(&self) -> Option<&str> {
        self.sound.get(keys::LOUDSPEAKERS.name)?.as_str().filter(|&name| name != Treatment::Plain.name())
    }

    /// The status less what changes all the time.
    pub fn without_readings(&self) -> Self {
        let tracker = TrackerStatus { rate_hz: 0.0, dropped_packets: 0, ..self.tracker.clone() };
        Self {
            pose: Pose::default(),
            tracker,
            latency_ms: Latency::default(),
            limiter_db: 0.0,
            xruns: 0,
            cpu_percent: 0.0,
            quantum: 0,
            ..self.clone()
        }
    }

    pub fn setting(&self, name: &str) -> String {
        match self.sound.get(name) {
            Some(Value::String(text)) => text.clone(),
            Some(value) => value.to_string(),
            None => String::new(),
        }
    }
}

pub fn sound_settings(settings: &Settings) -> Map<String, Value> {
    let sound = keys::ALL.iter().filter(|key| [Group::Sound, Group::Loudspeakers].contains(&key.group));
    // A name with a hyphen also stands with an underscore, like every other field.
    sound
        .flat_map(|key| [key.name.to_owned(), key.name.replace('-', "_")].map(|name| (name, (key.get)(settings))))
        .collect()
}

pub fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 100.0).round() / 100.0 + 0.0
}

/// For the live view. Asking for it keeps it measured for a second.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Levels {
    pub peak_db: [f64; 2],
    pub sources: Vec<Source>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Source {
    /// In the room, not from the head.
    pub azimuth_deg: f32,
    /// Its power against the strongest source's.
    pub share: f64,
}

pub const SILENCE_DB: f64 = -120.0;

impl Levels {
    pub fn read(meters: &Meters) -> Self {
        let is_fresh = meters.is_playing(now_s()) && now_s() < meters.watched_until_s.get();
        meters.watched_until_s.set(now_s() + 1.0);
        let mut levels = Self { peak_db: [SILENCE_DB; 2], sources: Vec::new() };
        if !is_fresh {
            return levels;
        }
        levels.peak_db = meters.peaks.each_ref().map(|peak| rounded(db_of_gain(peak.get() as f32)).max(SILENCE_DB));
        let powers = meters.sources.each_ref().map(|power| power.get());
        let strongest = powers.into_iter().fold(1e-6, f64::max);
        for (sector, power) in powers.into_iter().enumerate() {
            let share = rounded(power / strongest);
            if share > 0.0 {
                levels.sources.push(Source { azimuth_deg: SourceMap::azimuth_deg(sector), share });
            }
        }
        levels
    }
}

/// The whole process's share of one core, over the last seconds.
#[derive(Default)]
pub struct CpuMeter {
    /// Two marks of (time, CPU time), the older first.
    marks_s: [(f64, f64); 2],
}

impl CpuMeter {
    pub fn percent(&mut self) -> f64 {
        let used = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
        let now = (now_s(), used.tv_sec as f64 + used.tv_nsec as f64 * 1e-9);
        if now.0 - self.marks_s[1].0 >= 1.0 {
            self.marks_s = [self.marks_s[1], now];
        }
        rounded(100.0 * (now.1 - self.marks_s[0].1) / (now.0 - self.marks_s[0].0).max(1.0))
    }
}
