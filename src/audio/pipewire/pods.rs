//! The parameters that we exchange with PipeWire, in its binary format.

use std::io::Cursor;

use pipewire::spa::pod::deserialize::PodDeserializer;
use pipewire::spa::pod::serialize::PodSerializer;
use pipewire::spa::pod::{ChoiceValue, Object, Pod, Property, Value, ValueArray};
use pipewire::spa::sys::*;
use pipewire::spa::utils::{ChoiceEnum, Id};

use crate::routing::Volume;

pub struct OwnedPod(Vec<u8>);

impl OwnedPod {
    fn new(object: Value) -> Self {
        let written = PodSerializer::serialize(Cursor::new(Vec::new()), &object);
        Self(written.expect("writing plain values to memory cannot fail").0.into_inner())
    }

    pub fn as_pod(&self) -> &Pod {
        Pod::from_bytes(&self.0).expect("the serializer writes whole pods")
    }
}

fn object(type_: u32, id: u32, properties: impl IntoIterator<Item = (u32, Value)>) -> Value {
    Value::Object(Object {
        type_,
        id,
        properties: properties.into_iter().map(|(key, value)| Property::new(key, value)).collect(),
    })
}

fn parse(pod: &Pod) -> Option<Value> {
    PodDeserializer::deserialize_any_from(pod.as_bytes()).ok().map(|(_, value)| value)
}

fn property(object: &Value, key: u32) -> Option<&Value> {
    let Value::Object(object) = object else { return None };
    object.properties.iter().find(|property| property.key == key).map(|property| &property.value)
}

fn int(object: &Value, key: u32) -> Option<i32> {
    if let Value::Int(number) = property(object, key)? { Some(*number) } else { None }
}

/// Planar floats with explicit positions, at whatever rate the graph has.
pub fn format(positions: &[u32]) -> OwnedPod {
    let properties = [
        (SPA_FORMAT_mediaType, Value::Id(Id(SPA_MEDIA_TYPE_audio))),
        (SPA_FORMAT_mediaSubtype, Value::Id(Id(SPA_MEDIA_SUBTYPE_raw))),
        (SPA_FORMAT_AUDIO_format, Value::Id(Id(SPA_AUDIO_FORMAT_F32P))),
        (SPA_FORMAT_AUDIO_channels, Value::Int(positions.len() as i32)),
        (SPA_FORMAT_AUDIO_position, Value::ValueArray(ValueArray::Id(positions.iter().copied().map(Id).collect()))),
    ];
    OwnedPod::new(object(SPA_TYPE_OBJECT_Format, SPA_PARAM_EnumFormat, properties))
}

/// Of a format. Nothing if it leaves the number open.
pub fn channel_count(pod: &Pod) -> Option<usize> {
    match property(&parse(pod)?, SPA_FORMAT_AUDIO_channels)? {
        Value::Int(count) => usize::try_from(*count).ok(),
        Value::Choice(ChoiceValue::Int(choice)) => match choice.1 {
            ChoiceEnum::None(count) => usize::try_from(count).ok(),
            _ => None,
        },
        _ => None,
    }
}

/// The parts of a volume that one message sets.
pub struct VolumeChange {
    gains: Option<Vec<f32>>,
    is_muted: Option<bool>,
    /// Only a session manager that restores an old state sends the channel map along.
    pub is_restored: bool,
}

impl VolumeChange {
    fn of(props: &Value) -> Option<Self> {
        let gains = match property(props, SPA_PROP_channelVolumes) {
            Some(Value::ValueArray(ValueArray::Float(gains))) if gains.iter().all(|gain| gain.is_finite()) => {
                Some(gains.clone())
            }
            _ => None,
        };
        let is_muted = property(props, SPA_PROP_mute).map(|value| *value == Value::Bool(true));
        (gains.is_some() || is_muted.is_some()).then(|| Self {
            gains,
            is_muted,
            is_restored: property(props, SPA_PROP_channelMap).is_some(),
        })
    }

    pub fn applied_to(self, volume: &Volume) -> Volume {
        Volume {
            gains: self.gains.filter(|gains| !gains.is_empty()).unwrap_or_else(|| volume.gains.clone()),
            is_muted: self.is_muted.unwrap_or(volume.is_muted),
        }
    }
}

pub fn volume_change(pod: &Pod) -> Option<VolumeChange> {
    VolumeChange::of(&parse(pod)?)
}

