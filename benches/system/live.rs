//! The running daemon's CPU and memory.

use outhead_engine::geometry::direction;
use outhead_formats::read_sofa;

use crate::support::desktop::Desktop;
use crate::support::packets::{self, Sender, free_port};
use crate::support::process::Process;
use crate::support::signal::{RATE, write_wav};
use crate::support::{KEMAR, sleep_s, wait_until};
use crate::{against, programme, row};

const SPEAKERS: [(&str, f32); 8] = [
    ("FL", -30.0),
    ("FR", 30.0),
    ("FC", 0.0),
    ("LFE", 0.0),
    ("RL", -135.0),
    ("RR", 135.0),
    ("SL", -90.0),
    ("SR", 90.0),
];
const ROUNDS: usize = 7;

fn cpu_percent(process: &Process, seconds: f64) -> f64 {
    sleep_s(1.0);
    let before_s = process.cpu_s();
    sleep_s(seconds);
    100.0 * (process.cpu_s() - before_s) / seconds
}

/// Two convolvers a channel and a mixer an ear, as PipeWire's own virtual surround sink has them.
fn filter_chain(desktop: &Desktop, channel_count: usize) -> Process {
    let head = read_sofa(KEMAR.as_ref()).unwrap().measurements;
    let (mut nodes, mut links, speakers) = (String::new(), String::new(), &SPEAKERS[..channel_count]);
    for (index, (name, azimuth_deg)) in speakers.iter().enumerate() {
        nodes += &format!("{{ type = builtin label = copy name = {name} }}\n");
        for ear in 0..2 {
            let file = desktop.path(&format!("{name}{ear}.wav"));
            write_wav(&file, head.response(head.nearest(direction(*azimuth_deg, 0.0)), ear), 1, 44_100, 0);
            nodes += &format!(
                "{{ type = builtin label = convolver name = {name}{ear} config = {{ filename = {file:?} }} }}\n"
            );
            links += &format!(
                "{{ output = \"{name}:Out\" input = \"{name}{ear}:In\" }} {{ output = \"{name}{ear}:Out\" input = \"ear{ear}:In {}\" }}\n",
                index + 1
            );
        }
    }
    let list =
        |pattern: &str| speakers.iter().map(|(name, _)| pattern.replace('X', name)).collect::<Vec<String>>().join(" ");
    let graph = format!(
        "nodes = [ {nodes} {{ type = builtin label = mixer name = ear0 }} {{ type = builtin label = mixer name = ear1 }} ] links = [ {links} ] \
         inputs = [ {} ] outputs = [ \"ear0:Out\" \"ear1:Out\" ]",
        list("\"X:In\"")
    );
    let basics = ["rt", "protocol-native", "client-node", "adapter"]
        .map(|name| format!("{{ name = libpipewire-module-{name} }}"))
        .join(" ");
    let module = format!(
        "context.spa-libs = {{ audio.convert.* = audioconvert/libspa-audioconvert support.* = support/libspa-support }} \
         context.modules = [ {basics} {{ name = libpipewire-module-filter-chain args = {{ filter.graph = {{ {graph} }} \
         capture.props = {{ node.name = peer media.class = Audio/Sink audio.channels = {channel_count} audio.position = [ {} ] }} \
         playback.props = {{ node.passive = true audio.channels = 2 audio.position = [ FL FR ] }} }} }} ]",
        list("X")
    );
    desktop.write("config/pipewire/peer.conf", module);
    desktop.spawn(&mut desktop.command("pipewire -c peer.conf"), "services.log")
}

/// A head that never stops turning, at 100 Hz.
pub fn moving_head(port: u16) -> Sender {
    let (socket, start) = (std::net::UdpSocket::bind("127.0.0.1:0").unwrap(), std::time::Instant::now());
    Sender::new(Vec::new(), move |_| {
        drop(
            socket
                .send_to(&packets::opentrack(45.0 * (2.0 * start.elapsed().as_secs_f32()).sin()), ("127.0.0.1", port)),
        )
    })
}

pub fn against_filter_chain() {
    let (desktop, port) = (Desktop::new(256), free_port());
    let _head = moving_head(port);
    for (layout, channel_count, own_sink) in [("stereo", 2, "outhead"), ("7.1", 8, "outhead_surround")] {
        write_wav(&desktop.path("in.wav"), &programme(channel_count, 10), channel_count as u16, RATE, 0);
        let measure = |process: Process, sink: &str| {
            wait_until("the sink", 10.0, || desktop.has_sink(sink));
            let map: Vec<&str> = SPEAKERS[..channel_count].iter().map(|speaker| speaker.0).collect();
            let _player =
                desktop.play_file(&desktop.path("in.wav"), &format!("--target {sink} --channel-map {}", map.join(",")));
            let percent = cpu_percent(&process, 5.0);
            desktop.listen("headphones");
            percent
        };
        let round = |_| {
            [
                measure(filter_chain(&desktop, channel_count), "peer"),
                measure(desktop.daemon(&format!("--tracker opentrack:{port}")), own_sink),
            ]
        };
        let rounds: Vec<[f64; 2]> = (0..ROUNDS).map(round).collect();
        row(&format!("Live {layout}, defaults, tracker at 100 Hz"), against(&rounds, 1, 0, "filter-chain"), "1.0");
    }
    let loopback = desktop.spawn(
        desktop.command("pw-loopback --capture-props").arg("media.class=Audio/Sink node.name=peer"),
        "services.log",
    );
    wait_until("the sink", 10.0, || desktop.has_sink("peer"));
    let player = desktop.play("peer", &programme(2, 5));
    row("Live stereo through pw-loopback, which does nothing", format!("{:.2} %", cpu_percent(&loopback, 5.0)), "");
    drop((player, loopback));
    let (daemon, _player) = (
        desktop.daemon(&format!("--backend cpal --tracker opentrack:{port}")),
        desktop.play("outhead", &programme(2, 5)),
    );
    row("Live stereo on cpal", format!("{:.2} %", cpu_percent(&daemon, 5.0)), "");
}

pub fn on_pulseaudio() {
    let mut desktop = Desktop::without_audio();
    desktop.start_pulseaudio();
    let (daemon, file) = (desktop.daemon(""), desktop.wav("in.wav", &programme(2, 20)));
    let _player = desktop.spawn(desktop.command("paplay --device=outhead").arg(file), "players.log");
    desktop.listen("headphones");
    let (percent, delay_ms) = (cpu_percent(&daemon, 5.0), &desktop.status()["latency_ms"]["engine"]);
    row("Live stereo on PulseAudio, no tracker", format!("{percent:.2} %; `status` says {delay_ms} ms added"), "");
}

pub fn footprint() {
    let desktop = Desktop::new(256);
    let daemon = desktop.daemon("--tracker auto");
    row("Idle, no Bluetooth", format!("{:.3} %", cpu_percent(&daemon, 15.0)), "0.1 %");
    let player = desktop.play("outhead", &programme(2, 5));
    let (music_percent, memory_mb) = (cpu_percent(&daemon, 5.0), daemon.memory_mb());
    drop(player);
    let _player = desktop.play("outhead", &[0.0; 2]);
    row("Playing silence", format!("{:.2} %; music {music_percent:.2} %", cpu_percent(&daemon, 5.0)), "at most music");
    row("Memory while playing", format!("{memory_mb:.1} MB"), "30 MB");
}
