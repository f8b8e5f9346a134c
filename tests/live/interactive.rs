//! `monitor` and `compare` in a real terminal, and the tray icon against a watcher.

use std::sync::mpsc;

use rustix::process::Signal;

use crate::support::bluez::{self, Bluez, World};
use crate::support::desktop::Desktop;
use crate::support::packets::{self, Sender, free_port};
use crate::support::signal::*;
use crate::support::terminal::Terminal;
use crate::support::*;

#[test]
fn the_monitor_shows_steers_resizes_and_outlives_a_restart() {
    let (desktop, port) = (Desktop::new(1024), free_port());
    let mut daemon = desktop.daemon(&format!("--tracker opentrack:{port}"));
    let sender = Sender::udp(port, packets::opentrack(0.0));
    let terminal = Terminal::open(&desktop);
    terminal.enter("stty -g > before; $OUTHEAD monitor; stty -g > after; NO_COLOR=1 $OUTHEAD monitor; echo ended $?");
    terminal.wait_for("tracking, ");
    sender.set(packets::opentrack(35.0));
    terminal.wait_for("35.0°");

    // The picture is 43 columns wide, and the source is drawn on its own side of it.
    for (azimuth_deg, columns) in [(-50.0, 1..15), (50.0, 28..42)] {
        let _player = desktop.play("outhead", &pan(&pink(1.0, 1), azimuth_deg));
        let column = || terminal.screen().lines().find_map(|line| line.chars().position(|c| c == '●'));
        wait_until("the source shows", 5.0, || column().is_some_and(|column| columns.contains(&column)));
        println!("{}", terminal.screen());
        assert_has(
            &terminal.screen(),
            &["left     ██", "limiter", "battery", "latency", "CPU", "dropouts", "c recentre", "q quit"],
        );
    }
    let is_coloured = || terminal.tmux("capture-pane -p -e").contains("\x1b[38;");
    assert!(is_coloured());
    for (keys, field, value) in [
        ("m", "/mode", serde_json::json!("unmix")),
        ("t", "/mode", "bypass".into()),
        ("r", "/room", "off".into()),
        ("+", "/aperture", 2.25.into()),
        ("c", "/pose/yaw", 0.0.into()),
    ] {
        terminal.press(keys);
        desktop.wait_for_status(field, value, 3.0);
    }
    for (size, width) in [("-x 12 -y 3", 12), ("-x 130 -y 40", 130)] {
        terminal.tmux(&format!("resize-window {size}"));
        wait_until("it fills the window", 3.0, || {
            width < 80 || terminal.screen().lines().any(|line| line.chars().count() == width)
        });
    }
    daemon.end_with(Signal::KILL);
    terminal.wait_for("Waiting for outhead");
    let _daemon = desktop.daemon("--mode lateral");
    terminal.wait_for("lateral");

    terminal.press("q");
    wait_until("the terminal is as it was", 3.0, || {
        !desktop.read("after").is_empty() && desktop.read("after") == desktop.read("before")
    });
    terminal.wait_for("lateral");
    assert!(!is_coloured());
    terminal.press("C-c");
    terminal.wait_for("ended 0");
    assert_eq!(terminal.tmux("display-message -p #{alternate_on},#{cursor_flag}").trim(), "0,1");

    terminal.enter("clear; sh -c 'echo $$ > pid; exec $OUTHEAD monitor'");
    terminal.wait_for("From above");
    drop(terminal);
    let is_running =
        || std::fs::read(format!("/proc/{}/cmdline", desktop.read("pid").trim())).is_ok_and(|line| !line.is_empty());
    wait_until("it ends with its terminal", 3.0, || !is_running());
}

fn score_rows(desktop: &Desktop) -> Vec<csv::StringRecord> {
    csv::Reader::from_path(desktop.path("outhead-scores.csv")).unwrap().records().map(Result::unwrap).collect()
}

#[test]
fn compare_hides_matches_tracks_and_saves_each_score_at_once() {
    let (desktop, port) = (Desktop::new(4096), free_port());
    desktop.wav("=1+1.wav", &pan(&pink(1.0, 1).repeat(8), 0.0));
    desktop.wav("tone.wav", &pan(&tone(200.0, 1.3), -20.0));
    let (terminal, sender) = (Terminal::open(&desktop), Sender::udp(port, packets::opentrack(0.0)));
    terminal.enter(&format!("$OUTHEAD compare =1+1.wav tone.wav --tracker opentrack:{port}"));
    let screen = terminal.wait_for("Head tracking is on");
    println!("{screen}");
    assert!(["classic", "speakers", "materialize"].iter().all(|name| !screen.contains(name)));

    let reference_lufs = loudness_lufs(&desktop.listen("headphones"), RATE);
    for (index, letter) in ["a", "b", "c", "d"].into_iter().enumerate() {
        terminal.press(&format!("{letter} {} 0 Enter", 2 + 2 * index));
        wait_until("the score is on disk", 3.0, || desktop.read("outhead-scores.csv").lines().count() == index + 2);
        assert_near(loudness_lufs(&desktop.listen("headphones"), RATE), reference_lufs, 0.5);
    }
    sender.set(packets::opentrack(70.0));
    assert!(balance_db(&desktop.listen("headphones")) < -2.0);

    terminal.press("n");
    terminal.wait_for("Trial 2 of 2");
    desktop.listen("headphones");
    // The loop wraps in mid-wave during all this. A second take finds the scores given, and only switches.
    let mut scores = ["3 0 Enter", "5 0 Enter", "7 0 Enter", "9 0 Enter"].into_iter();
    let kink_db = desktop.click_db_during("headphones", || {
        for letter in ["a", "b", "c", "d"] {
            terminal.press(&format!("{letter} {}", scores.next().unwrap_or_default()));
            sleep_s(0.4);
        }
        terminal.press("r");
    });
    assert!(kink_db < -55.0, "{kink_db}");
    wait_until("the loop is shortened", 10.0, || {
        terminal.press("]");
        !terminal.screen().contains("0.0 to 1.3 s")
    });
    terminal.press("q");
    let summary = terminal.wait_for("The scores are in");

    let rows = score_rows(&desktop);
    assert!(rows.len() == 8 && rows[0][3].starts_with('/') && rows[0][3].ends_with("/=1+1.wav"));
    for version in ["materialize", "classic", "speakers at 30 degrees", "speakers at 60 degrees"] {
        let scores: Vec<f64> =
            rows.iter().filter(|row| &row[4] == version).map(|row| row[5].parse().unwrap()).collect();
        let line = summary.lines().find(|line| line.starts_with(version)).unwrap();
        assert_has(
            line,
            &[
                &format!("{:.1}", 0.5 * (scores[0] + scores[1])),
                &format!("± {:.1}", 12.706 * 0.5 * (scores[0] - scores[1]).abs()),
            ],
        );
    }
}

