//! A private desktop: a session bus, a system bus, PipeWire, WirePlumber and pipewire-pulse, with
//! one null sink called "headphones". Nothing in it reaches real devices or the user's files.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, set_parent_process_death_signal};
use serde_json::Value;

use super::signal::{RATE, difference, ear, floats, frames, lag, write_wav};
use super::{OUTHEAD, run, succeed, wait_until};

/// A child that ends when it is dropped, or when the test does.
pub struct Process(pub Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        // SAFETY: the closure makes one system call and allocates nothing.
        unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        Self(command.spawn().unwrap_or_else(|error| {
            panic!("cannot run {:?} ({error}); scripts/test installs it", command.get_program())
        }))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn end_with(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        wait_until("the process ends", 10.0, || !self.is_alive());
        self.0.wait().unwrap()
    }

    pub fn is_alive(&mut self) -> bool {
        self.0.try_wait().unwrap().is_none()
    }

    /// The entries of /proc/PID/`folder`: "fd" or "task".
    pub fn count(&self, folder: &str) -> usize {
        fs::read_dir(format!("/proc/{}/{folder}", self.0.id())).unwrap().count()
    }

    pub fn memory_mb(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1024.0
    }

    /// The CPU time of the threads that are alive.
    pub fn cpu_s(&self) -> f64 {
        let tasks = fs::read_dir(format!("/proc/{}/task", self.0.id())).unwrap().flatten();
        tasks
            .filter_map(|task| {
                fs::read_to_string(task.path().join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
            })
            .sum::<f64>()
            / 1e9
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Each with a command that answers once it is up.
const SERVICES: [(&str, &str); 3] =
    [("pipewire", "pw-cli info 0"), ("wireplumber", "pw-metadata"), ("pipewire-pulse", "pactl info")];

pub struct Desktop {
    audio: Vec<Process>,
    pub system_bus: Option<Process>,
    session_bus: Option<Process>,
    folder: tempfile::TempDir,
}

const NO_HARDWARE_0_4: &str = "alsa_monitor.enable = function() end\nv4l2_monitor.enable = function() end\n\
    libcamera_monitor.enable = function() end\ndefault_access.properties[\"enable-flatpak-portal\"] = false\n";
const NO_HARDWARE_0_5: &str = "wireplumber.profiles = { main = { hardware.audio = disabled, hardware.bluetooth = disabled, \
    hardware.video-capture = disabled, support.portal-permissionstore = disabled, support.reserve-device = disabled, support.logind = disabled } }\n";

impl Desktop {
    /// Only folders: no bus and no sound server.
    pub fn bare() -> Self {
        // Under /tmp, because a socket's path must be short.
        let desktop = Self {
            audio: Vec::new(),
            system_bus: None,
            session_bus: None,
            folder: tempfile::Builder::new().prefix("outhead-").tempdir_in("/tmp").unwrap(),
        };
        fs::create_dir(desktop.path("run")).unwrap();
        desktop
    }

    pub fn without_audio() -> Self {
        let mut desktop = Self::bare();
        (desktop.session_bus, desktop.system_bus) =
            (Some(desktop.start_bus("session")), Some(desktop.start_bus("system")));
        desktop
    }

    /// Tests that must have no dropout use a long quantum, because a busy machine stalls.
    pub fn new(quantum: u32) -> Self {
        let mut desktop = Self::without_audio();
        desktop.start_audio(quantum);
        desktop.add_sink("headphones", 1000);
        desktop.wait_for_default("headphones");
        desktop
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn configure(&self, text: &str) {
        self.write("config/outhead/config.toml", text);
    }

    pub fn bus_address(&self, bus: &str) -> String {
        format!("unix:path={}", self.path(&format!("run/{bus}-bus")).display())
    }

    /// `line` is split at spaces. A program called "outhead" is the one under test.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command =
            Command::new(words.next().map(|program| if program == "outhead" { OUTHEAD } else { program }).unwrap());
        command.args(words).current_dir(self.path("")).stdin(Stdio::null()).env_clear();
        command.envs(["PATH", "LD_LIBRARY_PATH"].into_iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
        let folders = [
            ("HOME", ""),
            ("XDG_RUNTIME_DIR", "run"),
            ("XDG_CONFIG_HOME", "config"),
            ("XDG_STATE_HOME", "state"),
            ("ALSA_CONFIG_PATH", "alsa.conf"),
        ];
        command.envs(folders.map(|(name, folder)| (name, self.path(folder)))).env("LANG", "C.UTF-8");
        command.envs([
            ("DBUS_SESSION_BUS_ADDRESS", self.bus_address("session")),
            ("DBUS_SYSTEM_BUS_ADDRESS", self.bus_address("system")),
        ]);
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        succeed(&mut self.command(line))
    }

    /// Its output goes to the file `log`.
    pub fn spawn(&self, command: &mut Command, log: &str) -> Process {
        let file = File::options().create(true).append(true).open(self.path(log)).unwrap();
        Process::spawn(command.stdout(file.try_clone().unwrap()).stderr(file))
    }

    pub fn start_bus(&self, bus: &str) -> Process {
        let socket = self.path(&format!("run/{bus}-bus"));
        let _ = fs::remove_file(&socket);
        let policy = r#"<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>"#;
        self.write(
            &format!("{bus}.conf"),
            format!("<busconfig><listen>{}</listen><auth>EXTERNAL</auth>{policy}</busconfig>", self.bus_address(bus)),
        );
        let process =
            self.spawn(&mut self.command(&format!("dbus-daemon --nofork --config-file={bus}.conf")), "services.log");
        wait_until("the bus listens", 20.0, || std::os::unix::net::UnixStream::connect(&socket).is_ok());
        process
    }

    pub fn start_audio(&mut self, quantum: u32) {
        let clock = format!(
            "default.clock.quantum = {quantum} default.clock.min-quantum = {quantum} default.clock.max-quantum = {quantum}"
        );
        self.write(
            "config/pipewire/pipewire.conf.d/test.conf",
            format!("context.properties = {{ default.clock.rate = {RATE} {clock} vm.overrides = {{}} }}"),
        );
        self.write(
            "config/pipewire/pipewire-pulse.conf.d/test.conf",
            "pulse.properties = { server.address = [ \"unix:native\" ] vm.overrides = {} }",
        );
        if self.run("wireplumber --version").contains("libwireplumber 0.4.") {
            self.write("config/wireplumber/main.lua.d/89-test.lua", NO_HARDWARE_0_4);
            self.write("config/wireplumber/bluetooth.lua.d/89-test.lua", "bluez_monitor.enable = function() end\n");
        } else {
            self.write("config/wireplumber/wireplumber.conf.d/test.conf", NO_HARDWARE_0_5);
        }
        for (service, probe) in SERVICES {
            self.audio.push(self.start_service(service, probe));
        }
    }

    fn start_service(&self, service: &str, probe: &str) -> Process {
        let answers = |output: std::process::Output| output.status.success() && !output.stdout.is_empty();
        // On a loaded machine, a server now and then never comes up.
        for _ in 0..3 {
            let (process, start) = (self.spawn(&mut self.command(service), "services.log"), std::time::Instant::now());
            while start.elapsed().as_secs() < 10 {
                if answers(run(&mut self.command(&format!("timeout 2 {probe}")))) {
                    return process;
                }
                super::sleep_s(0.02);
            }
        }
        panic!("{service} does not start:\n{}", self.read("services.log"));
    }

    pub fn without_session_manager(&mut self, meanwhile: impl FnOnce(&Self)) {
        self.audio[1].end_with(Signal::TERM);
        meanwhile(self);
        self.audio[1] = self.start_service(SERVICES[1].0, SERVICES[1].1);
    }

    pub fn stop_audio(&mut self) {
        self.audio.clear();
    }

    pub fn add_sink(&self, name: &str, priority: u32) {
        self.add_sink_with(
            name,
            &format!("priority.session={priority} priority.driver={priority} audio.position=[FL,FR]"),
        );
    }

    pub fn add_sink_with(&self, name: &str, properties: &str) {
        let kind = "factory.name=support.null-audio-sink media.class=Audio/Sink object.linger=true monitor.channel-volumes=true";
        succeed(self.command("pw-cli create-node adapter").arg(format!("{{ {kind} node.name={name} {properties} }}")));
        wait_until("the sink appears", 10.0, || self.has_sink(name));
    }

    pub fn remove_sink(&self, name: &str) {
        self.run(&format!("pw-cli destroy {}", self.node(name)["id"]));
        wait_until("the sink goes", 10.0, || !self.has_sink(name));
    }

    pub fn sinks(&self) -> Vec<String> {
        let listing = String::from_utf8(run(&mut self.command("pactl list short sinks")).stdout).unwrap();
        listing.lines().filter_map(|line| Some(line.split('\t').nth(1)?.to_owned())).collect()
    }

    pub fn has_sink(&self, name: &str) -> bool {
        self.sinks().iter().any(|sink| sink == name)
    }

    pub fn objects(&self) -> Vec<Value> {
        serde_json::Deserializer::from_str(&self.run("pw-dump")).into_iter().next().unwrap().unwrap()
    }

    pub fn node(&self, name: &str) -> Value {
        self.objects().into_iter().find(|object| object["info"]["props"]["node.name"] == name).unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for_default(&self, name: &str) {
        wait_until(&format!("the default is {name}"), 10.0, || self.run("pactl get-default-sink").trim() == name);
    }

    /// Null while the daemon does not answer.
    pub fn status(&self) -> Value {
        serde_json::from_slice(&run(&mut self.command("outhead status --json")).stdout).unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for_status(&self, pointer: &str, value: impl Into<Value>, limit_s: f64) -> f64 {
        let value = value.into();
        wait_until(&format!("status{pointer} is {value}"), limit_s, || self.status().pointer(pointer) == Some(&value))
    }

    pub fn spawn_daemon(&self, flags: &str) -> Process {
        self.spawn(&mut self.command(&format!("outhead run --tracker none {flags}")), "daemon.log")
    }

    /// Returns once it has an output.
    pub fn daemon(&self, flags: &str) -> Process {
        self.await_daemon(self.spawn_daemon(flags))
    }

    pub fn await_daemon(&self, daemon: Process) -> Process {
        wait_until("the daemon is ready", 20.0, || self.status()["output"].is_string() && self.has_sink("outhead"));
        daemon
    }

    pub fn wav(&self, name: &str, stereo: &[f32]) -> PathBuf {
        write_wav(&self.path(name), stereo, 2, RATE, 3);
        self.path(name)
    }

    /// `flags` are pw-play's.
    pub fn play_file(&self, file: &Path, flags: &str) -> Process {
        self.spawn(self.command(&format!("pw-play {flags}")).arg(file), "players.log")
    }

    /// Repeats `stereo` for a minute and a half.
    pub fn play(&self, sink: &str, stereo: &[f32]) -> Process {
        let name = format!("played-{}.wav", fastrand::u32(..));
        self.play_file(
            &self.wav(&name, &stereo.repeat((2 * frames(90.0)).div_ceil(stereo.len()))),
            &format!("--target {sink}"),
        )
    }

    pub fn recorder(&self, sink: &str) -> Recorder {
        let line = format!(
            "timeout 100 parec --raw --format=float32le --rate={RATE} --channels=2 --latency-msec=100 -d {sink}.monitor"
        );
        let mut recorder = Recorder(Process::spawn(self.command(&line).stdout(Stdio::piped())));
        // The first blocks can hold the graph's start-up.
        recorder.take(0.3);
        recorder
    }

    pub fn record(&self, sink: &str, seconds: f64) -> Vec<f32> {
        self.recorder(sink).take(seconds)
    }

    /// Records while `work` runs, and a little beyond.
    pub fn record_during(&self, sink: &str, work: impl FnOnce()) -> Vec<f32> {
        let mut recorder = self.recorder(sink);
        let (running, is_done) = std::sync::mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let recording = scope.spawn(move || {
                let is_running = || is_done.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty);
                let during: Vec<f32> =
                    std::iter::from_fn(|| is_running().then(|| recorder.take(0.1))).flatten().collect();
                [during, recorder.take(0.6)].concat()
            });
            work();
            drop(running);
            recording.join().unwrap()
        })
    }

    /// Plays one noise straight to the left ear and through outhead to the right, and returns the
    /// most common lag between them. The daemon must keep the direct sound in the middle (aperture 0).
    pub fn added_latency_ms(&self) -> f64 {
        let mut random = fastrand::Rng::with_seed(1);
        let _player =
            self.play("0", &(0..frames(2.0)).flat_map(|_| [0.2 * (random.f32() - 0.5); 2]).collect::<Vec<f32>>());
        let link = |flags: &str| run(&mut self.command(&format!("pw-link {flags}"))).status.success();
        wait_until("the player has ports", 10.0, || link("pw-play:output_FR outhead:playback_FR"));
        assert!(link("pw-play:output_FL headphones:playback_FL"));
        let heard = self.listen("headphones");
        let mut lags: Vec<i64> = heard
            .chunks(2 * frames(0.2))
            .map(|part| lag(&difference(&ear(part, 0), &ear(part, 1)), &ear(part, 1)))
            .collect();
        lags.sort_unstable();
        1e3 * lags.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).unwrap()[0] as f64 / f64::from(RATE)
    }

    /// Returns a second of sound, once there is some.
    #[track_caller]
    pub fn listen(&self, sink: &str) -> Vec<f32> {
        let mut recorder = self.recorder(sink);
        wait_until(&format!("sound on {sink}"), 10.0, || super::signal::peak(&recorder.take(0.2)) > 1e-4);
        recorder.take(0.2);
        recorder.take(1.0)
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("daemon log:\n{}\nplayers:\n{}", self.read("daemon.log"), self.read("players.log"));
        }
    }
}

pub struct Recorder(Process);

impl Recorder {
    pub fn take(&mut self, seconds: f64) -> Vec<f32> {
        let mut bytes = vec![0; 8 * frames(seconds)];
        self.0.0.stdout.as_mut().unwrap().read_exact(&mut bytes).expect("the recording has ended");
        floats(&bytes)
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        // `timeout` passes this on to parec, which a kill would leave behind.
        self.0.end_with(Signal::TERM);
    }
}
