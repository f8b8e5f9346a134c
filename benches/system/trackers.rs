//! What the webcam costs, and how much of the radio's time a missing tracker takes.

use std::time::Instant;

use crate::support::bluez::{self, Bluez, World};
use crate::support::desktop::Desktop;
use crate::support::{scene, sleep_s};
use crate::{programme, row};

fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

pub fn webcam() {
    let desktop = Desktop::stock();
    let mut random = fastrand::Rng::with_seed(1);
    for (name, swing_deg) in [("still", 0.0), ("moving", 25.0)] {
        let yaw_deg = |index: u8| swing_deg * (f32::from(index) / 60.0 * std::f32::consts::TAU).sin();
        let pictures = (0..60).map(|index| scene::with_noise(&scene::picture(yaw_deg(index), 0.0), &mut random));
        desktop.write(&format!("{name}.y4m"), scene::video(30, pictures));
    }
    let daemon = desktop.daemon("--tracker none --auto-recenter=false");
    let _player = desktop.play("outhead", &programme(2, 5));
    let percent = || {
        sleep_s(3.0);
        let before_s = daemon.cpu_s();
        sleep_s(10.0);
        10.0 * (daemon.cpu_s() - before_s)
    };
    let without = percent();
    for (name, target) in [("moving", "25 %"), ("still", "8 %")] {
        desktop.run(&format!("outhead set tracker webcam:{name}.y4m"));
        desktop.wait_for_status("/tracker/state", "tracking", 10.0);
        let (with, rate_hz) = (percent(), &desktop.status()["tracker"]["rate_hz"]);
        let result = format!("{:.1} % on top of {without:.1} %; {rate_hz} poses a second", with - without);
        row(&format!("Webcam, head {name}"), result, target);
    }
    let mut angles = [Vec::new(), Vec::new(), Vec::new()];
    for _ in 0..100 {
        let status = desktop.status();
        for (values, name) in angles.iter_mut().zip(["yaw", "pitch", "roll"]) {
            values.push(status["pose"][name].as_f64().unwrap());
        }
        sleep_s(0.07);
    }
    let worst_deg = angles.iter().map(|values| deviation(values)).fold(0.0, f64::max);
    row("Webcam, jitter at rest", format!("{worst_deg:.2}°"), "0.5°");
}

pub fn radio() {
    let desktop = Desktop::stock();
    let bluez = Bluez::start(&desktop, World { devices: vec![bluez::nx()], ..World::default() });
    let _daemon = desktop.daemon("--tracker auto");
    desktop.wait_for_status("/tracker/state", "tracking", 10.0);
    bluez.device(0, |nx| {
        nx.is_away = true;
        nx.drop_link();
    });
    for (span, seconds, target) in [("first 5 minutes", 300, ""), ("next 15", 900, "3 %")] {
        let (start, mut looks, mut busy_looks) = (Instant::now(), 0.0, 0.0);
        while start.elapsed().as_secs() < seconds {
            sleep_s(0.02);
            let world = bluez.world();
            looks += 1.0;
            if world.is_scanning || world.devices[0].is_being_called {
                busy_looks += 1.0;
            }
        }
        let percent = 100.0 * busy_looks / looks;
        row(
            &format!("Radio listening for a tracker that is off, {span}"),
            format!("{percent:.1} % of the time"),
            target,
        );
    }
}
