//! A private desktop: a session bus, a system bus, PipeWire, WirePlumber and pipewire-pulse, with
//! one null sink called "headphones". Nothing in it reaches real devices or the user's files.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::Value;

use super::process::Process;
use super::signal::RATE;
use super::{OUTHEAD, run, succeed, wait_until};

/// Each with a command that answers once it is up.
const SERVICES: [(&str, &str); 3] =
    [("pipewire", "pw-cli info 0"), ("wireplumber", "pw-metadata"), ("pipewire-pulse", "pactl info")];

pub const STOCK_QUANTUM: u32 = 1024;

pub const NULL_SINK_FORMAT: &str = "format=float32le rate=48000";

pub struct Desktop {
    audio: Vec<Process>,
    pub system_bus: Option<Process>,
    session_bus: Option<Process>,
    folder: tempfile::TempDir,
    pub(super) quantum: u32,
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
            quantum: STOCK_QUANTUM,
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

    /// With the limits for the quantum that PipeWire comes with.
    pub fn stock() -> Self {
        let mut desktop = Self::without_audio();
        desktop.start_audio_with("");
        desktop.add_sink("headphones", 1000);
        desktop.wait_for_default("headphones");
        desktop
    }

    pub fn on_pulseaudio() -> Self {
        let mut desktop = Self::without_audio();
        desktop.start_pulseaudio();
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
        // No test may reach the real server. This is no address at all.
        command.env("OUTHEAD_AUTOEQ_URL", "unset:");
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
        self.quantum = quantum;
        self.start_audio_with(&format!(
            "default.clock.quantum = {quantum} default.clock.min-quantum = {quantum} default.clock.max-quantum = {quantum}"
        ));
    }

    fn start_audio_with(&mut self, clock: &str) {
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
            self.audio.push(self.start_service(&mut self.command(service), probe));
        }
    }

    /// The real PulseAudio in PipeWire's place, with the modules of a desktop that move streams and keep volumes.
    pub fn start_pulseaudio(&mut self) {
        let modules =
            "native-protocol-unix device-restore stream-restore default-device-restore always-sink suspend-on-idle";
        let lines: String = modules.split(' ').map(|name| format!("load-module module-{name}\n")).collect();
        self.write("test.pa", format!("load-module module-null-sink sink_name=headphones {NULL_SINK_FORMAT}\n{lines}"));
        let mut server = self.command("pulseaudio -n --file=test.pa --exit-idle-time=-1 --use-pid-file=no");
        let unpacked = Path::new(env!("CARGO_TARGET_TMPDIR")).join("pulseaudio");
        if unpacked.exists() {
            let libraries = std::env::join_paths(["libraries", "modules"].map(|name| unpacked.join(name))).unwrap();
            server.env("PATH", unpacked.join("usr/bin")).env("LD_LIBRARY_PATH", libraries);
            server.arg("--dl-search-path").arg(unpacked.join("modules"));
        }
        self.audio.push(self.start_service(&mut server, "pactl info"));
        // Else recorders would be taken along to the monitor of each new default sink.
        self.run("pactl set-default-source headphones.monitor");
    }

    fn start_service(&self, service: &mut Command, probe: &str) -> Process {
        let answers = |output: std::process::Output| output.status.success() && !output.stdout.is_empty();
        // On a loaded machine, a server now and then never comes up.
        for _ in 0..3 {
            let (process, start) = (self.spawn(service, "services.log"), std::time::Instant::now());
            while start.elapsed().as_secs() < 10 {
                if answers(run(&mut self.command(&format!("timeout 2 {probe}")))) {
                    return process;
                }
                super::sleep_s(0.02);
            }
        }
        panic!("{service:?} does not start:\n{}", self.read("services.log"));
    }

    pub fn without_session_manager(&mut self, meanwhile: impl FnOnce(&Self)) {
        self.audio[1].end_with(Signal::TERM);
        meanwhile(self);
        self.audio[1] = self.start_service(&mut self.command(SERVICES[1].0), SERVICES[1].1);
    }

    pub fn server(&self) -> &Process {
        &self.audio[0]
    }

    pub fn session_manager(&self) -> &Process {
        &self.audio[1]
    }

    /// A virtual sink called `name` that passes its sound on. `output` holds properties of its output.
    pub fn add_filter(&self, name: &str, output: &str) -> Process {
        let mut command = self.command("pw-loopback -m [FL,FR]");
        command.arg(format!("--capture-props=media.class=Audio/Sink node.name={name}"));
        command.arg(format!("--playback-props=node.name={name}_out node.passive=true {output}"));
        let filter = self.spawn(&mut command, "services.log");
        wait_until("the filter appears", 10.0, || self.has_sink(name));
        filter
    }

    pub fn volume_db(&self, sink: &str) -> f64 {
        let line = self.run(&format!("pactl get-sink-volume {sink}"));
        line.split('/').nth(2).unwrap().split_whitespace().next().unwrap().parse().unwrap()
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
        succeed(
            self.command("pw-cli create-node adapter").arg(format!("{{ {kind} node.name=\"{name}\" {properties} }}")),
        );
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

    /// A command with the C file `source` preloaded into it.
    pub fn command_with_shim(&self, line: &str, source: &str) -> Command {
        self.write("shim.c", source);
        self.run("cc -shared -fPIC -o shim.so shim.c -ldl");
        let mut command = self.command(line);
        command.env("LD_PRELOAD", self.path("shim.so"));
        command
    }

    /// Returns once it has an output.
    pub fn daemon(&self, flags: &str) -> Process {
        self.await_daemon(self.spawn_daemon(flags))
    }

    pub fn await_daemon(&self, daemon: Process) -> Process {
        wait_until("the daemon is ready", 20.0, || self.status()["output"].is_string() && self.has_sink("outhead"));
        daemon
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("daemon log:\n{}\nplayers:\n{}", self.read("daemon.log"), self.read("players.log"));
        }
    }
}
