//! Twenty minutes of playback on both back ends at once, each with 1,000 changes of a setting and
//! 100 losses of the headphones.

use std::time::Instant;

use crate::live::moving_head;
use crate::support::desktop::Desktop;
use crate::support::packets::free_port;
use crate::support::{KEMAR, sleep_s};
use crate::{programme, row};

const CHANGES: usize = 1000;
const SECONDS: f64 = 1200.0;

fn soak(backend: &str) {
    let (desktop, port) = (Desktop::new(1024), free_port());
    desktop.write("eq.txt", "Filter: ON PK Fc 200 Hz Gain -3 dB Q 1\nGraphicEQ: 50 0; 1000 -2");
    let (daemon, _head) =
        (desktop.daemon(&format!("--backend {backend} --tracker opentrack:{port}")), moving_head(port));
    let file = desktop.wav("music.wav", &programme(2, 30));
    let mut player = desktop.play_file(&file, "--target outhead");
    // Twenty changes, which end where they began.
    let changes = format!(
        "mode classic,room simple,hrtf {KEMAR},reverb 0.5,mode lateral,eq eq.txt,aperture 1,mode bypass,gain 0,mode speakers,pan-law tangent,\
         mode crossfeed,hrtf builtin,reverb 0,eq none,aperture 2,gain -3,pan-law linear,room studio,mode materialize"
    );
    let start = Instant::now();
    for (done, change) in (1..=CHANGES).zip(changes.split(',').cycle()) {
        if !player.is_alive() {
            player = desktop.play_file(&file, "--target outhead");
        }
        desktop.run(&format!("outhead set {change}"));
        if done % 10 == 5 {
            desktop.remove_sink("headphones");
            desktop.wait_for_status("/output", (), 5.0);
            desktop.add_sink("headphones", 1000);
            desktop.wait_for_status("/output", "headphones", 5.0);
        }
        sleep_s((SECONDS * done as f64 / CHANGES as f64 - start.elapsed().as_secs_f64()).max(0.0));
        if [20, 100, 300, 500, 700, CHANGES].contains(&done) {
            player = desktop.play_file(&file, "--target outhead");
            desktop.listen("headphones");
            let held = format!(
                "{:.1} MB, {} threads, {} descriptors",
                daemon.memory_mb(),
                daemon.count("task"),
                daemon.count("fd")
            );
            row(&format!("Soak, {backend}, {done} changes, {} losses", done / 10), held, "flat");
        }
    }
}

pub fn twenty_minutes() {
    std::thread::scope(|scope| {
        ["pipewire", "cpal"].into_iter().for_each(|backend| drop(scope.spawn(move || soak(backend))))
    });
}
