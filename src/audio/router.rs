//! Decides where the sound goes. Headphones that are away mean silence, not the loudspeakers.

use super::desktop::{Desktop, Output};
use crate::config::{DeviceKind, Routing};

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub output: Output,
    /// No direction, room or equaliser: it is not known to be headphones.
    pub is_plain: bool,
}

#[derive(Default)]
pub struct Router {
    /// The output that was taken for headphones when none was named.
    kept: Option<String>,
    /// The output that was last taken for headphones, in this run or an earlier one.
    remembered: Option<String>,
    /// The last default that was a real device.
    real_default: Option<String>,
    earlier: Desktop,
}

impl Router {
    pub fn new(remembered: Option<String>) -> Self {
        Self { remembered, ..Self::default() }
    }

    /// The name of what is being waited for, or played on.
    pub fn wanted<'a>(&'a self, routing: &'a Routing) -> Option<&'a str> {
        routing.output.as_deref().or(self.kept.as_deref())
    }

    pub fn route(
        &mut self,
        desktop: &Desktop,
        routing: &Routing,
        kind_of: impl Fn(&Output) -> DeviceKind,
    ) -> Option<Route> {
        let default = desktop.default_sink.as_deref().and_then(|name| desktop.output(name));
        self.real_default = default.map(|output| output.id.name.clone()).or(self.real_default.take());
        if routing.output.is_none() {
            self.kept =
                self.choose(desktop, default, &kind_of).map(|output| output.id.name.clone()).or(self.kept.take());
        }
        self.earlier = desktop.clone();

        let wanted = self.wanted(routing);
        let stand_in = || {
            let output = self.usual_output(desktop)?;
            Some(Route { output: output.clone(), is_plain: kind_of(output) != DeviceKind::Headphones })
        };
        // A card whose headphones are unplugged changes its route to the loudspeakers.
        let is_unplugged = |output: &Output| {
            output.id.route.is_some()
                && output.guess_kind() == DeviceKind::Loudspeakers
                && self.remembered.as_ref() == Some(&output.id.name)
        };
        let route = match wanted.and_then(|name| desktop.output(name)) {
            Some(output) if kind_of(output) != DeviceKind::Loudspeakers => {
                Some(Route { output: output.clone(), is_plain: false })
            }
            Some(output) if !is_unplugged(output) || routing.follow_default => {
                Some(Route { output: output.clone(), is_plain: true })
            }
            _ if wanted.is_none() || routing.follow_default => stand_in(),
            _ => None,
        };
        if let Some(route) = route.as_ref().filter(|route| !route.is_plain) {
            self.remembered = Some(route.output.id.name.clone());
        }
        route
    }

    /// Where the desktop would play without us.
    fn usual_output<'a>(&self, desktop: &'a Desktop) -> Option<&'a Output> {
        let last_default = self.real_default.as_deref().and_then(|name| desktop.output(name));
        last_default.or_else(|| desktop.outputs.iter().max_by_key(|output| output.priority))
    }

    /// The output to keep from now on, if that changes.
    fn choose<'a>(
        &self,
        desktop: &'a Desktop,
        default: Option<&'a Output>,
        kind_of: &impl Fn(&Output) -> DeviceKind,
    ) -> Option<&'a Output> {
        let is_headphones = |output: &&Output| kind_of(output) == DeviceKind::Headphones;
        let may_be_headphones = |output: &&Output| kind_of(output) != DeviceKind::Loudspeakers;
        let present = |name: &Option<String>| desktop.output(name.as_deref()?).filter(may_be_headphones);
        let best = |is_fit: &dyn Fn(&&Output) -> bool| {
            desktop.outputs.iter().filter(is_fit).max_by_key(|output| output.priority)
        };
        if self.kept.is_none() {
            return default
                .filter(may_be_headphones)
                .or_else(|| present(&self.remembered))
                .or_else(|| best(&is_headphones))
                .or_else(|| self.usual_output(desktop).filter(may_be_headphones));
        }
        if present(&self.kept).is_some() {
            // With the kept output still there, a new default is the user's choice and no fallback.
            return default.filter(may_be_headphones).filter(|_| desktop.default_sink != self.earlier.default_sink);
        }
        best(&|output| is_headphones(output) && !self.earlier.outputs.iter().any(|earlier| earlier.id == output.id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::file::DeviceId;

    /// The first name is the default. Gives the output's name, with a star if it is plain.
    fn route(router: &mut Router, routing: &Routing, names: &[&str]) -> String {
        let output = |name: &&str| {
            let (name, route) = name.split_once('#').map_or((*name, None), |(name, route)| (name, Some(route.into())));
            Output { id: DeviceId { name: name.into(), route }, ..Output::default() }
        };
        let outputs: Vec<Output> = names.iter().map(output).collect();
        let default_sink = outputs.first().map(|output| output.id.name.clone());
        let desktop = Desktop {
            outputs: outputs.into_iter().filter(|output| output.id.name != "outhead").collect(),
            default_sink,
            has_own_sink: true,
        };
        let route = router.route(&desktop, routing, Output::guess_kind);
        route.map_or("silence".into(), |route| route.output.id.name + if route.is_plain { "*" } else { "" })
    }

    fn check(routing: Routing, steps: &[(&[&str], &str)]) {
        let mut router = Router::default();
        for (names, expected) in steps {
            assert_eq!(route(&mut router, &routing, names), *expected, "with {names:?}");
        }
    }

    #[test]
    fn unnamed_headphones_are_found_kept_and_waited_for() {
        check(
            Routing::default(),
            &[
                (&["speakers"], "speakers*"),
                (&["speakers", "headphones"], "headphones"),
                (&["outhead", "speakers", "headphones", "dac"], "headphones"),
                (&["dac", "speakers"], "silence"),
                (&["dac", "speakers", "headphones"], "headphones"),
                (&["speakers", "dac", "headphones"], "headphones"),
                (&["dac", "speakers", "headphones"], "dac"),
                (&["speakers", "headset"], "headset"),
            ],
        );
    }

    #[test]
    fn becoming_the_default_leaves_the_sound_on_the_loudspeakers() {
        check(
            Routing::default(),
            &[(&["speakers", "dock"], "speakers*"), (&["outhead", "speakers", "dock"], "speakers*")],
        );
    }

    #[test]
    fn a_named_output_that_only_looks_like_loudspeakers_plays() {
        let routing = Routing { output: Some("usb".into()), ..Routing::default() };
        check(routing, &[(&["usb#analog-output-speaker"], "usb*")]);
    }

    #[test]
    fn an_unplugged_jack_means_silence_unless_the_default_is_followed() {
        for (follow_default, unplugged, gone) in [(false, "silence", "silence"), (true, "card*", "dac*")] {
            let routing = Routing { output: Some("card".into()), follow_default, ..Routing::default() };
            check(
                routing,
                &[
                    (&["card#analog-output-headphones"], "card"),
                    (&["card#analog-output-speaker"], unplugged),
                    (&["dac"], gone),
                ],
            );
        }
    }
}
