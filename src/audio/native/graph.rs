//! Our picture of PipeWire's sinks, their ports, routes and volumes, and the default.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use pipewire::device::{Device, DeviceListener};
use pipewire::metadata::{Metadata, MetadataListener};
use pipewire::node::{Node, NodeListener};
use pipewire::properties::PropertiesBox;
use pipewire::registry::{GlobalObject, RegistryRc};
use pipewire::spa::param::ParamType;
use pipewire::spa::utils::dict::DictRef;
use pipewire::types::ObjectType;

use super::pods::{self, CardRoute};
use crate::audio::desktop::{Desktop, Output};
use crate::audio::volume::Volume;
use crate::audio::{STEREO_SINK, is_real_output};
use crate::config::file::DeviceId;

// In each of these, the listener drops before its proxy.
struct Sink {
    _listener: NodeListener,
    node: Node,
    name: String,
    description: String,
    form_factor: Option<String>,
    priority: i32,
    /// Its card's id, and its number among the card's devices.
    card: Option<(u32, i32)>,
    volume: Option<Volume>,
    is_described: bool,
}

struct Card {
    _listener: DeviceListener,
    device: Device,
    form_factor: Option<String>,
    routes: BTreeMap<i32, CardRoute>,
}

struct Port {
    node_id: u32,
    is_input: bool,
    channel: String,
}

#[derive(Default)]
pub struct Graph {
    sinks: BTreeMap<u32, Sink>,
    cards: BTreeMap<u32, Card>,
    ports: BTreeMap<u32, Port>,
    /// The ports that each link leads from and into.
    links: BTreeMap<u32, (u32, u32)>,
    metadata: BTreeMap<u32, (MetadataListener, Metadata, String)>,
    defaults_global: Option<GlobalObject<PropertiesBox>>,
    default_sink: Option<String>,
    /// The forced rate, and the usual one.
    rates_hz: [Option<u32>; 2],
}

fn number<T: std::str::FromStr>(properties: &DictRef, key: &str) -> Option<T> {
    properties.get(key)?.parse().ok()
}

/// A change to the graph, which stops short when what it needs is missing.
type Update<'a> = &'a dyn Fn(&mut Graph) -> Option<()>;

/// Makes a callback that changes the graph, without keeping the graph alive.
fn updater(graph: &Rc<RefCell<Graph>>) -> impl Fn(Update<'_>) + use<> {
    let graph = Rc::downgrade(graph);
    move |update| graph.upgrade().and_then(|graph| update(&mut graph.borrow_mut())).unwrap_or(())
}

impl Graph {
    pub fn add(graph: &Rc<RefCell<Self>>, registry: &RegistryRc, global: &GlobalObject<&DictRef>) {
        let Some(properties) = global.props else { return };
        let id = global.id;
        // Binding fails only for an object that has just gone.
        match (&global.type_, properties.get("media.class"), properties.get("metadata.name")) {
            (ObjectType::Node, Some("Audio/Sink" | "Audio/Duplex"), _) => {
                registry.bind(global).map_or((), |node| Self::add_sink(graph, id, node))
            }
            (ObjectType::Device, Some("Audio/Device"), _) => {
                registry.bind(global).map_or((), |device| Self::add_card(graph, id, device))
            }
            (ObjectType::Metadata, _, Some(name @ ("default" | "settings"))) => {
                if name == "default" {
                    graph.borrow_mut().defaults_global = Some(global.to_owned());
                }
                registry.bind(global).map_or((), |metadata| Self::add_metadata(graph, id, metadata, name))
            }
            (ObjectType::Link, ..) => {
                let ports = number(properties, "link.output.port").zip(number(properties, "link.input.port"));
                graph.borrow_mut().links.extend(ports.map(|ports| (id, ports)));
            }
            (ObjectType::Port, ..) => {
                let (is_input, channel) =
                    (properties.get("port.direction") == Some("in"), properties.get("audio.channel"));
                let port = number(properties, "node.id").zip(channel).map(|(node_id, channel)| Port {
                    node_id,
                    is_input,
                    channel: channel.into(),
                });
                graph.borrow_mut().ports.extend(port.map(|port| (id, port)));
            }
            _ => {}
        }
    }

