//! Our copy of PipeWire's audio nodes, cards, ports and links.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};
use std::str::FromStr;

use pipewire::client::{Client, ClientListener};
use pipewire::device::{Device, DeviceInfoRef, DeviceListener};
use pipewire::metadata::{Metadata, MetadataListener};
use pipewire::node::{Node as NodeProxy, NodeChangeMask, NodeInfoRef, NodeListener};
use pipewire::properties::PropertiesBox;
use pipewire::registry::{GlobalObject, RegistryRc};
use pipewire::spa::param::ParamType;
use pipewire::spa::pod::Pod;
use pipewire::spa::utils::dict::DictRef;
use pipewire::types::ObjectType;

use super::defaults::Values;
use super::pods::{self, CardRoute};
use crate::routing::Volume;

// In each of these, the listener drops before its proxy.
pub struct Node {
    _listener: NodeListener,
    pub proxy: NodeProxy,
    /// Empty until the server has described it.
    properties: BTreeMap<String, String>,
    pub is_running: bool,
    pub volume: Option<Volume>,
    /// A stream's own, before it is mixed to its sink's.
    pub channel_count: Option<usize>,
    has_format: bool,
}

pub struct Card {
    _listener: DeviceListener,
    pub proxy: Device,
    pub form_factor: Option<String>,
    /// By the card's own number for each of its devices.
    pub routes: BTreeMap<i32, CardRoute>,
}

pub struct Port {
    pub node_id: u32,
    pub is_input: bool,
    pub index: u32,
    pub channel: String,
}

pub struct Link {
    pub nodes: (u32, u32),
    pub ports: (u32, u32),
}

#[derive(Default)]
pub struct Graph {
    pub nodes: BTreeMap<u32, Node>,
    pub cards: BTreeMap<u32, Card>,
    pub ports: BTreeMap<u32, Port>,
    pub links: BTreeMap<u32, Link>,
    pub defaults_global: Option<GlobalObject<PropertiesBox>>,
    /// The server does not tell them when a node goes, and gives its id to the next.
    pub defaults_values: Vec<Weak<RefCell<Values>>>,
    /// How many session managers have announced their defaults, the present one included.
    pub manager_count: u32,
    settings: Option<(MetadataListener, Metadata)>,
    clock: BTreeMap<String, u32>,
    /// WirePlumber's clients, and whether each is of the 0.4 series.
    managers: BTreeMap<u32, (ClientListener, Client, bool)>,
}

fn number<T: FromStr>(properties: &DictRef, key: &str) -> Option<T> {
    properties.get(key)?.parse().ok()
}

impl Node {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.properties.get(key).map(String::as_str)
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Option<T> {
        self.get(key)?.parse().ok()
    }

    pub fn is_set(&self, key: &str) -> bool {
        matches!(self.get(key), Some("true" | "1"))
    }

    pub fn name(&self) -> &str {
        self.get("node.name").unwrap_or_default()
    }

    pub fn class(&self) -> &str {
        self.get("media.class").unwrap_or_default()
    }

    pub fn is_sink(&self) -> bool {
        ["Audio/Sink", "Audio/Duplex"].contains(&self.class()) && !self.name().is_empty()
    }

    fn on_info(&mut self, info: &NodeInfoRef) {
        // Not `state()`, which reads an error's message even if that is null.
        self.is_running = info.as_raw().state == pipewire::sys::pw_node_state_PW_NODE_STATE_RUNNING;
        if info.change_mask().contains(NodeChangeMask::PROPS)
            && let Some(properties) = info.props()
        {
            self.properties = properties.iter().map(|(key, value)| (key.into(), value.into())).collect();
        }
    }

    fn on_param(&mut self, kind: ParamType, pod: &Pod) {
        if kind == ParamType::Props {
            let volume = pods::volume_change(pod).map(|change| change.applied_to(&Volume::default()));
            if let Some(volume) = volume.filter(|volume| !volume.gains.is_empty()) {
                self.volume = Some(volume);
            }
        } else if let Some(count) = pods::channel_count(pod) {
            // What it offers counts only until a format is agreed.
            self.has_format |= kind == ParamType::Format;
            if kind == ParamType::Format || !self.has_format {
                self.channel_count = Some(count);
            }
        }
    }
}

