//! Which device plays. Headphones that are away mean silence, not the loudspeakers.

use super::action::Route;
use super::desktop::{Desktop, Sink};
use super::problem::Problem;
use super::wishes::Wishes;
use crate::config::DeviceKind;

/// What is known beside the desktop itself.
pub struct Situation<'a> {
    pub desktop: &'a Desktop,
    pub wishes: &'a Wishes,
    /// The output that was last taken for headphones, in this run or an earlier one.
    pub remembered: Option<&'a str>,
    /// What the desktop would play on without us, most likely first. These may be filters.
    pub usual: Vec<&'a str>,
}

#[derive(Clone, Debug, Default)]
pub struct Output {
    /// The device that was taken for headphones when none was named.
    kept: Option<String>,
}

impl Output {
    fn kind(&self, sink: &Sink, situation: &Situation<'_>) -> DeviceKind {
        let chosen = situation.wishes.routing.output.as_deref().or(self.kept.as_deref());
        let is_chosen = match chosen {
            Some(name) => sink.is_called(name),
            None => situation.usual_device() == Some(sink),
        };
        situation.wishes.kind_of(sink, is_chosen)
    }

    fn usable<'a>(&self, name: Option<&str>, situation: &Situation<'a>) -> Option<&'a Sink> {
        let sink = situation.desktop.device_behind(name?)?;
        (self.kind(sink, situation) != DeviceKind::Loudspeakers).then_some(sink)
    }

    fn best_headphones<'a>(
        &self,
        among: impl Iterator<Item = &'a Sink>,
        situation: &Situation<'_>,
    ) -> Option<&'a Sink> {
        among.filter(|sink| self.kind(sink, situation) == DeviceKind::Headphones).max_by_key(|sink| sink.priority)
    }

    pub fn is_kept_usable(&self, situation: &Situation<'_>) -> bool {
        self.usable(self.kept.as_deref(), situation).is_some()
    }

    /// The user has made `name` the default output.
    pub fn on_choice(&mut self, name: &str, situation: &Situation<'_>) {
        let Some(device) = situation.desktop.device_behind(name) else { return };
        if self.kind(device, situation) != DeviceKind::Loudspeakers {
            self.kept = Some(device.id.name.clone());
        } else if !self.is_kept_usable(situation) {
            // They ask for the loudspeakers, so the headphones are no longer waited for.
            self.kept = None;
        }
    }

    /// Headphones that connect take over, as they would without us, unless better ones play.
    pub fn on_new_devices(&mut self, earlier: &Desktop, situation: &Situation<'_>) {
        if self.kept.is_none() || earlier.sinks.is_empty() && self.is_kept_usable(situation) {
            return;
        }
        let is_new = |sink: &&Sink| !earlier.sinks.iter().any(|known| known.id == sink.id);
        let Some(newcomer) = self.best_headphones(situation.desktop.devices().filter(is_new), situation) else {
            return;
        };
        let rival = self.usable(self.kept.as_deref(), situation);
        let is_outranked = rival.is_some_and(|kept| {
            self.kind(kept, situation) == DeviceKind::Headphones && kept.priority > newcomer.priority
        });
        if !is_outranked {
            self.kept = Some(newcomer.id.name.clone());
        }
    }

    fn first_choice<'a>(&self, situation: &Situation<'a>) -> Option<&'a Sink> {
        let desktop = situation.desktop;
        let usual = situation.usual_device().filter(|sink| self.kind(sink, situation) != DeviceKind::Loudspeakers);
        let remembered = self.usable(situation.remembered, situation);
        let is_headphones = |sink: &&Sink| self.kind(sink, situation) == DeviceKind::Headphones;
        // A device of unknown kind goes before known headphones only if the user has picked it.
        usual
            .filter(is_headphones)
            .or(remembered.filter(is_headphones))
            .or(self.usable(desktop.chosen_default.as_deref(), situation))
            .or(remembered)
            .or(self.best_headphones(desktop.devices(), situation))
            .or(usual)
    }

    pub fn route(&mut self, situation: &Situation<'_>) -> Result<Route, Problem> {
        if let Some(name) = &situation.wishes.routing.output {
            return self.route_to_named(name, situation);
        }
        if self.kept.is_none() {
            self.kept = self.first_choice(situation).map(|sink| sink.id.name.clone());
        }
        let present = self.usable(self.kept.as_deref(), situation);
        if let Some(device) = present.or(self.best_headphones(situation.desktop.devices(), situation)) {
            return Ok(situation.route(device, false));
        }
        let Some(kept) = &self.kept else { return self.stand_in(Problem::NoOutput, situation) };
        match situation.desktop.device_behind(kept) {
            Some(device) if !situation.is_unplugged(device) => Ok(situation.route(device, true)),
            _ => self.while_away(kept, situation),
        }
    }

    fn route_to_named(&self, name: &str, situation: &Situation<'_>) -> Result<Route, Problem> {
        let desktop = situation.desktop;
        let Some(sink) = desktop.sink(name).filter(|sink| !desktop.leads_to_us(&sink.id.name)) else {
            return self.while_away(name, situation);
        };
        let device = desktop.device_behind(name).unwrap_or(sink);
        let kind = match self.kind(sink, situation) {
            DeviceKind::Unknown => self.kind(device, situation),
            kind => kind,
        };
        let is_plain = kind == DeviceKind::Loudspeakers;
        if is_plain && situation.is_unplugged(device) {
            return self.while_away(name, situation);
        }
        let route = situation.route(device, is_plain);
        if sink.is_filter {
            return Ok(Route { output: sink.id.clone(), entry: sink.id.name.clone(), ..route });
        }
        Ok(route)
    }

    fn while_away(&self, name: &str, situation: &Situation<'_>) -> Result<Route, Problem> {
        let problem = match situation.desktop.sink(name) {
            Some(sink) if situation.desktop.leads_to_us(&sink.id.name) => Problem::Loop(name.into()),
            _ => Problem::Away(name.into()),
        };
        if situation.wishes.routing.follow_default { self.stand_in(problem, situation) } else { Err(problem) }
    }

    fn stand_in(&self, problem: Problem, situation: &Situation<'_>) -> Result<Route, Problem> {
        let device = situation.usual_device().ok_or(problem)?;
        Ok(situation.route(device, self.kind(device, situation) != DeviceKind::Headphones))
    }
}