    fn add_sink(graph: &Rc<RefCell<Self>>, id: u32, node: Node) {
        let (on_info, on_param) = (updater(graph), updater(graph));
        let listener = node
            .add_listener_local()
            .info(move |info| {
                on_info(&|graph| {
                    let (sink, properties) = (graph.sinks.get_mut(&id)?, info.props()?);
                    sink.name = properties.get("node.name")?.into();
                    sink.description = properties.get("node.description").unwrap_or(&sink.name).into();
                    sink.form_factor =
                        properties.get("device.form-factor").or(properties.get("device.form_factor")).map(Into::into);
                    sink.priority = number(properties, "priority.session").unwrap_or(0);
                    sink.card = number(properties, "device.id").zip(number(properties, "card.profile.device"));
                    sink.is_described = true;
                    Some(())
                });
            })
            .param(move |_, _, _, _, pod| {
                on_param(&|graph| {
                    let volume = pods::volume_change(pod?)?.applied_to(&Volume::default());
                    (!volume.gains.is_empty())
                        .then(|| graph.sinks.get_mut(&id).map(|sink| sink.volume = Some(volume)))?
                });
            })
            .register();
        node.subscribe_params(&[ParamType::Props]);
        let (name, description) = Default::default();
        let sink = Sink {
            _listener: listener,
            node,
            name,
            description,
            form_factor: None,
            priority: 0,
            card: None,
            volume: None,
            is_described: false,
        };
        graph.borrow_mut().sinks.insert(id, sink);
    }

    fn add_card(graph: &Rc<RefCell<Self>>, id: u32, device: Device) {
        let (on_info, on_param) = (updater(graph), updater(graph));
        let listener = device
            .add_listener_local()
            .info(move |info| {
                on_info(&|graph| {
                    let card = graph.cards.get_mut(&id)?;
                    // Older servers tell subscribers nothing when a route changes.
                    card.device.enum_params(0, Some(ParamType::Route), 0, u32::MAX);
                    card.form_factor = Some(info.props()?.get("device.form-factor")?.into());
                    Some(())
                });
            })
            .param(move |_, _, _, _, pod| {
                on_param(&|graph| {
                    let route = pods::card_route(pod?)?;
                    graph.cards.get_mut(&id)?.routes.insert(route.device, route).map(drop)
                });
            })
            .register();
        device.subscribe_params(&[ParamType::Route]);
        graph
            .borrow_mut()
            .cards
            .insert(id, Card { _listener: listener, device, form_factor: None, routes: BTreeMap::new() });
    }

    fn add_metadata(graph: &Rc<RefCell<Self>>, id: u32, metadata: Metadata, name: &str) {
        let on_property = updater(graph);
        let listener = metadata
            .add_listener_local()
            .property(move |_, key, _, value| {
                on_property(&|graph| {
                    let rate_hz = || value?.parse().ok().filter(|&rate_hz| rate_hz > 0);
                    let name =
                        || Some(serde_json::from_str::<serde_json::Value>(value?).ok()?["name"].as_str()?.to_owned());
                    match key? {
                        "default.audio.sink" => graph.default_sink = name(),
                        "clock.force-rate" => graph.rates_hz[0] = rate_hz(),
                        "clock.rate" => graph.rates_hz[1] = rate_hz(),
                        _ => {}
                    }
                    Some(())
                });
                0
            })
            .register();
        graph.borrow_mut().metadata.insert(id, (listener, metadata, name.into()));
    }

    /// Binding anew makes the server say everything again.
    pub fn reread_defaults(graph: &Rc<RefCell<Self>>, registry: &RegistryRc) {
        let bound =
            graph.borrow().defaults_global.as_ref().and_then(|global| Some((global.id, registry.bind(global).ok()?)));
        if let Some((id, metadata)) = bound {
            Self::add_metadata(graph, id, metadata, "default");
        }
    }

    pub fn remove(&mut self, id: u32) {
        self.defaults_global.take_if(|global| global.id == id);
        self.sinks.remove(&id);
        self.cards.remove(&id);
        self.ports.remove(&id);
        self.links.remove(&id);
        self.metadata.remove(&id);
    }

    fn defaults(&self) -> Option<&Metadata> {
        self.metadata.values().find(|(_, _, name)| name == "default").map(|(_, metadata, _)| metadata)
    }

