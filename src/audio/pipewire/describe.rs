//! Reads the graph as a desktop: which sinks are filters, where they lead, and what plays where.

use std::collections::BTreeSet;

use super::defaults::Values;
use super::graph::{Graph, Node};
use crate::config::DeviceId;
use crate::routing::{Desktop, OwnSink, Program, Sink, is_own_sink};

pub const OUTPUT_NODE: &str = "outhead_output";
/// These link their inner nodes only while something plays, and look like devices meanwhile.
const EFFECT_SINKS: [&str; 3] = ["easyeffects_sink", "jamesdsp_sink", "PulseEffects_apps"];
/// The programs that WirePlumber 0.4 takes for calls although they do not say so.
const CALLING_PROGRAMS: [&str; 14] = [
    "Firefox",
    "Firefox Developer Edition",
    "Chromium input",
    "Google Chrome input",
    "Brave input",
    "Microsoft Edge input",
    "Vivaldi input",
    "ZOOM VoiceEngine",
    "Telegram Desktop",
    "telegram-desktop",
    "linphone",
    "Mumble",
    "WEBRTC VoiceEngine",
    "Skype",
];

fn is_playback_stream(node: &Node) -> bool {
    node.class() == "Stream/Output/Audio"
}

fn is_our_output(node: &Node) -> bool {
    let is_in_cpal_group = node.get("node.group") == Some(&format!("cpal-{}", std::process::id()));
    node.name() == OUTPUT_NODE || is_in_cpal_group && is_playback_stream(node)
}

/// WirePlumber 0.5 gives a Bluetooth sink a link group too, so that alone makes no filter.
fn is_hardware(node: &Node) -> bool {
    node.get("device.id").is_some() || node.get("device.api").is_some()
}

fn is_call(node: &Node) -> bool {
    let is_named = node.get("application.name").is_some_and(|name| CALLING_PROGRAMS.contains(&name));
    node.class() == "Stream/Input/Audio"
        && !node.is_set("stream.monitor")
        && !node.is_set("stream.capture.sink")
        && (is_named || node.get("media.role") == Some("Communication"))
}

/// Where a sink's sound goes on to.
#[derive(Default)]
struct Onward {
    /// The nodes that it passes.
    nodes: BTreeSet<u32>,
    /// The sinks that it ends in.
    sinks: Vec<String>,
    has_output_stream: bool,
}

/// Follows links, and the hidden step from a filter's input to the output in its link group.
fn follow(graph: &Graph, sink_id: u32) -> Onward {
    let mut onward = Onward::default();
    let mut waiting = vec![sink_id];
    while let Some(id) = waiting.pop() {
        let Some(node) = graph.nodes.get(&id) else { continue };
        if !onward.nodes.insert(id) {
            continue;
        }
        if id != sink_id && node.is_sink() {
            onward.sinks.push(node.name().into());
            continue;
        }
        waiting.extend(graph.links.values().filter(|link| link.nodes.0 == id).map(|link| link.nodes.1));
        let Some(group) = node.get("node.link-group") else { continue };
        for (&other_id, other) in &graph.nodes {
            if other.get("node.link-group") == Some(group) && is_playback_stream(other) {
                onward.has_output_stream = true;
                waiting.push(other_id);
            }
        }
    }
    onward
}

fn describe_sink(graph: &Graph, id: u32, node: &Node, onward: &Onward) -> Sink {
    let route = graph.route(node);
    let own_form_factor = node.get("device.form-factor").or(node.get("device.form_factor"));
    let passes_on = !onward.sinks.is_empty() || onward.has_output_stream || EFFECT_SINKS.contains(&node.name());
    let ports = graph.ports_of(id, true);
    Sink {
        id: DeviceId { name: node.name().into(), route: route.map(|(_, route)| route.name.clone()) },
        description: node.get("node.description").unwrap_or(node.name()).into(),
        form_factor: own_form_factor.or_else(|| route?.0.form_factor.as_deref()).unwrap_or_default().into(),
        priority: node.number("priority.session").unwrap_or(0),
        // Ports appear one by one, so a lone left one is not all there is.
        is_mono: ports.len() == 1 && node.number("audio.channels").map_or(ports[0].1 != "FL", |count: u32| count == 1),
        volume: graph.volume(node),
        is_filter: passes_on && !is_hardware(node),
        is_inserted: node.is_set("filter.smart") && !node.is_set("filter.smart.disabled"),
        feeds: onward.sinks.clone(),
    }
}

