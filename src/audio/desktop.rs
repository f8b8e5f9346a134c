//! The sound server's outputs, as both back ends see them.

use crate::config::DeviceKind;
use crate::config::file::DeviceId;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Output {
    pub id: DeviceId,
    pub description: String,
    /// The server's `device.form_factor`, or empty.
    pub form_factor: String,
    /// The higher, the sooner the desktop would pick it.
    pub priority: i32,
}

impl Output {
    /// Names stay the same when a device returns; ids do not.
    pub fn is_called(&self, name: &str) -> bool {
        [&self.id.name, &self.id.profile_name(), &self.description].iter().any(|own| own.eq_ignore_ascii_case(name))
    }

    pub fn guess_kind(&self) -> DeviceKind {
        const HEADPHONES: [&str; 7] = ["headphone", "headset", "hands-free", "earphone", "earbud", "buds", "airpods"];
        const LOUDSPEAKERS: [&str; 4] = ["speaker", "hdmi", "displayport", "soundbar"];
        if ["tv", "car", "hifi", "portable"].contains(&self.form_factor.as_str()) {
            return DeviceKind::Loudspeakers;
        }
        // The form factor comes first, because USB headsets often call their route "speaker".
        let clues = [&self.form_factor, self.id.route.as_deref().unwrap_or(""), &self.id.name, &self.description];
        let kind_in = |clue: &str| {
            let has_any = |words: &[&str]| words.iter().any(|word| clue.to_lowercase().contains(word));
            let kinds =
                [(has_any(&HEADPHONES), DeviceKind::Headphones), (has_any(&LOUDSPEAKERS), DeviceKind::Loudspeakers)];
            kinds.into_iter().find_map(|(is_named, kind)| is_named.then_some(kind))
        };
        clues.into_iter().find_map(kind_in).unwrap_or_default()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Desktop {
    /// Our own sinks are never among them, so we cannot play into ourselves.
    pub outputs: Vec<Output>,
    /// This may be one of ours.
    pub default_sink: Option<String>,
    /// Whether our stereo sink is there and can be made the default.
    pub has_own_sink: bool,
}

impl Desktop {
    pub fn output(&self, name: &str) -> Option<&Output> {
        let by_name = self.outputs.iter().find(|output| output.id.name == name);
        by_name.or_else(|| self.outputs.iter().find(|output| output.is_called(name)))
    }

    pub fn defaults_to_us(&self) -> bool {
        self.default_sink.as_deref().is_some_and(super::is_own_sink)
    }
}
