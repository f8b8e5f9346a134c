//! The real binary on a private desktop.

#[path = "../support/mod.rs"]
mod support;

mod bluetooth;
mod configuration;
mod control;
mod earbuds;
mod filters;
mod interactive;
mod layouts;
mod playing;
mod pulseaudio;
mod recovery;
mod released;
mod routing;
mod safety;
mod trackers;
#[cfg(feature = "webcam")]
mod webcam;
#[cfg(feature = "headphones")]
mod window;

use support::desktop::Desktop;
use support::signal::{balance_db, pan, pink};

/// Makes one test for each back end from a function of the back end's name.
macro_rules! on_both_backends {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn pipewire() {
                super::$test("pipewire");
            }

            #[test]
            fn cpal() {
                super::$test("cpal");
            }
        }
    )*};
}
pub(crate) use on_both_backends;

/// It repeats every second, so any second of it has the same level.
fn centred_noise() -> Vec<f32> {
    pan(&pink(1.0, 1), 0.0)
}

/// Waits for the head to reach `yaw_deg`, and finds centred sound on the other side.
#[track_caller]
fn assert_turned(desktop: &Desktop, yaw_deg: f64) {
    support::wait_until("the pose follows", 5.0, || {
        desktop.status()["pose"]["yaw"].as_f64().is_some_and(|yaw| (yaw - yaw_deg).abs() < 1.0)
    });
    let rightward_db = balance_db(&desktop.listen("headphones"));
    assert!(-rightward_db * yaw_deg.signum() > 3.0, "{rightward_db} dB at a yaw of {yaw_deg}°");
}
