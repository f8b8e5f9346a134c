//! Desktops that people have, step by step.

use outhead_engine::engine::Layout;

use super::world::World;
use crate::config::DefaultLayout;
use crate::routing::*;

const BUDS: &str = "bluez_output.AA_BB.1";

/// Steps are `+name` (plugged, with the highest priority), `-name`, `=name` (made the default) and
/// `start`. Each gives the output, with a star if it is plain.
fn check_outputs(mut world: World, steps: &[(&str, &str)]) {
    for (index, (step, expected)) in steps.iter().enumerate() {
        match step.split_at(1) {
            ("+", name) => world.plug(name, 1000 + index as i32),
            ("-", name) => world.unplug(name),
            ("=", name) => world.choose(name),
            _ => world.start(),
        }
        world.pass(3.0);
        let output = world.route().map(|route| route.output.name + if route.is_plain { "*" } else { "" });
        assert_eq!(output.as_deref().unwrap_or("silence"), *expected, "at {step} of {steps:?}");
        assert_eq!(output.is_none(), world.daemon.as_ref().unwrap().problem().is_some());
    }
}

fn as_default(devices: &[&str]) -> World {
    let mut world = World::with(devices);
    world.wishes.routing.make_default = true;
    world
}

#[test]
fn the_output_that_is_chosen() {
    type Case = (&'static [&'static str], &'static [(&'static str, &'static str)]);
    let cases: [Case; 8] = [
        (&["speakers", "dock"], &[("start", "speakers*"), ("+headphones", "headphones"), ("-headphones", "silence")]),
        (&["line"], &[("start", "line"), ("+headset", "headset"), ("-headset", "silence"), ("+headset", "headset")]),
        (
            &["headphones", "dac"],
            &[("start", "headphones"), ("-headphones", "silence"), ("=outhead", "silence"), ("=dac", "dac")],
        ),
        (
            &["headphones", "headset"],
            &[("start", "headphones"), ("-headphones", "headset"), ("+headphones", "headphones")],
        ),
        (&["dac", "speakers"], &[("start", "dac"), ("=speakers", "dac"), ("-dac", "silence"), ("+dac", "dac")]),
        (
            &["headphones", "speakers"],
            &[("start", "headphones"), ("-headphones", "silence"), ("=outhead", "silence"), ("=speakers", "speakers*")],
        ),
        (&["card#headphones", "dac"], &[("start", "card"), ("+card#speaker", "silence"), ("+card#headphones", "card")]),
        (&[], &[("start", "silence"), ("+hdmi", "hdmi*"), ("+earbuds", "earbuds")]),
    ];
    for (devices, steps) in cases {
        for (make_default, is_pulseaudio) in [(false, false), (true, false), (false, true), (true, true)] {
            let mut world = World::with(devices);
            (world.wishes.routing.make_default, world.is_pulseaudio) = (make_default, is_pulseaudio);
            check_outputs(world, steps);
        }
    }
}

#[test]
fn a_named_output_is_waited_for_unless_the_default_is_followed() {
    for (follow_default, unplugged, gone) in [(false, "silence", "silence"), (true, "card*", "dac*")] {
        let mut world = World::with(&["card#headphones", "dac"]);
        (world.wishes.routing.output, world.wishes.routing.follow_default) = (Some("card".into()), follow_default);
        check_outputs(world, &[("start", "card"), ("+card#speaker", unplugged), ("-card", gone)]);
    }
    let mut world = World::with(&["usb#speaker"]);
    world.wishes.routing.output = Some("usb".into());
    check_outputs(world, &[("start", "usb*")]);
}

#[test]
fn a_named_headset_is_found_under_the_name_that_a_call_gives_it() {
    let mut world = World::with(&[BUDS]);
    world.wishes.routing.output = Some(BUDS.into());
    let steps = [
        ("start", BUDS),
        ("-bluez_output.AA_BB.1", "silence"),
        ("+bluez_output.AA:BB#headset-hf-output", "bluez_output.AA:BB"),
    ];
    check_outputs(world, &steps);
}

#[test]
fn sound_comes_through_a_filter_and_through_us() {
    // The filter's target, whether it links itself, whether it comes after we have started, and the path.
    let (before, after) = (["eq", "outhead", "headphones"], ["outhead", "eq", "headphones"]);
    for (target, links_itself, is_late, path) in [
        (None, false, false, before),
        (None, false, true, before),
        (Some("outhead"), false, false, before),
        (Some("outhead"), false, true, before),
        (Some("headphones"), false, false, after),
        (Some("headphones"), false, true, after),
        (None, true, false, before),
        (Some("headphones"), true, false, after),
    ] {
        let mut world = as_default(&["headphones"]);
        world.choose("eq");
        let program = world.play(2, None);
        if is_late {
            world.start();
            world.pass(3.0);
        }
        world.add_filter("eq", target, links_itself);
        world.start();
        world.pass(3.0);
        assert_eq!(world.path(program), path, "{target:?} {links_itself} {is_late}");
        world.stop();
        assert_eq!(world.path(program), ["eq", "headphones"]);
    }
}

