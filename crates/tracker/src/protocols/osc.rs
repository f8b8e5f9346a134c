//! Open Sound Control. The address says what the numbers are; the preset says which way they count.

use glam::{EulerRot, Quat};
use outhead_engine::engine::Choice;
use outhead_engine::geometry::{Pose, head_to_world};
use rosc::{OscMessage, OscPacket, OscType};

use super::{Decoded, Decoder, from_forward_left_up, from_wxyz};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Preset {
    #[default]
    Generic,
    Bridgehead,
    Mach1,
    Sparta,
    Nxosc,
    NxTrackerOsc,
}

impl Choice for Preset {
    // Senders whose addresses leave no doubt need nothing but the generic reading.
    const NAMES: &'static [(&'static str, Self)] = &[
        ("generic", Self::Generic),
        ("bridgehead", Self::Bridgehead),
        ("mach1", Self::Mach1),
        ("sparta", Self::Sparta),
        ("nxosc", Self::Nxosc),
        ("nx-tracker-osc", Self::NxTrackerOsc),
        ("iem", Self::Generic),
        ("nvsonic", Self::Generic),
        ("opentrack", Self::Generic),
        ("sensors2osc", Self::Generic),
        ("zigsim", Self::Generic),
        ("gyrosc", Self::Generic),
    ];
}

impl Preset {
    pub fn default_port(self) -> u16 {
        match self {
            Self::Bridgehead | Self::Nxosc => 8000,
            Self::Mach1 => 9898,
            _ => 9000,
        }
    }
}

/// The kinds of message that carry a pose.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Angles,
    SceneAngles,
    Quaternion,
    SceneQuaternion,
    Opentrack,
    Nxosc,
    GameRotation,
    PhoneRotation,
    GyroscQuaternion,
    GyroscAngles,
}

/// The form of an address, and which value it carries if it carries only one.
fn form_of(address: &str) -> Option<(Form, Option<usize>)> {
    let scene_part = address.strip_prefix("/SceneRotator");
    let (angles, quaternion) = if scene_part.is_some() {
        (Form::SceneAngles, Form::SceneQuaternion)
    } else {
        (Form::Angles, Form::Quaternion)
    };
    let part = scene_part.unwrap_or(address);
    let single = |names: &[&str], form| names.iter().position(|name| *name == part).map(|index| (form, Some(index)));
    let whole = match part {
        "/ypr" | "/orientation" => angles,
        "/quaternion" | "/quaternions" => quaternion,
        "/bridge/quat" => Form::Opentrack,
        "/nxosc/quaternion" => Form::Nxosc,
        "/gamerotationvector" => Form::GameRotation,
        "/rotationvector" => Form::PhoneRotation,
        "/gyrosc/quat" => Form::GyroscQuaternion,
        "/gyrosc/gyro" => Form::GyroscAngles,
        _ if part.starts_with("/ZIGSIM/") && part.ends_with("/quaternion") => Form::PhoneRotation,
        _ => {
            return single(&["/yaw", "/pitch", "/roll"], angles)
                .or_else(|| single(&["/qw", "/qx", "/qy", "/qz"], quaternion));
        }
    };
    Some((whole, None))
}

impl Form {
    fn value_count(self) -> usize {
        if matches!(self, Self::Angles | Self::SceneAngles | Self::GyroscAngles) { 3 } else { 4 }
    }

    fn orientation(self, values: [f32; 4], preset: Preset) -> Quat {
        let [a, b, c, d] = values;
        let angles = |yaw, pitch, roll| head_to_world(Pose::new(yaw, pitch, roll));
        match (self, preset) {
            (Self::Angles, Preset::Sparta) | (Self::SceneAngles, Preset::Nxosc) => angles(-a, -b, c),
            (Self::SceneAngles, Preset::NxTrackerOsc) => angles(-a, b, c),
            (Self::Angles, _) => angles(a, b, c),
            (Self::SceneAngles, _) => angles(a, -b, -c),
            (Self::SceneQuaternion, Preset::NxTrackerOsc) | (Self::GyroscQuaternion, _) => from_wxyz(values),
            // The scene turns against the head.
            (Self::SceneQuaternion, _) => from_forward_left_up(from_wxyz(values)).conjugate(),
            (Self::Quaternion, _) => from_forward_left_up(from_wxyz(values)),
            // Yaw about Y, pitch about X, and minus its roll, which is ours, about Z.
            (Self::Opentrack, _) if (from_wxyz(values).length() - 1.0).abs() < 0.1 => {
                let (yaw, pitch, roll) = from_wxyz(values).normalize().to_euler(EulerRot::YXZ);
                angles(yaw.to_degrees(), pitch.to_degrees(), roll.to_degrees())
            }
            (Self::Opentrack, _) => Quat::NAN,
            (Self::Nxosc, _) => Quat::from_xyzw(a, -c, b, d),
            (Self::GameRotation | Self::PhoneRotation, _) => Quat::from_array(values),
            (Self::GyroscAngles, _) => angles(-c.to_degrees(), a.to_degrees(), b.to_degrees()),
        }
    }
}

pub struct Osc {
    preset: Preset,
    /// Some senders send several forms that disagree. One is followed until it stops coming.
    followed: Option<Form>,
    others_since: u32,
    values: [f32; 4],
    is_complete: bool,
}

impl Osc {
    const PATIENCE_MESSAGES: u32 = 20;

    pub fn new(preset: Preset) -> Self {
        Self { preset, followed: None, others_since: 0, values: [0.0; 4], is_complete: false }
    }