/// The sink that a target stands for. `number_key` is the property that a number is compared with.
fn target_name(graph: &Graph, target: &str, number_key: &str) -> Option<String> {
    if target.parse::<i64>().is_err() {
        return Some(target.into());
    }
    graph.nodes.values().find(|node| node.get(number_key) == Some(target)).map(|node| node.name().into())
}

fn linked_sinks(graph: &Graph, id: u32) -> BTreeSet<&str> {
    let targets =
        graph.links.values().filter(|link| link.nodes.0 == id).filter_map(|link| graph.nodes.get(&link.nodes.1));
    targets.filter(|node| node.is_sink()).map(Node::name).collect()
}

fn describe_program(graph: &Graph, values: &Values, id: u32, node: &Node) -> Program {
    let moved_to = match values.target_objects.get(&id) {
        Some(target) => Some((target, "object.serial")),
        None => values.target_nodes.get(&id).map(|target| (target, "object.id")),
    };
    let asked_for = match node.get("target.object") {
        Some(target) => Some((target, "object.serial")),
        None => node.get("node.target").map(|target| (target, "object.id")),
    };
    let is_sent_to_default = moved_to.is_some_and(|(target, _)| target == "-1");
    Program {
        id: node.number("object.serial").unwrap_or(id.into()),
        sink: None,
        channel_count: node.channel_count,
        is_playing: node.is_running,
        is_movable: is_playback_stream(node)
            && node.is_set("node.autoconnect")
            && !node.is_set("node.dont-reconnect")
            && !node.is_set("node.dont-move"),
        target: asked_for.filter(|_| !is_sent_to_default).and_then(|(target, key)| target_name(graph, target, key)),
        pin: moved_to.and_then(|(target, key)| target_name(graph, target, key)),
        filter: None,
    }
}

pub fn desktop(graph: &Graph, values: Option<&Values>) -> Desktop {
    let no_values = Values::default();
    let mut desktop = Desktop { is_choice_known: true, lacks_manager: values.is_none(), ..Desktop::default() };
    let values = values.unwrap_or(&no_values);
    desktop.default_sink.clone_from(&values.default_sink);
    desktop.chosen_default.clone_from(&values.chosen_sink);
    desktop.headset_must_be_default = graph.has_wireplumber_0_4();
    desktop.has_call = graph.nodes.values().any(is_call);

    let mut filters: Vec<(&str, Onward)> = Vec::new();
    for (&id, node) in graph.nodes.iter().filter(|(_, node)| node.is_sink()) {
        if is_own_sink(node.name()) {
            if !graph.ports_of(id, true).is_empty() {
                desktop.own_sinks.extend(OwnSink::named(node.name()));
            }
        } else if node.name() != "auto_null" {
            let onward = follow(graph, id);
            let sink = describe_sink(graph, id, node, &onward);
            if sink.is_filter {
                filters.push((node.name(), onward));
            }
            desktop.sinks.push(sink);
        }
    }
    for (&id, node) in graph.nodes.iter().filter(|(_, node)| !node.is_sink()) {
        let sinks = linked_sinks(graph, id);
        if is_our_output(node) {
            desktop.output_sink = sinks.first().map(|name| (*name).into());
            continue;
        }
        if sinks.is_empty() && !is_playback_stream(node) {
            continue;
        }
        let mut program = describe_program(graph, values, id, node);
        program.filter = filters.iter().find(|(_, onward)| onward.nodes.contains(&id)).map(|(name, _)| (*name).into());
        program.is_movable &= sinks.len() <= 1;
        if sinks.is_empty() {
            desktop.programs.push(program.clone());
        }
        desktop.programs.extend(sinks.iter().map(|name| Program { sink: Some((*name).into()), ..program.clone() }));
    }
    desktop
}
