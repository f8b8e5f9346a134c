//! The running daemon's CPU and memory.

use outhead_engine::geometry::direction;
use outhead_formats::read_sofa;

use crate::support::desktop::Desktop;
use crate::support::packets::{self, Sender, free_port};
use crate::support::process::Process;
use crate::support::rooms::{self, Ears};
use crate::support::signal::{RATE, write_wav};
use crate::support::{KEMAR, sleep_s, wait_until};
use crate::{against, graphic_preset, programme, row, write_room};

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
const ROUNDS: usize = 5;

fn cpu_percent(process: &Process, seconds: f64) -> f64 {
    // The daemon watches the desktop closely for its first seconds.
    sleep_s(2.5);
    let before_s = process.cpu_s();
    sleep_s(seconds);
    100.0 * (process.cpu_s() - before_s) / seconds
}

/// Two convolvers a channel and a mixer an ear, as PipeWire's own virtual surround sink has them.
fn filter_chain(desktop: &Desktop, channel_count: usize, responses: &dyn Fn(f32) -> (Ears, u32)) -> Process {
    let (mut nodes, mut links, speakers) = (String::new(), String::new(), &SPEAKERS[..channel_count]);
    for (index, (name, azimuth_deg)) in speakers.iter().enumerate() {
        nodes += &format!("{{ type = builtin label = copy name = {name} }}\n");
        let (ears, rate_hz) = responses(*azimuth_deg);
        for (ear, response) in ears.iter().enumerate() {
            let file = desktop.path(&format!("{name}{ear}.wav"));
            write_wav(&file, response, 1, rate_hz, 0);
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

fn head(port: u16, yaw_deg_at: fn(f32) -> f32) -> Sender {
    let (socket, start) = (std::net::UdpSocket::bind("127.0.0.1:0").unwrap(), std::time::Instant::now());
    let packet = move || packets::opentrack(yaw_deg_at(start.elapsed().as_secs_f32()));
    Sender::new(Vec::new(), move |_| drop(socket.send_to(&packet(), ("127.0.0.1", port))))
}

/// A head that never stops turning, at 100 Hz.
pub fn moving_head(port: u16) -> Sender {
    head(port, |time_s| 45.0 * (2.0 * time_s).sin())
}

pub fn against_filter_chain() {
    let (desktop, port, still_port) = (Desktop::new(256), free_port(), free_port());
    let _heads = [moving_head(port), head(still_port, |_| 0.3 * fastrand::f32())];
    desktop.write("eq.txt", graphic_preset());
    write_room(&desktop.path("room.wav"));
    let kemar = read_sofa(KEMAR.as_ref()).unwrap().measurements;
    let of_head = |azimuth_deg: f32| {
        let nearest = kemar.nearest(direction(azimuth_deg, 0.0));
        ([0, 1].map(|ear| kemar.response(nearest, ear).to_vec()), 44_100)
    };
    let of_room = |azimuth_deg: f32| (rooms::responses(azimuth_deg, 0.5), RATE);
    let measure = |process: Process, sink: &str, channel_count: usize| {
        wait_until("the sink", 10.0, || desktop.has_sink(sink));
        let map: Vec<&str> = SPEAKERS[..channel_count].iter().map(|speaker| speaker.0).collect();
        let flags = format!("--target {sink} --channel-map {}", map.join(","));
        let _player = desktop.play_file(&desktop.path(&format!("{channel_count}.wav")), &flags);
        let percent = cpu_percent(&process, 3.0);
        desktop.listen("headphones");
        percent
    };
    for channel_count in [2, 8] {
        let file = desktop.path(&format!("{channel_count}.wav"));
        write_wav(&file, &programme(channel_count, 10), channel_count as u16, RATE, 0);
    }
    let peer = |count, responses: &dyn Fn(f32) -> (Ears, u32)| {
        measure(filter_chain(&desktop, count, responses), "peer", count)
    };
    let own = |count, flags: &str| {
        measure(desktop.daemon(flags), if count == 2 { "outhead" } else { "outhead_surround" }, count)
    };
    let turning = format!("--tracker opentrack:{port}");
    let in_room = format!("{turning} --mode speakers --room room.wav");
    let round = |_| {
        [
            peer(2, &of_head),
            own(2, ""),
            own(2, &format!("--tracker opentrack:{still_port}")),
            own(2, &turning),
            own(2, "--eq eq.txt"),
            own(2, "--mode unmix"),
            peer(2, &of_room),
            own(2, &in_room),
            peer(8, &of_head),
            own(8, &turning),
            peer(8, &of_room),
            own(8, &in_room),
        ]
    };
    let rounds: Vec<[f64; 12]> = (0..ROUNDS).map(round).collect();
    for (work, own, other, name, target) in [
        ("stereo, no tracker", 1, 0, "filter-chain", "1.0"),
        ("stereo, turning", 3, 0, "filter-chain", "1.3"),
        ("stereo, tracked and still", 2, 1, "no tracker", "1.15"),
        ("stereo, GraphicEQ", 4, 1, "none", "1.6"),
        ("stereo, `unmix`", 5, 0, "filter-chain", ""),
        ("stereo, measured room, turning", 7, 6, "filter-chain", "1.0"),
        ("7.1, turning", 9, 8, "filter-chain", "1.0"),
        ("7.1, measured room, turning", 11, 10, "filter-chain", "0.8"),
    ] {
        row(&format!("Live {work}"), against(&rounds, own, other, name), target);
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
    row("Live stereo on PulseAudio, no tracker", format!("{percent:.2} %; `status` says {delay_ms} ms added"), "5 %");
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
    desktop.run(&format!("outhead set eq {}", desktop.write("eq.txt", graphic_preset()).display()));
    sleep_s(2.0);
    row("Playing silence, GraphicEQ", format!("{:.2} %", cpu_percent(&daemon, 5.0)), "as without");
    row("Memory while playing", format!("{memory_mb:.1} MB"), "30 MB");
}