impl Card {
    fn on_info(&mut self, info: &DeviceInfoRef) {
        // Older servers tell subscribers nothing when a route changes.
        self.proxy.enum_params(0, Some(ParamType::Route), 0, u32::MAX);
        if let Some(form_factor) = info.props().and_then(|properties| properties.get("device.form-factor")) {
            self.form_factor = Some(form_factor.into());
        }
    }
}

/// Lets a callback change the graph, without keeping the graph alive.
#[derive(Clone)]
struct WeakGraph(std::rc::Weak<RefCell<Graph>>);

impl WeakGraph {
    fn update(&self, change: impl FnOnce(&mut Graph)) {
        if let Some(graph) = self.0.upgrade() {
            change(&mut graph.borrow_mut());
        }
    }

    fn update_node(&self, id: u32, change: impl FnOnce(&mut Node)) {
        self.update(|graph| {
            if let Some(node) = graph.nodes.get_mut(&id) {
                change(node);
            }
        });
    }

    fn update_card(&self, id: u32, change: impl FnOnce(&mut Card)) {
        self.update(|graph| {
            if let Some(card) = graph.cards.get_mut(&id) {
                change(card);
            }
        });
    }
}

impl Graph {
    /// Binding fails only for an object that has just gone, which is then left out.
    pub fn add(shared: &Rc<RefCell<Self>>, registry: &RegistryRc, global: &GlobalObject<&DictRef>) {
        let Some(properties) = global.props else { return };
        let weak = WeakGraph(Rc::downgrade(shared));
        let mut graph = shared.borrow_mut();
        let id = global.id;
        let class = properties.get("media.class").unwrap_or_default();
        match global.type_ {
            // JACK programs and the inner nodes of effects have no class.
            ObjectType::Node if class.is_empty() || class.contains("Audio") => {
                if let Ok(proxy) = registry.bind(global) {
                    graph.add_node(weak, id, proxy, class);
                }
            }
            ObjectType::Device if class == "Audio/Device" => {
                if let Ok(proxy) = registry.bind(global) {
                    graph.add_card(weak, id, proxy);
                }
            }
            ObjectType::Client if properties.get("application.name") == Some("WirePlumber") => {
                if let Ok(proxy) = registry.bind(global) {
                    graph.add_manager(weak, id, proxy);
                }
            }
            ObjectType::Metadata if properties.get("metadata.name") == Some("default") => {
                graph.defaults_global = Some(global.to_owned());
                graph.manager_count += 1;
            }
            ObjectType::Metadata if properties.get("metadata.name") == Some("settings") => {
                if let Ok(proxy) = registry.bind(global) {
                    graph.add_settings(weak, proxy);
                }
            }
            ObjectType::Link => {
                let nodes = number(properties, "link.output.node").zip(number(properties, "link.input.node"));
                let ports = number(properties, "link.output.port").zip(number(properties, "link.input.port"));
                if let (Some(nodes), Some(ports)) = (nodes, ports) {
                    graph.links.insert(id, Link { nodes, ports });
                }
            }
            ObjectType::Port if properties.get("format.dsp").is_some_and(|format| format.contains("audio")) => {
                if let Some(node_id) = number(properties, "node.id") {
                    let port = Port {
                        node_id,
                        is_input: properties.get("port.direction") == Some("in"),
                        index: number(properties, "port.id").unwrap_or(id),
                        channel: properties.get("audio.channel").unwrap_or_default().into(),
                    };
                    graph.ports.insert(id, port);
                }
            }
            _ => {}
        }
    }

    fn add_node(&mut self, graph: WeakGraph, id: u32, proxy: NodeProxy, class: &str) {
        let for_info = graph.clone();
        let listener = proxy
            .add_listener_local()
            .info(move |info| for_info.update_node(id, |node| node.on_info(info)))
            .param(move |_, kind, _, _, pod| {
                if let Some(pod) = pod {
                    graph.update_node(id, |node| node.on_param(kind, pod));
                }
            })
            .register();
        match class {
            "Audio/Sink" | "Audio/Duplex" => proxy.subscribe_params(&[ParamType::Props]),
            "Stream/Output/Audio" => proxy.subscribe_params(&[ParamType::EnumFormat, ParamType::Format]),
            _ => {}
        }
        let node = Node {
            _listener: listener,
            proxy,
            properties: BTreeMap::new(),
            is_running: false,
            volume: None,
            channel_count: None,
            has_format: false,
        };
        self.nodes.insert(id, node);
    }

