#[allow(dead_code)]
#[path = "../../captures/scene.rs"]
mod scene;

use std::cell::Cell;

use outhead_engine::geometry::{Pose, pose_of};

use super::*;

/// A camera at 30 Hz, on a computer where each measurement costs the same.
struct Rig {
    tracker: FaceTracker,
    now_s: f64,
    cpu_s: Cell<f64>,
    cost_s: f64,
    ahead: Option<Quat>,
    random: fastrand::Rng,
}

impl Rig {
    fn new(cost_s: f64) -> Self {
        let tracker = FaceTracker::new().unwrap();
        Self { tracker, now_s: 0.0, cpu_s: Cell::new(0.0), cost_s, ahead: None, random: fastrand::Rng::with_seed(1) }
    }

    /// The turns from the first pose, about the camera's axes, as the pictures make them.
    fn show(&mut self, bytes: &[u8], count: usize) -> Vec<Pose> {
        let mut poses = Vec::new();
        for _ in 0..count {
            self.now_s += 1.0 / 30.0;
            let picture =
                Picture::planar(scene::WIDTH, scene::HEIGHT, Some([1, 1]), scene::with_noise(bytes, &mut self.random));
            let cpu_s = || self.cpu_s.replace(self.cpu_s.get() + self.cost_s);
            if let Sight::Head(head) = self.tracker.look(&picture, self.now_s, cpu_s).unwrap() {
                poses.push(pose_of(head * self.ahead.get_or_insert(head).inverse()));
            }
        }
        poses
    }

    /// The share of a core that `work` takes. The clock is read twice for each measurement.
    fn load(&mut self, work: impl FnOnce(&mut Self)) -> f64 {
        let (start_s, cpu_s) = (self.now_s, self.cpu_s.get());
        work(self);
        (self.cpu_s.get() - cpu_s) / 2.0 / (self.now_s - start_s)
    }
}

#[test]
fn rolls_are_exact_and_turns_have_the_right_sign() {
    let mut rig = Rig::new(0.001);
    rig.show(&scene::picture(0.0, 0.0), 5);
    for roll_deg in [10.0, 25.0, 0.0, -20.0, 0.0] {
        let pose = *rig.show(&scene::picture(0.0, roll_deg), 12).last().unwrap();
        assert!(
            (pose.roll - roll_deg).abs() < 1.0 && pose.yaw.abs().max(pose.pitch.abs()) < 2.5,
            "{roll_deg}: {pose:?}"
        );
    }
    for yaw_deg in [15.0, 30.0, -15.0, -30.0] {
        let pose = *rig.show(&scene::picture(yaw_deg, 0.0), 12).last().unwrap();
        println!("{yaw_deg}: {pose:?}");
        assert!((0.4..1.3).contains(&(pose.yaw / yaw_deg)) && pose.roll.abs().max(pose.pitch.abs()) < 6.0, "{pose:?}");
    }
}

#[test]
fn a_still_head_jitters_by_under_half_a_degree_and_costs_little_and_a_moving_one_is_held_to_its_share() {
    let still = scene::picture(0.0, 0.0);
    let moving: Vec<Vec<u8>> = (0..12u8).map(|step| scene::picture(0.0, 3.0 * f32::from(step.abs_diff(6)))).collect();
    for cost_s in [0.004, 0.014] {
        let mut rig = Rig::new(cost_s);
        rig.show(&still, 30);
        let mut poses = Vec::new();
        let still_load = rig.load(|rig| poses = rig.show(&still, 150));
        let deviation_deg = |angle: fn(&Pose) -> f32| {
            let mean = poses.iter().map(angle).sum::<f32>() / poses.len() as f32;
            (poses.iter().map(|pose| (angle(pose) - mean).powi(2)).sum::<f32>() / poses.len() as f32).sqrt()
        };
        let jitter_deg =
            [deviation_deg(|pose| pose.yaw), deviation_deg(|pose| pose.pitch), deviation_deg(|pose| pose.roll)];
        let mut count = 0;
        let moving_load =
            rig.load(|rig| count = moving.iter().cycle().take(60).flat_map(|bytes| rig.show(bytes, 1)).count());
        println!(
            "{cost_s} s: jitter {jitter_deg:.2?}°, load {still_load:.3} and {moving_load:.3}, {count} poses in 2 s"
        );
        assert!(poses.len() >= 50 && jitter_deg.iter().all(|&deg| deg < 0.25));
        assert!(still_load < 0.06 && moving_load < 0.21 && count >= 20);
    }
}

#[test]
fn a_lost_face_gives_no_pose_and_returns_to_the_same_stage() {
    let mut rig = Rig::new(0.01);
    rig.show(&scene::picture(0.0, 0.0), 5);
    assert!(rig.load(|rig| assert!(rig.show(&scene::empty_room(), 60).is_empty())) < 0.05);
    let pose = *rig.show(&scene::picture(0.0, 15.0), 20).last().unwrap();
    assert!((pose.roll - 15.0).abs() < 1.0, "{pose:?}");
}

#[test]
fn a_picture_that_is_empty_or_cut_short_holds_no_face() {
    for (width, height, length) in [(0, 0, 0), (1, 1, 1), (640, 480, 1000)] {
        let picture = Picture::planar(width, height, Some([1, 1]), vec![200; length]);
        assert_eq!(FaceTracker::new().unwrap().look(&picture, 0.0, || 0.0).unwrap(), Sight::NoFace);
    }
}

#[test]
fn a_webcams_packed_picture_is_cut_like_a_planar_one() {
    let planes = scene::picture(0.0, 0.0);
    let mut packed = Vec::new();
    for (row, column) in (0..480).flat_map(|row| (0..640).map(move |column| (row, column))) {
        let chroma = 640 * 480 * (4 + column % 2) / 4 + row / 2 * 320 + column / 2;
        packed.extend([planes[row * 640 + column], planes[chroma]]);
    }
    let crop = Crop { centre: glam::Vec2::new(300.0, 250.0), across: glam::Vec2::new(280.0, 40.0) };
    assert!(
        Picture::yuyv(640, 480, 1280, packed).cut(&crop, 64)
            == Picture::planar(640, 480, Some([1, 1]), planes).cut(&crop, 64)
    );
}
