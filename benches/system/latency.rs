//! Delays: through the daemon, from motion to sound, from start to sound, and of commands.

use std::net::UdpSocket;
use std::sync::{Arc, Mutex};

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use outhead_tracker::clock::now_s;

use crate::support::desktop::Desktop;
use crate::support::packets::{self, free_port};
use crate::support::signal::{RATE, balance_db, pan, tone};
use crate::support::{KEMAR, run, sleep_s, wait_until};
use crate::{percentile, row};

/// One period of the tone.
const WINDOW_FRAMES: usize = 16;

/// The headphones' balance over time. A block counts as starting to sound when it reaches the
/// monitor, one quantum after it was rendered, as with a sound card that holds one period.
struct Ears {
    _stream: cpal::Stream,
    balances_db: Arc<Mutex<Vec<(f64, f64)>>>,
}

impl Ears {
    fn open(desktop: &Desktop) -> Self {
        // SAFETY: no other thread of this process runs C code that reads the environment now.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", desktop.path("run")) };
        let host = cpal::host_from_id(cpal::available_hosts().into_iter().find(|id| id.name() == "PipeWire").unwrap())
            .unwrap();
        let device =
            host.input_devices().unwrap().find(|device| device.id().is_ok_and(|id| id.id() == "headphones")).unwrap();
        let balances_db = Arc::new(Mutex::new(Vec::with_capacity(1 << 20)));
        let shared = Arc::clone(&balances_db);
        let note = move |samples: &[f32], _: &_| {
            let start_s = now_s();
            let windows = samples
                .chunks_exact(2 * WINDOW_FRAMES)
                .enumerate()
                .filter(|(_, window)| window.iter().any(|&sample| sample != 0.0));
            shared.lock().unwrap().extend(windows.map(|(index, window)| {
                (start_s + (index as f64 + 0.5) * WINDOW_FRAMES as f64 / f64::from(RATE), balance_db(window))
            }));
        };
        let config = cpal::StreamConfig { channels: 2, sample_rate: RATE, buffer_size: cpal::BufferSize::Default };
        let stream = device.build_input_stream(config, note, |_| (), None).unwrap();
        stream.play().unwrap();
        Self { _stream: stream, balances_db }
    }

    fn take(&self) -> Vec<(f64, f64)> {
        self.balances_db.lock().unwrap().drain(..).collect()
    }
}

fn motion_to_sound(desktop: &Desktop, ears: &Ears) {
    let (port, socket) = (free_port(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let _daemon =
        desktop.daemon(&format!("--tracker opentrack:{port} --prediction off --auto-recenter false --room off"));
    let tone = pan(&tone(f64::from(RATE) / WINDOW_FRAMES as f64, 1.0), 0.0);
    let _player = desktop.play_as_program("--device=outhead", &tone, 2);
    desktop.wait_for_status("/playing", true, 5.0);
    println!("Before the tracker's first packet, the quantum is {}.", desktop.status()["quantum"]);
    let step = |yaw_deg: f32| {
        sleep_s(0.02 + 0.02 * fastrand::f64());
        let (before, sent_s) = (ears.take().last()?.1, now_s());
        socket.send_to(&packets::opentrack(yaw_deg), ("127.0.0.1", port)).unwrap();
        sleep_s(0.06);
        let windows = ears.take();
        let after = windows.last()?.1;
        let halfway = windows
            .iter()
            .find(|window| (window.1 - before) / (after - before) > 0.5)
            .filter(|_| (after - before).abs() > 1.0)?;
        Some(1e3 * (halfway.0 - sent_s))
    };
    let delays_ms: Vec<f64> = (0..201).filter_map(|index| step([0.0, 10.0][index % 2])).collect();
    let [median, late] = [0.5, 0.95].map(|share| percentile(delays_ms.clone(), share));
    row(
        "Motion to sound",
        format!("median **{median:.1} ms**; 95th percentile {late:.1} ms; {} steps", delays_ms.len()),
        "12 ms",
    );
}

fn start_to_sound(desktop: &Desktop, ears: &Ears) {
    // The player sounds in a sink that nobody hears, until the session manager moves it to ours.
    desktop.add_sink("elsewhere", 2000);
    let _player = desktop.play("auto", &pan(&tone(1000.0, 1.0), 0.0));
    let start = |_| {
        sleep_s(0.7);
        ears.take();
        let (started_s, mut daemon, mut first_s) =
            (now_s(), desktop.spawn_daemon("--output headphones --make-default"), None);
        wait_until("sound", 5.0, || {
            first_s = ears.take().first().map(|window| window.0);
            first_s.is_some()
        });
        daemon.end_with(rustix::process::Signal::TERM);
        1e3 * (first_s.unwrap() - started_s)
    };
    row("Start to first sound", format!("{:.0} ms", percentile((0..7).map(start).collect(), 0.5)), "200 ms");
}

fn commands(desktop: &Desktop) {
    let _daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &pan(&tone(1000.0, 1.0), 0.0));
    let time_ms = |line: &str| {
        let start_s = now_s();
        assert!(run(&mut desktop.command(&format!("outhead {line}"))).status.success());
        1e3 * (now_s() - start_s)
    };
    let lines = [
        "status",
        "get mode",
        "set mode classic",
        "set mode materialize",
        "toggle",
        "recenter",
        &format!("set hrtf {KEMAR}"),
        "set hrtf builtin",
    ];
    let rounds: Vec<[f64; 8]> = (0..21).map(|_| lines.map(time_ms)).collect();
    let medians = lines.iter().enumerate().map(|(index, line)| {
        format!(
            "`{}` {:.0}",
            line.replace(KEMAR, "KEMAR"),
            percentile(rounds.iter().map(|round| round[index]).collect(), 0.5)
        )
    });
    row("Commands, whole process, ms", medians.collect::<Vec<String>>().join(", "), "50 ms");
}

pub fn all() {
    for backend in ["pipewire", "cpal"] {
        let desktop = Desktop::new(256);
        let _daemon = desktop.daemon(&format!("--backend {backend} --aperture 0 --gain -20"));
        let added_ms = desktop.added_latency_ms();
        row(
            &format!("Added delay, {backend}"),
            format!("{added_ms:.2} ms; `status` says {}", desktop.status()["latency_ms"]["engine"]),
            if backend == "cpal" { "" } else { "5 ms" },
        );
    }
    commands(&Desktop::new(256));
    // cpal reaches only the first server that a process has used.
    let desktop = Desktop::stock();
    let ears = Ears::open(&desktop);
    motion_to_sound(&desktop, &ears);
    start_to_sound(&desktop, &ears);
}
