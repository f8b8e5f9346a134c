//! Seeded random days on the simulated desktop, held to the rules after every action.

use std::collections::BTreeMap;

use fastrand::Rng;
use outhead_engine::dsp::db_of_gain;
use outhead_engine::engine::Layout;

use super::world::{Levels, TICK_S, World};
use crate::config::{DefaultLayout, DeviceKind};
use crate::routing::*;

const DEVICES: [(&str, i32); 4] = [("headphones", 900), ("bluez_output.AA.1", 1010), ("speakers", 1000), ("dac", 800)];
/// Longer than any wait in routing, and than restoring the deepest cut.
const SETTLED_S: f64 = 10.0;

struct Day {
    world: World,
    random: Rng,
    /// What was heard lately. A dip on the way to the same level is no jump.
    recent: Vec<(f64, Levels)>,
    /// Each device's volume as the user left it, where that is beyond doubt.
    users_volumes: BTreeMap<String, f32>,
    /// Volumes of the devices that are away.
    unplugged: BTreeMap<String, f32>,
    users_default: Option<String>,
    story: Vec<String>,
}

impl Day {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }

    /// Returns by how many dB the user has asked for more, or has caused that past us.
    fn act(&mut self) -> f32 {
        let (device, priority) = self.pick(&DEVICES);
        let gain = self.pick(&[0.02, 0.2, 0.5, 1.0]);
        let kind = self.random.u8(..15);
        self.story.push(format!("{:.2} s: event {kind} with {device}, {gain}", self.world.now_s));
        match kind {
            0 if self.world.has(device) => {
                self.unplugged.insert(device.into(), self.world.device(device).unwrap().volume);
                self.world.unplug(device);
            }
            0 | 1 if !self.world.has(device) => {
                self.world.plug(device, priority);
                self.world.device(device).unwrap().volume = self.unplugged.get(device).copied().unwrap_or(1.0);
            }
            2 => return self.choose_default(device),
            3 => return self.set_volume(gain),
            4 if self.world.has(device) => {
                self.world.pass(1.0);
                let is_turned_down =
                    self.world.stored.reductions.iter().any(|reduction| reduction.device.name == device);
                let before = std::mem::replace(&mut self.world.device(device).unwrap().volume, gain);
                self.note_volume(device, gain, is_turned_down);
                return db_of_gain(gain / before);
            }
            5 if self.world.has("eq") => self.world.unplug("eq"),
            5 if !self.world.is_pulseaudio => {
                let target = self.pick(&[None, Some("outhead"), Some(device)]);
                self.world.add_filter("eq", target, false);
            }
            6 => {
                let (channel_count, target) =
                    (self.pick(&[1, 2, 2, 6, 8]), self.pick(&[None, None, Some("outhead"), Some(device)]));
                self.world.play(channel_count, target);
            }
            7 => {
                let ending = self.random.u64(..3);
                self.world.streams.retain(|stream| stream.filter.is_some() || stream.id % 3 != ending);
            }
            8 => {
                let cut_db = self.pick(&[0.0, 3.0, 10.0, 30.0]);
                let before = self.world.cuts_db.get(device).copied().unwrap_or(3.0);
                self.world.set_cut(device, cut_db);
                return before - cut_db;
            }
            9 => self.change_wish(device),
            10 => self.world.stop(),
            11 => self.world.kill_after = Some(self.random.usize(..8)),
            12 => self.world.has_call = self.random.bool(),
            _ => {
                // A program that comes back to a device is judged by the volume that it finds there.
                let sounding = self.world.levels();
                for (_, levels) in &mut self.recent {
                    levels.retain(|key, _| sounding.contains_key(key));
                }
                self.world.start();
            }
        }
        0.0
    }

    fn note_volume(&mut self, device: &str, gain: f32, is_turned_down: bool) {
        if is_turned_down {
            self.users_volumes.remove(device);
        } else {
            self.users_volumes.insert(device.into(), gain);
        }
    }

    fn choose_default(&mut self, device: &str) -> f32 {
        let name = self.pick(&[device, device, "eq", "outhead"]);
        // Picking what is chosen already cannot be seen.
        if self.world.has(name) && self.world.chosen.as_deref() != Some(name) {
            self.story.push(format!("  the default is {name}"));
            self.world.choose(name);
            self.users_default = Some(name.into());
        }
        0.0
    }

    fn set_volume(&mut self, gain: f32) -> f32 {
        self.world.pass(1.0);
        let Some(route) = self.world.route() else { return 0.0 };
        let before = if self.world.is_pulseaudio {
            self.world.own_gain.unwrap_or(1.0)
        } else {
            self.world.device(&route.device.name).unwrap().volume
        };
        let is_turned_down = self.world.stored.reductions.iter().any(|reduction| reduction.device == route.device);
        self.world.kill_after = None;
        self.world.set_volume(gain);
        if !self.world.is_pulseaudio {
            self.note_volume(&route.device.name, gain, is_turned_down);
        }
        db_of_gain(gain / before)
    }

    fn change_wish(&mut self, device: &str) {
        let (which, is_on) = (self.random.u8(..5), self.random.bool());
        let surround = self.pick(&[None, Some(Layout::Surround71), Some(Layout::Surround714)]);
        self.story.push(format!("  wish {which} is {is_on}"));
        self.world.wish(|wishes| match which {
            0 => wishes.routing.make_default = is_on,
            1 => wishes.routing.output = is_on.then(|| device.into()),
            2 => wishes.routing.follow_default = is_on,
            3 => wishes.routing.default_layout = if is_on { DefaultLayout::Surround } else { DefaultLayout::Stereo },
            _ => wishes.surround = surround,
        });
    }

    #[track_caller]
    fn require(&self, holds: bool, rule: &str) {
        if holds {
            return;
        }
        let world = &self.world;
        let actions: Vec<String> =
            world.log.iter().map(|(action, levels, _)| format!("{action:?}\n      {levels:?}")).collect();
        panic!(
            "{rule}\n{}\n{}\n{:?}\n{:?}\n{:?}",
            self.story.join("\n"),
            actions.join("\n"),
            world.streams,
            world.devices,
            world.wishes
        );
    }

    fn live_one_event(&mut self) {
        let now_s = self.world.now_s;
        self.recent.push((now_s, self.world.levels()));
        self.recent.retain(|(at_s, _)| now_s - at_s < 1.0);
        for (action, ..) in self.world.log.drain(..) {
            self.story.push(format!("    {action:?}"));
        }
        let asked_db = self.act().max(0.0);
        // What the event itself has done to the level is not our action.
        let is_our_doing = !self.world.log.is_empty();
        let after_event = self.world.levels();
        let seconds = self.pick(&[TICK_S, 0.3, 1.0, SETTLED_S]);
        self.world.pass(seconds);

        for (_, levels) in &mut self.recent {
            levels.values_mut().for_each(|level_db| *level_db += asked_db);
        }
        if !is_our_doing {
            self.recent.push((now_s, after_event));
        }
        let before_event = self.recent.len();
        for (_, levels, at_s) in self.world.log.clone() {
            for (key, &level_db) in &levels {
                let loudest = |heard: &[(f64, Levels)]| {
                    heard.iter().filter_map(|(_, levels)| levels.get(key)).copied().reduce(f32::max)
                };
                let Some(start_db) = loudest(&self.recent[..before_event]) else { continue };
                let so_far_db = loudest(&self.recent).unwrap();
                // Nor may small steps add up, beyond coming out of one dip.
                if level_db > so_far_db + 6.001 || level_db > start_db + 10.0 {
                    self.require(
                        false,
                        &format!("{key:?} has gone from {start_db} by way of {so_far_db} to {level_db} dB"),
                    );
                }
            }
            self.recent.push((at_s, levels));
        }
        self.require(!self.world.has_loop(), "a loop stands");
        if seconds == SETTLED_S {
            self.check_settled();
        }
    }

    fn check_settled(&self) {
        let world = &self.world;
        let Some(daemon) = &world.daemon else {
            self.require(
                world.own_sinks.is_empty() && world.streams.iter().all(|stream| stream.pin.is_none()),
                "sinks or moves are left",
            );
            let may_be_newcomer = world.chosen.is_some()
                && self.users_default.is_some()
                && !world.chosen.as_deref().is_some_and(is_own_sink);
            let is_as_found = world.chosen == self.users_default
                || may_be_newcomer
                || self.users_default.as_deref() == Some("outhead");
            self.require(
                is_as_found || world.is_pulseaudio && world.chosen.as_deref() != Some("outhead"),
                &format!("the default is left at {:?}", world.chosen),
            );
            return;
        };
        self.require(world.link.is_some() != daemon.problem().is_some(), "silence and its reason do not go together");
        let has_headphones =
            daemon.desktop().unwrap().sinks.iter().any(|sink| sink.guess_kind() == DeviceKind::Headphones);
        if has_headphones && world.wishes.routing.output.is_none() {
            self.require(
                world.link.is_some() && !world.route().unwrap().is_plain,
                "headphones are there and do not play",
            );
        }
    }

    fn check_that_no_volume_is_lost(&mut self) {
        for (name, gain) in self.users_volumes.clone() {
            if !self.world.has(&name) {
                continue;
            }
            (self.world.kill_after, self.world.has_call) = (None, false);
            self.world.stop();
            self.world.streams.clear();
            self.world.set_cut(&name, 60.0);
            self.world.wish(|wishes| (wishes.routing.output, wishes.routing.make_default) = (Some(name.clone()), true));
            self.world.start();
            self.world.pass(SETTLED_S);
            let volume = self.world.device(&name).unwrap().volume;
            self.require(db_of_gain(volume / gain).abs() < 0.5, &format!("{name} is at {volume}, and not at {gain}"));
        }
    }
}

#[test]
fn the_rules_hold_on_random_days() {
    let failed: Vec<u64> = (0..3000).filter(|&seed| std::panic::catch_unwind(|| live_a_day(seed)).is_err()).collect();
    assert!(failed.is_empty(), "seeds {failed:?}");
}

fn live_a_day(seed: u64) {
    let mut world = World::with(&[]);
    (world.is_pulseaudio, world.wishes.routing.make_default) = (seed.is_multiple_of(4), !seed.is_multiple_of(3));
    world.plug(DEVICES[0].0, DEVICES[0].1);
    world.set_cut(DEVICES[0].0, 30.0);
    world.play(2, None);
    let mut day = Day {
        world,
        random: Rng::with_seed(seed),
        recent: Vec::new(),
        users_volumes: DEVICES.map(|(name, _)| (name.into(), 1.0)).into(),
        unplugged: BTreeMap::new(),
        users_default: None,
        story: vec![format!("seed {seed}")],
    };
    for _ in 0..40 {
        day.live_one_event();
    }
    day.check_that_no_volume_is_lost();
}
