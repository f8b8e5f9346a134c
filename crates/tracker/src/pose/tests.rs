use std::f64::consts::TAU;

use outhead_engine::geometry::angle_between_deg;

use super::*;

fn at(yaw: f32, pitch: f32, roll: f32) -> Quat {
    head_to_world(Pose::new(yaw, pitch, roll))
}

/// A sensor at 100 Hz with Gaussian noise on each axis.
struct Rig {
    processor: Processor,
    now_s: f64,
    noise_deg: f32,
    random: fastrand::Rng,
}

impl Rig {
    fn new(settings: PoseSettings, noise_deg: f32) -> Self {
        let mut processor = Processor::default();
        processor.configure(settings, 0.0);
        Self { processor, now_s: 100.0, noise_deg, random: fastrand::Rng::with_seed(7) }
    }

    fn noisy(&mut self, truth: Quat) -> Quat {
        let mut noise = || self.noise_deg * ((0..12).map(|_| self.random.f32()).sum::<f32>() - 6.0);
        truth * at(noise(), noise(), noise())
    }

    /// Returns the pose at the end.
    fn run(&mut self, seconds: f64, truth: impl Fn(f32) -> Quat) -> Pose {
        for step in 0..(seconds * 100.0).round() as u32 {
            self.now_s += 0.01;
            let sensor = self.noisy(truth(step as f32 * 0.01));
            self.processor.accept(&[sensor], false, self.now_s);
        }
        self.pose_after(0.0)
    }

    fn pose_after(&self, seconds: f64) -> Pose {
        pose_of(self.processor.motion().pose_at(self.now_s + seconds))
    }
}

/// The RMS error against the head as it is 60 ms after each instant.
fn error_in_bursts_deg(prediction: Prediction, amplitude_deg: f64, burst_ms: u32, as_one_packet: bool) -> f32 {
    let mut rig = Rig::new(PoseSettings { prediction, auto_recenter: false, ..PoseSettings::default() }, 0.1);
    rig.processor.set_sound_delay(0.06);
    let head = |ms: u32| at((amplitude_deg * (TAU * 0.5 * f64::from(ms) / 1e3).sin()) as f32, 0.0, 0.0);
    let (mut waiting, mut squares) = (Vec::new(), Vec::new());
    for ms in 0..20_000 {
        let now_s = 100.0 + f64::from(ms) / 1e3;
        if ms % 10 == 0 {
            // The first sample becomes the centre; its noise would be an offset, not jitter.
            waiting.push(if ms == 0 { head(0) } else { rig.noisy(head(ms)) });
        }
        if ms % burst_ms == 0 {
            for (index, packet) in waiting.chunks(if as_one_packet { 99 } else { 1 }).enumerate() {
                rig.processor.accept(packet, false, now_s + index as f64 * 1e-5);
            }
            waiting.clear();
        }
        if ms > 2000 {
            squares.push(angle_between_deg(rig.processor.motion().pose_at(now_s), head(ms + 60)).powi(2));
        }
    }
    (squares.iter().sum::<f32>() / squares.len() as f32).sqrt()
}

#[test]
fn prediction_cuts_the_error_threefold_and_leaves_a_still_head_still() {
    for (burst_ms, as_one_packet) in [(40, false), (40, true), (45, false), (10, false)] {
        let [last, predicted] =
            [Prediction::Off, Prediction::Auto].map(|p| error_in_bursts_deg(p, 45.0, burst_ms, as_one_packet));
        let jitter = error_in_bursts_deg(Prediction::Auto, 0.0, burst_ms, as_one_packet);
        println!("bursts of {burst_ms} ms: last pose {last:.2}°, predicted {predicted:.2}°, still {jitter:.2}°");
        assert!(last >= 3.0 * predicted && jitter < 0.3);
    }
}

