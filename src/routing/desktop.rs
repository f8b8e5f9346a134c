//! What a sound server shows of the desktop: sinks, the programs that play on them, and the default.

use super::own_sink::{OwnSink, is_own_sink};
use super::volume::Volume;
use crate::config::{DeviceId, DeviceKind};

/// A sink that is not ours.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sink {
    pub id: DeviceId,
    pub description: String,
    /// The server's `device.form_factor`, or empty.
    pub form_factor: String,
    /// The higher, the sooner the desktop would pick it.
    pub priority: i32,
    pub is_mono: bool,
    pub volume: Option<Volume>,
    /// It has no hardware, and passes its sound on.
    pub is_filter: bool,
    /// A filter that the session manager puts before its device for every program.
    pub is_inserted: bool,
    /// The sinks that its sound goes into next.
    pub feeds: Vec<String>,
}

impl Sink {
    /// Names stay the same when a device returns; ids do not.
    pub fn is_called(&self, name: &str) -> bool {
        self.id.profile_rank(name).is_some() || self.description.eq_ignore_ascii_case(name)
    }

    pub fn guess_kind(&self) -> DeviceKind {
        const HEADPHONES: [&str; 7] = ["headphone", "headset", "hands-free", "earphone", "earbud", "buds", "airpods"];
        const LOUDSPEAKERS: [&str; 4] = ["speaker", "hdmi", "displayport", "soundbar"];
        if ["tv", "car", "hifi", "portable"].contains(&self.form_factor.as_str()) {
            return DeviceKind::Loudspeakers;
        }
        // The form factor comes first, because USB headsets often call their route "speaker".
        for clue in [&self.form_factor, self.id.route.as_deref().unwrap_or(""), &self.id.name, &self.description] {
            let clue = clue.to_lowercase();
            if HEADPHONES.iter().any(|word| clue.contains(word)) {
                return DeviceKind::Headphones;
            }
            if LOUDSPEAKERS.iter().any(|word| clue.contains(word)) {
                return DeviceKind::Loudspeakers;
            }
        }
        DeviceKind::Unknown
    }
}

/// Anything but us that plays on a sink.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    /// Never used twice.
    pub id: u64,
    /// Nothing while it is being moved.
    pub sink: Option<String>,
    pub channel_count: Option<usize>,
    pub is_playing: bool,
    pub is_movable: bool,
    /// The sink that it asks for itself.
    pub target: Option<String>,
    /// The sink that it was moved to, by the user or by us. This wins over `target`.
    pub pin: Option<String>,
    /// The filter whose output it is.
    pub filter: Option<String>,
}

impl Program {
    pub fn follows_default(&self) -> bool {
        self.is_movable && self.pin.is_none() && self.target.is_none()
    }