impl<'a> Situation<'a> {
    pub fn usual_device(&self) -> Option<&'a Sink> {
        let known = self.usual.iter().find_map(|name| self.desktop.device_behind(name));
        known.or_else(|| self.desktop.devices().max_by_key(|sink| sink.priority))
    }

    /// A card whose headphones are unplugged changes its route to the loudspeakers.
    fn is_unplugged(&self, device: &Sink) -> bool {
        device.id.route.is_some()
            && device.guess_kind() == DeviceKind::Loudspeakers
            && self.remembered.is_some_and(|name| device.id.is_device(name))
    }

    /// Through the filter that programs would pass on their way to `device`, if there is one.
    fn route(&self, device: &Sink, is_plain: bool) -> Route {
        let desktop = self.desktop;
        let is_on_the_way = |sink: &&Sink| sink.is_filter && desktop.bypasses_us_to(&sink.id.name, &device.id.name);
        let default_filter = self.usual.iter().filter_map(|name| desktop.sink(name)).find(is_on_the_way);
        let is_first =
            |sink: &&Sink| !desktop.sinks.iter().any(|other| other.is_inserted && other.feeds.contains(&sink.id.name));
        let inserted_filter = desktop.sinks.iter().filter(|sink| sink.is_inserted).filter(is_on_the_way).find(is_first);
        // A filter that follows the default would come back to us as soon as we are that.
        let stays = |sink: &&Sink| !desktop.filter_output(&sink.id.name).is_some_and(|output| output.follows_default());
        let entry = default_filter.filter(stays).or(inserted_filter.filter(stays)).unwrap_or(device);
        Route {
            output: device.id.clone(),
            entry: entry.id.name.clone(),
            device: device.id.clone(),
            is_plain,
            is_mono: device.is_mono,
        }
    }
}