#[test]
fn recentring_glides_and_a_nod_then_stays_a_nod() {
    for heading in [-170.0, -90.0, 35.0, 120.0] {
        let mut rig = Rig::new(PoseSettings::default(), 0.0);
        rig.run(1.0, |t| at(50.0 + t * heading, 0.0, 0.0));
        let before = rig.run(1.0, |_| at(50.0 + heading, 0.0, 0.0));
        rig.processor.recenter(rig.now_s);
        let mut last = before.yaw;
        for _ in 0..100 {
            let yaw = rig.run(0.01, |_| at(50.0 + heading, 0.0, 0.0)).yaw;
            assert!((yaw - last).abs() < 4.0, "{last} to {yaw}");
            last = yaw;
        }
        assert!((before.yaw - heading).abs() < 0.1 && last.abs() < 0.1);
        let nod = rig.run(1.0, |t| at(50.0 + heading, 30.0 * (2.0 * t).min(1.0), 0.0));
        assert!(nod.yaw.abs() < 0.1 && nod.roll.abs() < 0.1 && (nod.pitch - 30.0).abs() < 0.1, "{nod:?}");
    }
}

#[test]
fn frozen_first_frames_do_not_become_the_centre() {
    let mut rig = Rig::new(PoseSettings::default(), 0.0);
    rig.run(2.5, |_| Quat::IDENTITY);
    rig.noise_deg = 0.02;
    assert!(rig.run(0.1, |_| at(86.5, 12.0, 2.0)).yaw.abs() < 1.0);
}

#[test]
fn a_step_between_exact_poses_is_a_turn_and_is_not_overshot() {
    let mut rig = Rig::new(PoseSettings::default(), 0.0);
    rig.processor.set_sound_delay(0.05);
    rig.run(1.0, |_| Quat::IDENTITY);
    for _ in 0..20 {
        assert!((rig.run(0.01, |_| at(60.0, 0.0, 0.0)).yaw - 60.0).abs() < 0.01);
    }
}

#[test]
fn any_mounting_is_learned_from_three_poses() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut any = || at(random.f32() * 360.0, random.f32() * 360.0, random.f32() * 360.0);
        let (world, sensor_to_head) = (any(), any());
        let sensor = |head: Quat| world * head * sensor_to_head;
        let mounting =
            mounting::learn(sensor(Quat::IDENTITY), sensor(at(-50.0, 0.0, 0.0)), sensor(at(3.0, 30.0, 0.0))).unwrap();
        let mut rig = Rig::new(PoseSettings { mounting: Some(mounting), ..PoseSettings::default() }, 0.0);
        rig.run(1.0, |_| sensor(Quat::IDENTITY));
        let pose = rig.run(1.0, |_| sensor(at(40.0, -20.0, 10.0)));
        assert!(angle_between_deg(head_to_world(pose), at(40.0, -20.0, 10.0)) < 1.0, "{pose:?}");
    }
    assert!(mounting::learn(Quat::IDENTITY, at(-5.0, 0.0, 0.0), at(0.0, 30.0, 0.0)).is_err());
    assert!(mounting::learn(Quat::IDENTITY, at(-40.0, 0.0, 0.0), at(-40.0, 20.0, 0.0)).is_err());
}

#[test]
fn a_tilted_sensor_gives_pure_yaw_without_calibration() {
    let mut rig = Rig::new(PoseSettings::default(), 0.0);
    let tilted = |yaw| at(yaw, 0.0, 0.0) * at(20.0, 45.0, 170.0);
    rig.run(0.5, |_| tilted(0.0));
    let pose = rig.run(0.5, |_| tilted(70.0));
    assert!((pose.yaw - 70.0).abs() < 0.1 && pose.pitch.abs() + pose.roll.abs() < 0.1, "{pose:?}");
}

#[test]
fn drift_is_followed_but_a_glance_is_not() {
    for (auto_recenter, limits) in [(true, 0.0..10.0), (false, 149.0..151.0)] {
        let mut rig = Rig::new(PoseSettings { auto_recenter, ..PoseSettings::default() }, 0.05);
        let drifted =
            (0..180).map(|part| rig.run(10.0, |t| at((10.0 * part as f32 + t) * 5.0 / 60.0, 0.0, 0.0)).yaw.abs());
        let worst = drifted.fold(0.0, f32::max);
        println!("30 minutes at 5° a minute, automatic recentring {auto_recenter}: {worst:.1}°");
        assert!(limits.contains(&worst));
    }
    let mut rig = Rig::new(PoseSettings::default(), 0.01);
    rig.run(40.0, |_| Quat::IDENTITY);
    assert!((rig.run(3.0, |_| at(70.0, 0.0, 0.0)).yaw - 70.0).abs() < 0.1);
    assert!(rig.run(20.0, |_| Quat::IDENTITY).yaw.abs() < 0.1);
}