fn volume_props(id: u32, volume: &Volume) -> Value {
    let gains = Value::ValueArray(ValueArray::Float(volume.gains.clone()));
    object(SPA_TYPE_OBJECT_Props, id, [(SPA_PROP_channelVolumes, gains), (SPA_PROP_mute, Value::Bool(volume.is_muted))])
}

pub fn node_volume(volume: &Volume) -> OwnedPod {
    OwnedPod::new(volume_props(SPA_PARAM_Props, volume))
}

/// It says nothing, but is not empty, which PipeWire would ignore.
pub fn no_props() -> OwnedPod {
    OwnedPod::new(object(SPA_TYPE_OBJECT_Props, SPA_PARAM_Props, [(SPA_PROP_params, Value::Struct(Vec::new()))]))
}

/// The jack or profile that one of a card's devices plays through.
#[derive(Debug, PartialEq)]
pub struct CardRoute {
    pub index: i32,
    pub device: i32,
    pub name: String,
    pub volume: Option<Volume>,
}

pub fn card_route(pod: &Pod) -> Option<CardRoute> {
    let route = parse(pod)?;
    let Value::String(name) = property(&route, SPA_PARAM_ROUTE_name)? else { return None };
    let volume = property(&route, SPA_PARAM_ROUTE_props)
        .and_then(VolumeChange::of)
        .map(|change| change.applied_to(&Volume::default()));
    let volume = volume.filter(|volume| !volume.gains.is_empty());
    Some(CardRoute {
        index: int(&route, SPA_PARAM_ROUTE_index)?,
        device: int(&route, SPA_PARAM_ROUTE_device)?,
        name: name.clone(),
        volume,
    })
}

pub fn route_volume(route: &CardRoute, volume: &Volume) -> OwnedPod {
    let properties = [
        (SPA_PARAM_ROUTE_index, Value::Int(route.index)),
        (SPA_PARAM_ROUTE_device, Value::Int(route.device)),
        (SPA_PARAM_ROUTE_props, volume_props(SPA_PARAM_Route, volume)),
        (SPA_PARAM_ROUTE_save, Value::Bool(true)),
    ];
    OwnedPod::new(object(SPA_TYPE_OBJECT_ParamRoute, SPA_PARAM_Route, properties))
}

/// The latency from a port to the loudspeaker, which the graph hands upstream.
#[derive(Clone, PartialEq)]
pub struct Latency(Vec<(u32, Value)>);

impl Default for Latency {
    fn default() -> Self {
        let zeros = [SPA_PARAM_LATENCY_minNs, SPA_PARAM_LATENCY_maxNs].map(|key| (key, Value::Long(0)));
        Self([(SPA_PARAM_LATENCY_direction, Value::Id(Id(SPA_DIRECTION_INPUT)))].into_iter().chain(zeros).collect())
    }
}

impl Latency {
    /// Nothing for the latency in the other direction.
    pub fn downstream(pod: &Pod) -> Option<Self> {
        let Value::Object(object) = parse(pod)? else { return None };
        let latency = Self(object.properties.into_iter().map(|property| (property.key, property.value)).collect());
        latency.0.contains(&Self::default().0[0]).then_some(latency)
    }

    pub fn plus(mut self, extra_ns: i64) -> Self {
        for (_, value) in &mut self.0 {
            if let Value::Long(ns) = value {
                *ns += extra_ns;
            }
        }
        self
    }

    pub fn to_pod(&self) -> OwnedPod {
        OwnedPod::new(object(SPA_TYPE_OBJECT_ParamLatency, SPA_PARAM_Latency, self.0.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As PipeWire 1.4.2 sent it for the Intel HDA card of `tests/vm`, with the volume at 50 % and 80 %.
    #[test]
    fn a_real_cards_route_is_read_and_what_is_written_back_names_it() {
        let captured = OwnedPod(include_bytes!("route.pod").into());
        let route = card_route(captured.as_pod()).unwrap();
        assert_eq!((route.index, route.device, route.name.as_str()), (1, 3, "analog-output-lineout"));
        assert!(route.volume.as_ref().unwrap().is_like(&Volume { gains: vec![0.125, 0.512], is_muted: false }));

        let volume = Volume { gains: vec![0.1, 0.2], is_muted: true };
        let written = parse(route_volume(&route, &volume).as_pod()).unwrap();
        assert_eq!([SPA_PARAM_ROUTE_index, SPA_PARAM_ROUTE_device].map(|key| int(&written, key)), [Some(1), Some(3)]);
        let change = VolumeChange::of(property(&written, SPA_PARAM_ROUTE_props).unwrap()).unwrap();
        assert_eq!(change.applied_to(&Volume::default()), volume);
    }
}