    pub fn own_sink(&self) -> Option<OwnSink> {
        OwnSink::named(self.sink.as_deref()?)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Desktop {
    pub sinks: Vec<Sink>,
    /// Those of ours that programs can be linked to.
    pub own_sinks: Vec<OwnSink>,
    /// A sink that we capture in place of making our own.
    pub captured_sink: Option<String>,
    pub programs: Vec<Program>,
    /// Where programs go now. This may be one of ours.
    pub default_sink: Option<String>,
    /// What somebody has asked to be the default, present or not.
    pub chosen_default: Option<String>,
    /// PulseAudio does not tell a choice from a fallback, and its `chosen_default` is `default_sink`.
    pub is_choice_known: bool,
    /// Without a session manager there is no default, and no program gets linked.
    pub lacks_manager: bool,
    /// The session manager gives a call a headset's microphone only while that headset is the default.
    pub headset_must_be_default: bool,
    /// A program records as calls do.
    pub has_call: bool,
    /// Our sink's volume, where it acts on the samples, as on PulseAudio.
    pub own_volume: Option<Volume>,
    /// The sink that our output is seen to be linked to.
    pub output_sink: Option<String>,
}

impl Desktop {
    pub fn sink(&self, name: &str) -> Option<&Sink> {
        let by_name = self.sinks.iter().find(|sink| sink.id.name == name);
        by_name.or_else(|| self.sinks.iter().find(|sink| sink.is_called(name)))
    }

    pub fn has(&self, name: &str) -> bool {
        match OwnSink::named(name) {
            Some(own) => self.own_sinks.contains(&own),
            None => self.sinks.iter().any(|sink| sink.id.name == name),
        }
    }

    pub fn program(&self, id: u64) -> Option<&Program> {
        self.programs.iter().find(|program| program.id == id)
    }

    fn is_ours(&self, name: &str) -> bool {
        is_own_sink(name) || self.captured_sink.as_deref() == Some(name)
    }

    /// `name` and every sink that its sound reaches, nearest first, up to ours.
    fn path_from<'a>(&'a self, name: &'a str) -> Vec<&'a str> {
        let mut path = vec![name];
        let mut next = 0;
        while let Some(&name) = path.get(next) {
            next += 1;
            let feeds = self.sinks.iter().filter(|sink| sink.id.name == name).flat_map(|sink| &sink.feeds);
            // A filter that asks for us comes as soon as our sink is there.
            let outputs = self.programs.iter().filter(|program| program.filter.as_deref() == Some(name));
            let asked = outputs
                .filter_map(|program| program.pin.as_ref().or(program.target.as_ref()))
                .filter(|name| is_own_sink(name));
            for onward in feeds.chain(asked) {
                if !path.contains(&onward.as_str()) {
                    path.push(onward);
                }
            }
        }
        path
    }

    /// Playing there would close a loop.
    pub fn leads_to_us(&self, name: &str) -> bool {
        self.path_from(name).into_iter().any(|name| self.is_ours(name))
    }

    /// Whether sound played on `name` reaches `device` without passing through us.
    pub fn bypasses_us_to(&self, name: &str, device: &str) -> bool {
        !self.leads_to_us(name) && self.path_from(name).contains(&device)
    }

    /// The sink itself, or the device that a filter plays on. Nothing if it leads to us.
    pub fn device_behind(&self, name: &str) -> Option<&Sink> {
        let sink = self.sink(name).filter(|sink| !self.leads_to_us(&sink.id.name))?;
        self.path_from(&sink.id.name).into_iter().filter_map(|name| self.sink(name)).find(|sink| !sink.is_filter)
    }

    /// The sinks that we could play on by ourselves.
    pub fn devices(&self) -> impl Iterator<Item = &Sink> {
        self.sinks.iter().filter(|sink| !sink.is_filter && !self.leads_to_us(&sink.id.name))
    }

    /// The stream by which the sound of the filter `name` leaves the last filter on its way.
    pub fn filter_output(&self, name: &str) -> Option<&Program> {
        let output_of = |name: &str| self.programs.iter().find(|program| program.filter.as_deref() == Some(name));
        let is_filter = |name: &&str| self.sink(name).is_some_and(|sink| sink.is_filter);
        self.path_from(name).into_iter().filter(is_filter).filter_map(output_of).next_back()
    }

    /// Whether programs come to us unless they ask for something else.
    pub fn defaults_to_us(&self) -> bool {
        self.default_sink
            .as_deref()
            .is_some_and(|name| is_own_sink(name) || self.captured_sink.is_none() && self.leads_to_us(name))
    }

    /// The programs whose sound passes through us, apart from the filters on the way.
    pub fn programs_through_us(&self) -> impl Iterator<Item = &Program> {
        self.programs.iter().filter(|program| {
            (program.filter.is_none() || program.is_playing)
                && program.sink.as_deref().is_some_and(|sink| self.leads_to_us(sink))
        })
    }

    pub fn is_played_on_directly(&self, device: &str) -> bool {
        self.programs.iter().any(|program| {
            program.is_playing
                && program.filter.is_none()
                && program.sink.as_deref().is_some_and(|sink| self.bypasses_us_to(sink, device))
        })
    }
}
