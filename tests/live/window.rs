//! The window on a private X server, driven through the accessibility bus, against the real daemon.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::centred_noise;
use crate::support::autoeq::{AutoEq, PREAMP_DB};
use crate::support::desktop::Desktop;
use crate::support::packets::{self, Sender};
use crate::support::process::Process;
use crate::support::signal::*;
use crate::support::*;

const CONFIG: &str = "config/outhead/config.toml";

struct Window<'a> {
    process: Process,
    accessibility: Process,
    _x_server: Process,
    display: String,
    desktop: &'a Desktop,
}

impl Drop for Window<'_> {
    /// Killed outright, the launcher would leave its bus running.
    fn drop(&mut self) {
        if self.accessibility.is_alive() {
            self.accessibility.end_with(Signal::TERM);
        }
    }
}

impl<'a> Window<'a> {
    fn open(desktop: &'a Desktop, server: &AutoEq) -> Self {
        assert!(Path::new(OUTHEAD).with_file_name("outhead-window").exists(), "scripts/test builds the window");
        let mut x_server = Process::spawn(
            desktop.command("Xvfb -displayfd 1 -screen 0 1200x900x24 -nolisten tcp").stdout(Stdio::piped()),
        );
        let display =
            format!(":{}", BufReader::new(x_server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap());
        let launcher = "/usr/libexec/at-spi-bus-launcher --launch-immediately";
        let accessibility = desktop.spawn(
            desktop.command(launcher).env("DISPLAY", &display).env("GSETTINGS_BACKEND", "memory"),
            "services.log",
        );
        let probe = "dbus-send --session --print-reply --dest=org.a11y.Bus /org/a11y/bus org.a11y.Bus.GetAddress";
        wait_until("the accessibility bus", 20.0, || run(&mut desktop.command(probe)).status.success());
        let mut command = desktop.command("outhead window");
        command.envs([
            ("DISPLAY", &*display),
            ("GSK_RENDERER", "cairo"),
            ("GSETTINGS_BACKEND", "memory"),
            ("OUTHEAD_AUTOEQ_URL", &server.url),
        ]);
        let process = desktop.spawn(&mut command, "window.log");
        Self { process, accessibility, _x_server: x_server, display, desktop }
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.desktop.command(line);
        command.env("DISPLAY", &self.display);
        command
    }

    #[track_caller]
    fn act(&self, words: &[&str]) -> String {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/screen_reader.py");
        let output = run(self.command("/usr/bin/python3").arg(script).args(words));
        let text = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(
            output.status.success(),
            "{words:?}: {}\n{text}\n{}",
            String::from_utf8_lossy(&output.stderr),
            self.desktop.read("window.log")
        );
        text
    }

    #[track_caller]
    fn press(&self, name: &str) {
        self.act(&["press", name]);
    }

    #[track_caller]
    fn wait_for(&self, part: &str) -> String {
        let start = std::time::Instant::now();
        loop {
            let text = self.act(&["read"]);
            if text.contains(part) {
                return text;
            }
            assert!(start.elapsed().as_secs() < 20, "{part:?} is not in:\n{text}");
        }
    }

    /// GTK says so when it is misused, and when a name is taken for markup.
    fn assert_no_complaint(&self) {
        let log = self.desktop.read("window.log");
        assert!(!log.contains("CRITICAL") && !log.contains("markup") && !log.contains("panicked"), "{log}");
    }
}

/// The daemon that the window has started, which is no child of the test.
struct Started(Pid);

impl Drop for Started {
    fn drop(&mut self) {
        let _ = kill_process(self.0, Signal::TERM);
    }
}

fn skip_first_run(desktop: &Desktop) {
    desktop.write("state/outhead/welcomed", "");
}

#[test]
fn the_first_run_ends_with_a_corrected_and_steady_stage_that_outlives_the_window() {
    let (desktop, server, port) = (Desktop::stock(), AutoEq::start(), 4242);
    desktop.add_sink_with("h9", "node.description=\"Bang & Olufsen Beoplay H9\" audio.position=[FL,FR]");
    let mut window = Window::open(&desktop, &server);
    window.press("Start");
    window.wait_for("Step 2 of 4");
    let _daemon = Started(Pid::from_raw(desktop.read("run/outhead.lock").parse().unwrap()).unwrap());
    desktop.wait_for_default("outhead");
    assert!(desktop.path("config/systemd/user/outhead.service").exists());

    for name in ["hdmi1", "hdmi2", "hdmi3"] {
        desktop.add_sink_with(name, "audio.position=[FL,FR]");
    }
    window.press("Show All Outputs");
    window.press("Use Bang & Olufsen Beoplay H9");
    desktop.wait_for_status("/output", "h9", 5.0);
    window.press("Show All Outputs");
    window.press("Use headphones");
    desktop.wait_for_status("/output", "headphones", 5.0);
    let player = desktop.play("outhead", &centred_noise());
    let before_db = level_db(&desktop.listen("headphones"));
    window.act(&["type", "Headphone model", "hd650"]);
    window.press("Use Sennheiser HD 650");
    window.wait_for("Sennheiser HD 650 is in use");
    assert_near(level_db(&desktop.listen("headphones")) - before_db, PREAMP_DB, 0.3);
    drop(player);

    window.press("Next");
    window.press("Use opentrack");
    let head = Sender::udp(port, packets::opentrack(0.0));
    window.wait_for("Following your head");
    window.press("Next");
    window.press("Play a Voice");
    desktop.listen("headphones");
    head.set(packets::opentrack(60.0));
    window.wait_for("turned 60° to the right");
    let voice = desktop.record("headphones", 1.5);
    let right_lag = lag(&ear(&voice, 0), &ear(&voice, 1)) as i32;
    assert!((15..40).contains(&right_lag), "{right_lag}");
    window.press("Done");
    window.wait_for("The sound is out of your head");
    wait_until("the voice ends", 5.0, || peak(&desktop.record("headphones", 0.3)) == 0.0);
    assert_has(
        &desktop.read(CONFIG),
        &["\nmake-default = true", "\ntracker = \"opentrack\"", "[profiles.headphones]", "HD 650"],
    );

    window.assert_no_complaint();
    window.process.end_with(Signal::TERM);
    let _player = desktop.play("outhead", &centred_noise());
    assert!(peak(&desktop.listen("headphones")) > 0.0 && desktop.path("state/outhead/welcomed").exists());
}

#[test]
fn every_step_can_be_skipped_and_then_nothing_has_changed() {
    let (desktop, server) = (Desktop::without_audio(), AutoEq::start());
    let window = Window::open(&desktop, &server);
    for step in 1..=3 {
        window.wait_for(&format!("Step {step} of 4"));
        window.press("Skip");
    }
    window.press("Done");
    window.wait_for("outhead is not running.");
    assert!(!desktop.path(CONFIG).exists() && !desktop.path("config/systemd").exists());
    window.assert_no_complaint();
}

#[test]
fn the_first_run_can_be_left_at_once_and_a_bad_configuration_is_opened() {
    let (desktop, server) = (Desktop::new(2048), AutoEq::start());
    desktop.configure("");
    let editor = "[Desktop Entry]\nType=Application\nName=Editor\nExec=touch %f.opened\n";
    desktop.write(".local/share/applications/editor.desktop", editor);
    desktop.write(
        "config/mimeapps.list",
        "[Default Applications]\ntext/plain=editor.desktop\napplication/toml=editor.desktop\n",
    );
    let _daemon = desktop.daemon("");
    let window = Window::open(&desktop, &server);
    window.press("Skip All");
    window.wait_for("slider: Width");
    assert!(desktop.path("state/outhead/welcomed").exists());
    desktop.configure("gain = 'loud'");
    window.press("Open File");
    wait_until("the editor has the file", 10.0, || desktop.path(&format!("{CONFIG}.opened")).exists());
    window.assert_no_complaint();
}

#[test]
fn the_main_view_steers_follows_and_outlives_a_restart() {
    let (desktop, server) = (Desktop::new(2048), AutoEq::start());
    skip_first_run(&desktop);
    desktop.configure("eq = 'gone & lost.txt'");
    let mut daemon = desktop.daemon("");
    let window = Window::open(&desktop, &server);
    window.wait_for("gone & lost.txt");
    window.press("Remove Correction");
    wait_until("the notice has gone", 10.0, || !window.act(&["read"]).contains("lost.txt"));
    window.press("Play Through outhead");
    desktop.wait_for_default("outhead");

    let _player = desktop.play("outhead", &pan(&pink(1.0, 1), 60.0));
    assert!(balance_db(&desktop.listen("headphones")) > 3.0);
    window.press("Room: Off");
    window.act(&["set", "Width", "0"]);
    wait_until("the stage is narrow", 5.0, || balance_db(&desktop.listen("headphones")).abs() < 0.5);
    window.press("Sound out of the head");
    wait_until("the sound is plain", 5.0, || balance_db(&desktop.listen("headphones")) > 60.0);
    window.wait_for("You hear the plain sound");
    desktop.run("outhead set timbre 0.9");
    window.wait_for("slider: Timbre = 0.9");
    desktop.run("outhead toggle");
    desktop.run("outhead set device loudspeakers");
    window.wait_for("Loudspeakers get the plain sound");

    daemon.end_with(Signal::TERM);
    window.wait_for("outhead is not running.");
    let _daemon = desktop.daemon("");
    assert_has(
        &window.wait_for("The sound is out of your head"),
        &["slider: Timbre = 0.5", "slider: Width = 0\n", "Room: Off (on)"],
    );
    window.assert_no_complaint();
}

#[test]
fn the_settings_hold_every_key_the_calibration_and_the_profiles() {
    let (desktop, server, port) = (Desktop::new(2048), AutoEq::start(), packets::free_port());
    skip_first_run(&desktop);
    desktop.write("eq.txt", "Filter: ON PK Fc 1000 Hz Gain -7 dB Q 1");
    let _daemon = desktop.daemon(&format!("--tracker opentrack:{port} --eq eq.txt"));
    let head = Sender::udp(port, packets::opentrack(0.0));
    let window = Window::open(&desktop, &server);
    window.press("Settings");
    let mut seen = window.wait_for("curve, from -7 to 0 dB");
    window.act(&["set", "Gain", "-8"]);
    desktop.wait_for_status("/gain", -8, 5.0);
    window.press("Devices");
    seen += &window.wait_for("Surround");
    window.press("Tracking");
    seen += &window.wait_for("Start Calibration");
    let keys = desktop
        .run("busctl --user --json=short call org.outhead.Daemon1 /org/outhead/Daemon1 org.outhead.Daemon1 Keys");
    let keys: serde_json::Value = serde_json::from_str(&keys).unwrap();
    let keys: Vec<serde_json::Value> = serde_json::from_str(keys["data"][0].as_str().unwrap()).unwrap();
    assert_eq!(keys.len(), desktop.run("outhead get").lines().count());
    keys.iter().for_each(|key| assert_has(&seen, &[&format!(": {}", key["title"].as_str().unwrap())]));

    window.press("Start Calibration");
    for (pose, next) in [([0.0, 0.0], "to the Left"), ([-50.0, 0.0], "Well Up"), ([0.0, 40.0], "Saved.")] {
        head.set([0.0, 0.0, 0.0, pose[0], pose[1], 0.0].into_iter().flat_map(f64::to_le_bytes).collect());
        sleep_s(0.2);
        window.press("Continue");
        window.wait_for(next);
    }
    window.press("Continue");
    assert_has(&desktop.read(CONFIG), &["\ngain = -8", "[profiles.headphones]\nmounting = "]);
    window.press("Profiles");
    window.press("Remove Mounting from headphones");
    wait_until("the calibration is gone", 5.0, || desktop.run("outhead get mounting").trim() == "auto");
    assert!(!desktop.read(CONFIG).contains("\n[profiles.headphones]"));
    window.assert_no_complaint();
}

#[test]
fn it_works_by_keyboard_fits_360_pixels_and_asks_nothing_while_hidden() {
    let (desktop, server) = (Desktop::new(2048), AutoEq::start());
    skip_first_run(&desktop);
    let _daemon = desktop.daemon("--make-default");
    let mut window = Window::open(&desktop, &server);
    window.wait_for("The sound is out of your head");
    let xdotool = |line: &str| succeed(&mut window.command(&format!("xdotool {line}")));
    let id = xdotool("search --onlyvisible --name ^outhead$");
    xdotool(&format!("windowfocus --sync {id}"));
    xdotool("key ctrl+b");
    desktop.wait_for_status("/mode", "bypass", 5.0);
    wait_until("Tab reaches the width", 30.0, || {
        xdotool("key Tab Page_Up");
        sleep_s(0.3);
        desktop.status()["aperture"] != 2
    });
    assert_has(&succeed(&mut window.command(&format!("xprop -id {id} WM_NORMAL_HINTS"))), &["minimum size: 360 by"]);

    let calls = || {
        let monitor = desktop
            .command("timeout 1 dbus-monitor --session type=method_call,interface=org.outhead.Daemon1")
            .output()
            .unwrap();
        String::from_utf8_lossy(&monitor.stdout).matches("member=Levels").count()
    };
    assert!(calls() > 3);
    xdotool(&format!("windowunmap --sync {id}"));
    wait_until("it asks no more", 5.0, || calls() == 0);

    xdotool(&format!("windowmap --sync {id} windowfocus --sync {id} key ctrl+comma"));
    window.wait_for("frame: Settings");
    xdotool(&format!("windowfocus --sync {id} key ctrl+q"));
    wait_until("it ends with its settings open", 10.0, || window.process.0.try_wait().unwrap().is_some());
}