    fn sink(&self, name: &str) -> Option<(u32, &Sink)> {
        self.sinks.iter().find(|(_, sink)| sink.name == name).map(|(&id, sink)| (id, sink))
    }

    fn route(&self, sink: &Sink) -> Option<(&Card, &CardRoute)> {
        let (card_id, device) = sink.card?;
        let card = self.cards.get(&card_id)?;
        Some((card, card.routes.get(&device)?))
    }

    pub fn is_fed(&self, node_id: u32) -> bool {
        self.links.values().any(|(_, to)| self.ports.get(to).is_some_and(|port| port.node_id == node_id))
    }

    pub fn ports_of(&self, node_id: u32) -> impl Iterator<Item = u32> {
        self.ports.iter().filter(move |(_, port)| port.node_id == node_id).map(|(&id, _)| id)
    }

    pub fn has_link(&self, ports: (u32, u32)) -> bool {
        self.links.values().any(|&linked| linked == ports)
    }

    pub fn rate_hz(&self) -> u32 {
        self.rates_hz.into_iter().flatten().next().unwrap_or(48_000)
    }

    pub fn desktop(&self) -> Desktop {
        let output = |sink: &Sink| {
            let route = self.route(sink);
            Output {
                id: DeviceId { name: sink.name.clone(), route: route.map(|(_, route)| route.name.clone()) },
                description: sink.description.clone(),
                form_factor: sink.form_factor.clone().or_else(|| route?.0.form_factor.clone()).unwrap_or_default(),
                priority: sink.priority,
            }
        };
        Desktop {
            outputs: self
                .sinks
                .values()
                .filter(|sink| sink.is_described && is_real_output(&sink.name))
                .map(output)
                .collect(),
            default_sink: self.default_sink.clone(),
            has_own_sink: self.sink(STEREO_SINK).is_some() && self.defaults().is_some(),
        }
    }

    /// Our left and right port, each with the output's port for it. Empty until all have appeared.
    pub fn port_pairs(&self, own_node_id: u32, output: &str) -> Vec<(u32, u32)> {
        let port = |node_id: u32, is_input: bool, channel: &str| {
            let is_it =
                |port: &Port| (port.node_id, port.is_input, port.channel.as_str()) == (node_id, is_input, channel);
            self.ports.iter().find(|(_, port)| is_it(port)).map(|(&id, _)| id)
        };
        let Some((sink_id, _)) = self.sink(output) else { return Vec::new() };
        let pairs_to = |[left, right]: [&str; 2]| {
            Some(vec![
                (port(own_node_id, false, "FL")?, port(sink_id, true, left)?),
                (port(own_node_id, false, "FR")?, port(sink_id, true, right)?),
            ])
        };
        // Pro-audio profiles number their ports. A headset in a call has one, and gets one ear, since two would add up.
        let mono = || Some(vec![(port(own_node_id, false, "FL")?, port(sink_id, true, "MONO")?)]);
        [["FL", "FR"], ["AUX0", "AUX1"]].into_iter().find_map(pairs_to).or_else(mono).unwrap_or_default()
    }

    /// A card keeps its volume in its route; other sinks keep it in the node.
    pub fn volume(&self, output: &str) -> Option<Volume> {
        let (_, sink) = self.sink(output)?;
        self.route(sink).and_then(|(_, route)| route.volume.clone()).or_else(|| sink.volume.clone())
    }

    pub fn set_volume(&self, output: &str, volume: &Volume) {
        let Some((_, sink)) = self.sink(output) else { return };
        match self.route(sink).filter(|(_, route)| route.volume.is_some()) {
            Some((card, route)) => {
                card.device.set_param(ParamType::Route, 0, pods::route_volume(route, volume).as_pod())
            }
            None => sink.node.set_param(ParamType::Props, 0, pods::node_volume(volume).as_pod()),
        }
    }

    pub fn set_default_sink(&self, name: &str) {
        if let Some(defaults) = self.defaults() {
            let value = serde_json::json!({ "name": name }).to_string();
            defaults.set_property(0, "default.configured.audio.sink", Some("Spa:String:JSON"), Some(&value));
        }
    }
}
