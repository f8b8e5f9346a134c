//! What the tests and the benchmarks share.
// Each of them uses only some of it.
#![allow(dead_code)]

pub mod autoeq;
pub mod bluez;
pub mod damage;
pub mod desktop;
pub mod earbuds;
pub mod listening;
pub mod packets;
pub mod process;
pub mod rooms;
#[path = "../../crates/tracker/captures/scene.rs"]
pub mod scene;
pub mod signal;
pub mod stalls;
pub mod terminal;

use std::process::{Command, Output, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

pub const OUTHEAD: &str = env!("CARGO_BIN_EXE_outhead");
/// MIT KEMAR, from Debian's libmysofa1.
pub const KEMAR: &str = "/usr/share/libmysofa/default.sofa";

/// A file that the first release has written.
pub fn released(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/f76cb9c").join(name)
}

pub fn read_released(name: &str) -> String {
    std::fs::read_to_string(released(name)).unwrap()
}

pub fn sleep_s(seconds: f64) {
    std::thread::sleep(Duration::from_secs_f64(seconds));
}

/// Returns how many seconds it took.
#[track_caller]
pub fn wait_until(what: &str, limit_s: f64, mut holds: impl FnMut() -> bool) -> f64 {
    let start = Instant::now();
    loop {
        let asked_s = start.elapsed().as_secs_f64();
        if holds() {
            return asked_s;
        }
        assert!(asked_s < limit_s, "not within {limit_s} s: {what}");
        sleep_s(0.03);
    }
}

/// A command that hangs is killed, so that its test fails.
#[track_caller]
pub fn run(command: &mut Command) -> Output {
    let spawned = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let child = spawned
        .unwrap_or_else(|error| panic!("cannot run {:?} ({error}); scripts/test installs it", command.get_program()));
    let (id, (_running, has_ended)) = (Pid::from_child(&child), mpsc::channel::<()>());
    std::thread::spawn(move || {
        if has_ended.recv_timeout(Duration::from_secs(90)) == Err(mpsc::RecvTimeoutError::Timeout) {
            let _ = kill_process(id, Signal::KILL);
        }
    });
    child.wait_with_output().unwrap()
}

/// Standard output of a command that must succeed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = run(command);
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// The one line of error of a command that must fail with `code`.
#[track_caller]
pub fn fail(command: &mut Command, code: i32) -> String {
    let output = run(command);
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!((output.status.code(), message.lines().count()), (Some(code), 1), "{command:?}: {message}");
    message
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} not all in:\n{text}");
}

#[track_caller]
pub fn assert_near(value: impl Into<f64>, expected: f64, tolerance: f64) {
    let value = value.into();
    assert!((value - expected).abs() <= tolerance, "{value} is not {expected} ± {tolerance}");
}