    fn packet(&mut self, packet: &OscPacket, decoded: &mut Decoded) {
        match packet {
            OscPacket::Message(message) => self.message(message, decoded),
            OscPacket::Bundle(bundle) => bundle.content.iter().for_each(|inner| self.packet(inner, decoded)),
        }
    }

    fn message(&mut self, message: &OscMessage, decoded: &mut Decoded) {
        let Some((form, single)) = form_of(&message.addr) else { return };
        let number = |argument: &OscType| match *argument {
            OscType::Float(value) => Some(value),
            OscType::Double(value) => Some(value as f32),
            OscType::Int(value) => Some(value as f32),
            _ => None,
        };
        let wanted = single.map_or(0..form.value_count(), |index| index..index + 1);
        let values: Vec<f32> =
            message.args.iter().map_while(number).take_while(|value| value.abs() < 1e6).take(wanted.len()).collect();
        if values.len() < wanted.len() {
            decoded.malformed += 1;
            return;
        }
        if *self.followed.get_or_insert(form) != form {
            self.others_since += 1;
            if self.others_since < Self::PATIENCE_MESSAGES {
                return;
            }
            (self.followed, self.values) = (Some(form), [0.0; 4]);
        }
        self.others_since = 0;
        self.values[wanted.clone()].copy_from_slice(&values);
        // Angles make sense one at a time; a quaternion only with its last part.
        self.is_complete |= form.value_count() == 3 || wanted.end == 4;
    }
}

impl Decoder for Osc {
    fn decode(&mut self, bytes: &[u8], decoded: &mut Decoded) {
        match rosc::decoder::decode_udp(bytes) {
            Ok((_, packet)) => self.packet(&packet, decoded),
            Err(_) => decoded.malformed += 1,
        }
        if let (true, Some(form)) = (std::mem::take(&mut self.is_complete), self.followed) {
            decoded.push(form.orientation(self.values, self.preset));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::assert_pose;
    use super::*;

    fn decode(preset: Preset, messages: &[(&str, &[f32])]) -> Decoded {
        let message = |&(address, values): &(&str, &[f32])| {
            OscPacket::Message(OscMessage {
                addr: address.into(),
                args: values.iter().copied().map(OscType::Float).collect(),
            })
        };
        let bundle = rosc::OscBundle { timetag: (0, 1).into(), content: messages.iter().map(message).collect() };
        let mut decoded = Decoded::default();
        Osc::new(preset).decode(&rosc::encoder::encode(&OscPacket::Bundle(bundle)).unwrap(), &mut decoded);
        decoded
    }

    #[test]
    fn every_sender_turns_left_and_looks_up() {
        let (s, c) = 15f32.to_radians().sin_cos();
        let angle = 30f32.to_radians();
        let cases: [(Preset, &str, &[f32], &[f32]); 14] = [
            (Preset::Generic, "/ypr", &[-30.0, 0.0, 0.0], &[0.0, 30.0, 0.0]),
            (Preset::Mach1, "/orientation", &[-30.0, 0.0, 0.0], &[0.0, 30.0, 0.0]),
            (Preset::Sparta, "/ypr", &[30.0, 0.0, 0.0], &[0.0, -30.0, 0.0]),
            (Preset::Bridgehead, "/SceneRotator/ypr", &[-30.0, 0.0, 0.0], &[0.0, -30.0, 0.0]),
            (Preset::Nxosc, "/SceneRotator/ypr", &[30.0, 0.0, 0.0], &[0.0, -30.0, 0.0]),
            (Preset::NxTrackerOsc, "/SceneRotator/ypr", &[30.0, 0.0, 0.0], &[0.0, 30.0, 0.0]),
            (Preset::Generic, "/SceneRotator/quaternions", &[c, 0.0, 0.0, -s], &[c, 0.0, s, 0.0]),
            (Preset::NxTrackerOsc, "/SceneRotator/quaternions", &[c, 0.0, 0.0, s], &[c, s, 0.0, 0.0]),
            (Preset::Generic, "/quaternion", &[c, 0.0, 0.0, s], &[c, 0.0, -s, 0.0]),
            (Preset::Generic, "/bridge/quat", &[c, 0.0, -s, 0.0], &[c, s, 0.0, 0.0]),
            (Preset::Nxosc, "/nxosc/quaternion", &[0.0, s, 0.0, c], &[s, 0.0, 0.0, c]),
            (Preset::Generic, "/gamerotationvector", &[0.0, 0.0, s, c, 9.0], &[s, 0.0, 0.0, c]),
            (Preset::Generic, "/ZIGSIM/abc/quaternion", &[0.0, 0.0, s, c], &[s, 0.0, 0.0, c]),
            (Preset::Generic, "/gyrosc/gyro", &[0.0, 0.0, angle], &[angle, 0.0, 0.0]),
        ];
        assert_pose(&decode(Preset::Generic, &[("/bridge/quat", &[c, 0.0, 0.0, s])]), [0.0, 0.0, 30.0]);
        for (preset, address, left, up) in cases {
            assert_pose(&decode(preset, &[(address, left)]), [-30.0, 0.0, 0.0]);
            assert_pose(&decode(preset, &[(address, up)]), [0.0, 30.0, 0.0]);
        }
    }

    #[test]
    fn a_bundle_of_single_values_is_one_pose() {
        let decoded =
            decode(Preset::Generic, &[("/yaw", &[10.0]), ("/other", &[]), ("/pitch", &[20.0]), ("/roll", &[30.0])]);
        assert_eq!((decoded.orientations.len(), decoded.malformed), (1, 0));
        assert_pose(&decoded, [10.0, 20.0, 30.0]);
        assert_eq!(decode(Preset::Generic, &[("/ypr", &[f32::NAN, 0.0, 0.0])]).malformed, 1);
    }
}