#[test]
fn a_filter_is_moved_only_once_our_output_plays() {
    let mut world = as_default(&["headphones"]);
    world.choose("eq");
    world.add_filter("eq", None, false);
    let program = world.play(2, None);
    world.is_link_pending = true;
    world.start();
    world.pass(1.0);
    assert_eq!(world.path(program), ["eq", "headphones"]);
    world.is_link_pending = false;
    world.pass(1.0);
    assert_eq!(world.path(program), ["eq", "outhead", "headphones"]);
}

#[test]
fn a_filter_that_is_made_the_default_later_keeps_us_in_the_path() {
    let mut world = as_default(&["headphones"]);
    let program = world.play(2, None);
    world.start();
    world.pass(1.0);
    world.add_filter("eq", None, false);
    world.pass(1.0);
    for (choice, path) in [
        ("eq", &["eq", "outhead", "headphones"][..]),
        ("outhead", &["outhead", "headphones"]),
        ("headphones", &["headphones"]),
    ] {
        world.choose(choice);
        world.pass(3.0);
        assert_eq!(world.path(program), path);
    }
}

#[test]
fn a_named_filter_comes_after_us_or_is_reported_as_a_loop() {
    for (target, path) in [(None, &["outhead", "eq", "headphones"][..]), (Some("outhead"), &["outhead"])] {
        let mut world = as_default(&["headphones"]);
        world.wishes.routing.output = Some("eq".into());
        world.add_filter("eq", target, false);
        let program = world.play(2, None);
        world.start();
        world.pass(3.0);
        assert_eq!(world.path(program), path);
        assert_eq!(world.daemon.unwrap().problem(), target.map(|_| Problem::Loop("eq".into())).as_ref());
    }
}

#[test]
fn each_program_goes_to_the_sink_of_its_layout_and_leaves_with_the_default() {
    for (layout, default) in [(DefaultLayout::Stereo, "outhead"), (DefaultLayout::Surround, "outhead_surround")] {
        let mut world = as_default(&["headphones"]);
        world.wishes.routing.default_layout = layout;
        world.start();
        let sinks =
            [(1, "outhead_mono"), (2, "outhead"), (4, "outhead_quad"), (6, "outhead_5.1"), (8, "outhead_surround")];
        let programs = sinks.map(|(channel_count, _)| world.play(channel_count, None));
        world.pass(1.0);
        assert_eq!(world.chosen.as_deref(), Some(default));
        assert_eq!(programs.map(|program| world.path(program)[0].clone()), sinks.map(|(_, name)| name));
        world.choose("headphones");
        world.pass(62.0);
        assert!(programs.iter().all(|&program| world.path(program) == ["headphones"]));
        assert_eq!(world.own_sinks, [OwnSink::Stereo, OwnSink::Surround]);
    }
}

#[test]
fn no_program_falls_to_the_loudspeakers_while_the_surround_sink_is_made_anew() {
    let mut world = as_default(&["speakers", "headphones"]);
    world.wishes.routing.default_layout = DefaultLayout::Surround;
    world.start();
    world.pass(1.0);
    let programs = [world.play(2, None), world.play(8, None), world.play(8, Some("outhead_surround"))];
    world.pass(1.0);
    world.log.clear();
    for (surround, sink) in [
        (Some(Layout::Surround714), "outhead_surround"),
        (None, "outhead"),
        (Some(Layout::Surround71), "outhead_surround"),
    ] {
        world.wish(|wishes| wishes.surround = surround);
        world.pass(3.0);
        assert_eq!(programs.map(|program| world.path(program)[0].clone()), ["outhead", sink, sink]);
        assert_eq!(world.chosen.as_deref(), Some(sink));
    }
    assert!(world.log.iter().all(|(_, levels, _)| levels.keys().all(|(_, device)| device == "headphones")));
}

#[test]
fn the_old_output_is_unlinked_before_the_new_gain_plays() {
    let mut world = World::with(&["headphones", "earbuds"]);
    world.start();
    world.pass(1.0);
    world.log.clear();
    world.wish(|wishes| wishes.routing.output = Some("earbuds".into()));
    world.pass(1.0);
    let actions: Vec<&Action> = world.log.iter().map(|(action, ..)| action).collect();
    assert!(
        matches!(
            actions[..],
            [Action::Store(_), Action::Unlink, Action::Load(_), Action::Play { is_cut: true, .. }, Action::Link { .. }]
        ),
        "{actions:?}"
    );
}

