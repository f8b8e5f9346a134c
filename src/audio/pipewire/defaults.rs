//! The session manager's `default` metadata: the default sink, and where streams were moved to.

use std::cell::{Ref, RefCell};
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use pipewire::metadata::{Metadata, MetadataListener};

const CHOSEN_SINK: &str = "default.configured.audio.sink";
const TARGET_OBJECT: &str = "target.object";

#[derive(Default)]
pub struct Values {
    pub default_sink: Option<String>,
    pub chosen_sink: Option<String>,
    /// By node id: a sink's serial number or name, or -1 for the default.
    pub target_objects: BTreeMap<u32, String>,
    /// The older form of the same, with a node's id.
    pub target_nodes: BTreeMap<u32, String>,
}

impl Values {
    fn set(&mut self, subject: u32, key: Option<&str>, value: Option<&str>) {
        let sink_name = || Some(serde_json::from_str::<serde_json::Value>(value?).ok()?["name"].as_str()?.to_owned());
        let put = |targets: &mut BTreeMap<u32, String>| match value {
            Some(value) => targets.insert(subject, value.into()),
            None => targets.remove(&subject),
        };
        match key {
            Some("default.audio.sink") => self.default_sink = sink_name(),
            Some(CHOSEN_SINK) => self.chosen_sink = sink_name(),
            Some(TARGET_OBJECT) => {
                put(&mut self.target_objects);
            }
            Some("target.node") => {
                put(&mut self.target_nodes);
            }
            Some(_) => {}
            // The subject has lost all its keys.
            None if subject == 0 => (self.default_sink, self.chosen_sink) = (None, None),
            None => self.forget_node(subject),
        }
    }

    pub fn forget_node(&mut self, id: u32) {
        self.target_objects.remove(&id);
        self.target_nodes.remove(&id);
    }
}

// The listener drops before its proxy.
pub struct Defaults {
    _listener: MetadataListener,
    metadata: Metadata,
    values: Rc<RefCell<Values>>,
    pub global_id: u32,
}

impl Defaults {
    pub fn new(metadata: Metadata, global_id: u32) -> Self {
        let values = Rc::<RefCell<Values>>::default();
        let for_listener = Rc::clone(&values);
        let on_property = move |subject, key: Option<&str>, _: Option<&str>, value: Option<&str>| {
            for_listener.borrow_mut().set(subject, key, value);
            0
        };
        Self { _listener: metadata.add_listener_local().property(on_property).register(), metadata, values, global_id }
    }

    pub fn values(&self) -> Ref<'_, Values> {
        self.values.borrow()
    }

    pub fn shared_values(&self) -> Weak<RefCell<Values>> {
        Rc::downgrade(&self.values)
    }

    pub fn choose_sink(&self, name: Option<&str>) {
        let value = name.map(|name| serde_json::json!({ "name": name }).to_string());
        self.metadata.set_property(0, CHOSEN_SINK, value.as_ref().and(Some("Spa:String:JSON")), value.as_deref());
    }

    /// By name: WirePlumber would remember a move by number for every later stream of that program.
    pub fn set_target(&self, node_id: u32, sink: Option<&str>) {
        self.metadata.set_property(node_id, TARGET_OBJECT, sink.and(Some("Spa:String")), sink);
    }
}
