//! Which of a room's loudspeakers plays each channel.

use glam::Vec3A;

/// A loudspeaker this near to a channel's place plays it as measured. It covers 5.1's surrounds at 90°.
pub const NEAR_DEG: f32 = 26.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placing {
    pub loudspeaker: usize,
    /// Where the channel is heard. If the loudspeaker is elsewhere, its direct sound is turned to here.
    pub in_world: Vec3A,
}

/// `measured` is not empty.
pub fn place(wanted: &[Vec3A], measured: &[Vec3A]) -> Vec<Placing> {
    // Of two that are equally near, the first wins, whatever rounding does.
    let nearest = |to: Vec3A, among: &[Vec3A]| {
        let distance = |index: &usize| (among[*index].distance(to) * 1e3).round() as i32;
        (0..among.len()).min_by_key(distance).unwrap_or(0)
    };
    let mut placings = Vec::new();
    for (channel, &direction) in wanted.iter().enumerate() {
        let loudspeaker = nearest(direction, measured);
        let is_near = direction.dot(measured[loudspeaker]) > NEAR_DEG.to_radians().cos();
        let is_own = is_near && nearest(measured[loudspeaker], wanted) == channel;
        placings.push(Placing { loudspeaker, in_world: if is_own { measured[loudspeaker] } else { direction } });
    }
    placings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{azimuth_deg, direction};

    #[test]
    fn near_loudspeakers_play_as_measured_and_others_are_turned() {
        // The channels, the room's loudspeakers, and for each channel its loudspeaker and where it is heard.
        type Case = (&'static [f32], &'static [f32], &'static [(usize, f32)]);
        let cases: [Case; 5] = [
            (&[-30.0, 30.0], &[0.0, 45.0, -45.0], &[(2, -45.0), (1, 45.0)]),
            (&[-30.0, 30.0, 0.0], &[-30.0, 30.0], &[(0, -30.0), (1, 30.0), (0, 0.0)]),
            (&[110.0], &[30.0, 90.0, 150.0], &[(1, 90.0)]),
            (&[135.0, 90.0], &[0.0, 110.0], &[(1, 135.0), (1, 110.0)]),
            (&[-30.0, 30.0], &[0.0, 90.0], &[(0, -30.0), (0, 30.0)]),
        ];
        let level = |angles: &[f32]| angles.iter().map(|&deg| direction(deg, 0.0)).collect::<Vec<Vec3A>>();
        for (wanted, measured, expected) in cases {
            let placings = place(&level(wanted), &level(measured));
            let found: Vec<_> = placings.iter().map(|p| (p.loudspeaker, azimuth_deg(p.in_world).round())).collect();
            assert_eq!(found, expected, "{wanted:?} in {measured:?}");
        }
    }
}