#[test]
fn the_default_goes_back_as_it_was_unless_the_headphones_came_later() {
    for (chosen, is_late, expected) in [
        (None, false, None),
        (None, true, None),
        (Some("speakers"), false, Some("speakers")),
        (Some("speakers"), true, Some("headphones")),
    ] {
        let mut world = as_default(&["speakers", "headphones"][..if is_late { 1 } else { 2 }]);
        world.chosen = chosen.map(Into::into);
        world.start();
        world.pass(1.0);
        world.plug("headphones", 0);
        world.pass(1.0);
        assert_eq!(world.chosen.as_deref(), Some("outhead"));
        world.stop();
        assert_eq!((world.chosen.as_deref(), world.stored.claim), (expected, None));
    }
}

#[test]
fn a_call_gets_the_headset_as_the_default_and_we_come_back_after_it() {
    for (device, in_call) in [(BUDS, BUDS), ("headphones", "outhead")] {
        let mut world = as_default(&[device]);
        world.start();
        for (has_call, default) in [(false, "outhead"), (true, in_call), (false, "outhead"), (true, in_call)] {
            world.has_call = has_call;
            world.pass(3.0);
            assert_eq!(world.chosen.as_deref(), Some(default));
        }
        world.stop();
        assert_eq!(world.chosen, None);
    }
}

#[test]
fn the_volume_is_not_raised_under_a_program_that_plays_directly() {
    let mut world = as_default(&["headphones"]);
    world.set_cut("headphones", 30.0);
    let through_us = (world.play(2, None), "headphones".to_owned());
    world.start();
    world.pass(1.0);
    world.stop();
    let direct = world.play(2, Some("headphones"));
    world.start();
    world.pass(5.0);
    assert!((world.levels()[&through_us] + 30.0).abs() < 0.01 && (world.devices[0].volume - 0.0501).abs() < 1e-3);
    world.streams.retain(|stream| stream.id != direct);
    world.pass(5.0);
    assert!((world.levels()[&through_us] + 30.0).abs() < 0.01 && (world.devices[0].volume - 1.0).abs() < 1e-3);
    assert_eq!(world.stored.reductions, []);
}

#[test]
fn short_blocks_are_asked_for_only_while_a_tracker_tracks() {
    let mut world = World::with(&["headphones"]);
    world.start();
    for (is_tracking, seconds, limit) in
        [(false, 1.0, None), (true, 9.0, Some(256)), (false, 1.0, Some(256)), (false, 2.0, None)]
    {
        world.tell(Event::Tracking(is_tracking));
        world.pass(seconds);
        assert_eq!(world.quantum_limit, limit);
    }
}

#[test]
fn the_default_is_given_back_where_the_session_manager_falls_back_to_the_last_choice() {
    let mut world = World::with(&["headphones"]);
    (world.remembers_choice, world.wishes.routing.make_default) = (true, true);
    world.start();
    world.pass(3.0);
    world.wish(|wishes| wishes.routing.make_default = false);
    world.pass(5.0);
    assert_eq!(world.default_sink().as_deref(), Some("headphones"));
    world.stop();
    assert_eq!(world.chosen, None);
}

#[test]
fn a_filter_that_restarts_is_stood_in_for_and_comes_back_into_the_path() {
    let mut world = World::with(&["headphones"]);
    world.wishes.routing.make_default = true;
    world.add_filter("eq", None, false);
    world.choose("eq");
    let player = world.play(2, None);
    world.start();
    for _ in 0..2 {
        world.pass(3.0);
        assert_eq!(world.path(player), ["eq", "outhead", "headphones"]);
        world.unplug("eq");
        world.pass(3.0);
        assert_eq!(world.path(player), ["outhead", "headphones"]);
        world.add_filter("eq", None, false);
    }
    world.pass(3.0);
    world.stop();
    assert_eq!(world.path(player), ["eq", "headphones"]);
}

#[test]
fn the_volume_comes_back_when_the_cut_returns_after_the_start() {
    let mut world = World::with(&["headphones"]);
    world.wishes.routing.make_default = true;
    world.play(2, None);
    for _ in 0..2 {
        world.set_cut("headphones", 3.0);
        world.start();
        world.pass(5.0);
        world.set_cut("headphones", 30.0);
        world.pass(5.0);
        assert!(world.device("headphones").unwrap().volume > 0.99);
        world.stop();
    }
}