    fn add_card(&mut self, graph: WeakGraph, id: u32, proxy: Device) {
        let for_info = graph.clone();
        let listener = proxy
            .add_listener_local()
            .info(move |info| for_info.update_card(id, |card| card.on_info(info)))
            .param(move |_, _, _, _, pod| {
                if let Some(route) = pod.and_then(pods::card_route) {
                    graph.update_card(id, |card| {
                        card.routes.insert(route.device, route);
                    });
                }
            })
            .register();
        proxy.subscribe_params(&[ParamType::Route]);
        self.cards.insert(id, Card { _listener: listener, proxy, form_factor: None, routes: BTreeMap::new() });
    }

    fn add_manager(&mut self, graph: WeakGraph, id: u32, proxy: Client) {
        let listener = proxy.add_listener_local().info(move |info| {
            let names_script_engine =
                info.props().is_some_and(|properties| properties.get("wireplumber.script-engine").is_some());
            graph.update(|graph| {
                if let Some((_, _, is_0_4)) = graph.managers.get_mut(&id) {
                    *is_0_4 |= names_script_engine;
                }
            });
        });
        self.managers.insert(id, (listener.register(), proxy, false));
    }

    fn add_settings(&mut self, graph: WeakGraph, proxy: Metadata) {
        let listener = proxy.add_listener_local().property(move |_, key, _, value| {
            if let Some(key) = key {
                let number = value.and_then(|value| value.parse().ok()).unwrap_or(0);
                graph.update(|graph| {
                    graph.clock.insert(key.into(), number);
                });
            }
            0
        });
        self.settings = Some((listener.register(), proxy));
    }

    pub fn remove(&mut self, id: u32) {
        self.defaults_global.take_if(|global| global.id == id);
        for values in self.defaults_values.iter().filter_map(Weak::upgrade) {
            values.borrow_mut().forget_node(id);
        }
        self.nodes.remove(&id);
        self.cards.remove(&id);
        self.ports.remove(&id);
        self.links.remove(&id);
        self.managers.remove(&id);
    }

    fn clock_setting(&self, key: &str) -> Option<u32> {
        self.clock.get(key).copied().filter(|&value| value > 0)
    }

    pub fn rate_hz(&self) -> u32 {
        self.clock_setting("clock.force-rate").or(self.clock_setting("clock.rate")).unwrap_or(48_000)
    }

    pub fn min_quantum(&self) -> u32 {
        self.clock_setting("clock.min-quantum").unwrap_or(0)
    }

    pub fn has_wireplumber_0_4(&self) -> bool {
        self.managers.values().any(|(_, _, is_0_4)| *is_0_4)
    }

    pub fn sink(&self, name: &str) -> Option<(u32, &Node)> {
        self.nodes.iter().find(|(_, node)| node.is_sink() && node.name() == name).map(|(&id, node)| (id, node))
    }

    pub fn route(&self, sink: &Node) -> Option<(&Card, &CardRoute)> {
        let card = self.cards.get(&sink.number("device.id")?)?;
        Some((card, card.routes.get(&sink.number("card.profile.device")?)?))
    }

    /// A card keeps its volume in its route; other sinks keep it in the node.
    pub fn volume(&self, sink: &Node) -> Option<Volume> {
        self.route(sink).and_then(|(_, route)| route.volume.clone()).or_else(|| sink.volume.clone())
    }

    /// Ids and channel names, in the node's own order.
    pub fn ports_of(&self, node_id: u32, is_input: bool) -> Vec<(u32, &str)> {
        let mut ports: Vec<(&u32, &Port)> =
            self.ports.iter().filter(|(_, port)| port.node_id == node_id && port.is_input == is_input).collect();
        ports.sort_by_key(|(_, port)| port.index);
        ports.into_iter().map(|(&id, port)| (id, port.channel.as_str())).collect()
    }

    /// Our left and right port, each with the sink's port for it. A mono sink gets only the left.
    pub fn port_pairs(&self, own_node_id: u32, sink: &str) -> Vec<(u32, u32)> {
        let Some((sink_id, _)) = self.sink(sink) else { return Vec::new() };
        let (ours, theirs) = (self.ports_of(own_node_id, false), self.ports_of(sink_id, true));
        let named = |channel: &str| theirs.iter().find(|(_, name)| *name == channel).map(|(id, _)| *id);
        let inputs = match (named("FL"), named("FR")) {
            (Some(left), Some(right)) => vec![left, right],
            _ => theirs.iter().map(|(id, _)| *id).collect(),
        };
        ours.iter().map(|(id, _)| *id).zip(inputs).collect()
    }
}