#[test]
fn compare_shuffles_heads_and_offers_to_save_the_winner() {
    const ROUNDS: usize = 24;
    let desktop = Desktop::new(1024);
    desktop.wav("music.wav", &pan(&pink(2.0, 1), 30.0));
    let terminal = Terminal::open(&desktop);
    terminal.enter(&format!(
        "$OUTHEAD compare music.wav --hrtf builtin --hrtf {KEMAR} --loop 0.5-1.2 --rounds {ROUNDS} --tracker none"
    ));
    // A is scored until it has been each head. The first head to be A gets the higher mean.
    for round in 1..=ROUNDS {
        assert_has(&terminal.wait_for(&format!("Trial {round} of")), &["Loop 0.5 to 1.2 s"]);
        terminal.press(if round == 1 { "a 9 0 Enter" } else { "a 1 0 Enter" });
        wait_until("the score is on disk", 3.0, || score_rows(&desktop).len() == round);
        if score_rows(&desktop)[round - 1][4] != score_rows(&desktop)[0][4] {
            break;
        }
        terminal.press("n n");
    }
    terminal.press("q");
    terminal.wait_for("as your head?");
    terminal.enter("y");
    terminal.wait_for("Saved.");
    let winner = score_rows(&desktop)[0][4].replace("materialize with ", "");
    assert_has(&desktop.read("config/outhead/config.toml"), &[&format!("\nhrtf = \"{winner}\"")]);
}

struct Watcher(mpsc::Sender<String>);

#[zbus::interface(name = "org.kde.StatusNotifierWatcher")]
impl Watcher {
    fn register_status_notifier_item(&self, service: String) {
        self.0.send(service).unwrap();
    }

    #[zbus(property)]
    fn is_status_notifier_host_registered(&self) -> bool {
        true
    }
}

#[test]
fn the_tray_icon_registers_shows_and_steers() {
    let desktop = Desktop::new(1024);
    let (registered, items) = mpsc::channel();
    let bus = zbus::blocking::connection::Builder::address(desktop.bus_address("session").as_str()).unwrap();
    let _watcher = bus
        .serve_at("/StatusNotifierWatcher", Watcher(registered))
        .unwrap()
        .name("org.kde.StatusNotifierWatcher")
        .unwrap()
        .build()
        .unwrap();
    let _tray = desktop.spawn(&mut desktop.command("outhead tray"), "players.log");
    let item = items.recv_timeout(std::time::Duration::from_secs(10)).unwrap();
    let title = || {
        desktop.run(&format!("busctl --user get-property {item} /StatusNotifierItem org.kde.StatusNotifierItem Title"))
    };
    let menu =
        |call: &str| desktop.run(&format!("busctl --user -- call {item} /MenuBar com.canonical.dbusmenu {call}"));
    let click = |label: &str| {
        let layout = menu("GetLayout iias 0 -1 1 label");
        let before = layout.split(&format!(" 1 \"label\" s \"{label}\"")).next().unwrap();
        menu(&format!("Event isvu {} clicked i 0 0", before.rsplit(' ').next().unwrap()));
    };
    assert_has(&title(), &["not running"]);

    let bluez = Bluez::start(&desktop, World { devices: vec![bluez::nx()], ..World::default() });
    let mut daemon = desktop.daemon("--tracker ble");
    wait_until("the tracker shows", 8.0, || menu("GetLayout iias 0 -1 0").contains("Tracker: tracking, battery 100 %"));
    for (label, mode, shown) in
        [("speakers", "speakers", "speakers"), ("On", "bypass", "off"), ("On", "speakers", "speakers")]
    {
        click(label);
        desktop.wait_for_status("/mode", mode, 3.0);
        wait_until("the title follows", 3.0, || title().contains(shown));
    }
    bluez.device(0, |nx| nx.packet = packets::nx(50.0));
    wait_until("the head turns", 3.0, || desktop.status()["pose"]["yaw"].as_f64().unwrap() > 45.0);
    click("Recentre");
    desktop.wait_for_status("/pose/yaw", 0.0, 3.0);
    daemon.end_with(Signal::KILL);
    wait_until("the title follows", 3.0, || title().contains("not running"));
}