#[test]
fn silence_glides_ahead_and_the_same_centre_holds_afterwards() {
    let mut rig = Rig::new(PoseSettings::default(), 0.0);
    rig.run(0.5, |_| Quat::IDENTITY);
    rig.run(0.5, |_| at(80.0, 0.0, 0.0));
    assert!(!rig.processor.motion().is_stale(rig.now_s + 0.2) && rig.processor.motion().is_stale(rig.now_s + 0.3));
    let yaws: Vec<f32> = (0..200).map(|step| rig.pose_after(f64::from(step) * 0.01).yaw).collect();
    assert!(yaws.windows(2).all(|pair| (-1e-3..1.5).contains(&(pair[0] - pair[1]))) && yaws[199] == 0.0);
    rig.now_s += 3.0;
    assert!(rig.run(0.02, |_| at(80.0, 0.0, 0.0)).yaw < 1.0);
    assert!((rig.run(1.0, |_| at(80.0, 0.0, 0.0)).yaw - 80.0).abs() < 0.1);
}

#[test]
fn inversions_flip_what_they_name() {
    let inverted = |inversion| {
        let mut rig = Rig::new(PoseSettings { inversion, ..PoseSettings::default() }, 0.0);
        rig.run(1.0, |_| Quat::IDENTITY);
        head_to_world(rig.run(1.0, |_| at(30.0, 20.0, 10.0)))
    };
    assert!(
        angle_between_deg(inverted(Inversion { angles: [true, false, true], whole: false }), at(-30.0, 20.0, -10.0))
            < 0.1
    );
    assert!(
        angle_between_deg(inverted(Inversion { angles: [false; 3], whole: true }), at(30.0, 20.0, 10.0).inverse())
            < 0.1
    );
}

const EARBUD: Link = Link { delay_s: 0.02, mount: Mount::Earbud, stale_after_s: 2.5 };

#[test]
fn a_change_of_earbud_leaves_the_stage_and_turns_stay_right_whichever_was_calibrated() {
    let (left, right) = (at(70.0, -50.0, 110.0), at(-20.0, 35.0, -160.0));
    for mounting in [None, Some(left.inverse()), Some(right.inverse())] {
        let mut rig = Rig::new(PoseSettings { mounting, auto_recenter: false, ..PoseSettings::default() }, 0.01);
        rig.processor.connect(EARBUD);
        rig.run(1.0, |_| at(100.0, 0.0, 0.0) * left);
        let before = rig.run(2.0, |time_s| at(100.0 + 40.0 * time_s.min(1.0), 0.0, 0.0) * left);
        assert!(angle_between_deg(head_to_world(before), at(40.0, 0.0, 0.0)) < 0.2, "{before:?}");
        rig.now_s += 0.8;
        rig.processor.change_sensor();
        for _ in 0..100 {
            let pose = rig.run(0.01, |_| at(-33.0, 0.0, 0.0) * right);
            assert!(angle_between_deg(head_to_world(pose), head_to_world(before)) < 0.2, "{pose:?}");
        }
        let after = rig.run(2.0, |time_s| at(-33.0 - 90.0 * time_s.min(1.0), 0.0, 0.0) * right);
        assert!(angle_between_deg(head_to_world(after), at(-50.0, 0.0, 0.0)) < 0.2, "{after:?}");
    }
}

#[test]
fn a_stream_that_slows_at_rest_is_neither_stale_nor_predicted() {
    let mut rig = Rig::new(PoseSettings { auto_recenter: false, ..PoseSettings::default() }, 0.0);
    rig.processor.connect(EARBUD);
    rig.processor.set_sound_delay(0.1);
    // The stream pauses with the head still at full speed.
    rig.run(1.01, |time_s| at(60.0 * time_s, 0.0, 0.0));
    assert!(rig.pose_after(0.0).yaw > 65.0);
    for _ in 0..5 {
        assert!([0.31, 0.6, 1.2].iter().all(|&later_s| (rig.pose_after(later_s).yaw - 60.0).abs() < 0.1));
        assert!(!rig.processor.motion().is_stale(rig.now_s + 2.0));
        rig.now_s += 1.2;
        assert!((rig.run(0.01, |_| at(60.0, 0.0, 0.0)).yaw - 60.0).abs() < 0.1);
    }
    assert!(rig.processor.motion().is_stale(rig.now_s + 2.6));
}
