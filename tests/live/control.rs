//! D-Bus, the configuration file, and systemd's protocol.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::Signal;

use crate::centred_noise;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

#[test]
fn every_sound_setting_changes_live_without_a_click() {
    let desktop = Desktop::new(4096);
    desktop.write("eq.txt", "Filter: ON PK Fc 200 Hz Gain -9 dB Q 1\nGraphicEQ: 100 0; 1000 -5");
    let _daemon = desktop.daemon("");
    let _player = desktop.play("outhead", &pan(&tone(200.0, 1.0), 25.0));
    let before_db = level_db(&desktop.listen("headphones"));
    let changes = format!(
        "mode classic,mode speakers,aperture 0.5,mode lateral,mode crossfeed,mode bypass,mode materialize,pan-law perceptual,room simple,reverb 1,hrtf {KEMAR},eq eq.txt,gain -20,gain 0"
    );
    let kink_db = desktop.click_db_during("headphones", || {
        for start in ["aperture 2", "pan-law linear", "room studio", "reverb 0", "hrtf builtin", "eq none"] {
            desktop.run(&format!("outhead set {start}"));
        }
        for change in changes.split(',') {
            desktop.run(&format!("outhead set {change}"));
            assert_has(
                &desktop.run(&format!("outhead get {}", change.split(' ').next().unwrap())),
                &[change.split(' ').nth(1).unwrap()],
            );
            sleep_s(0.3);
        }
        // Quicker than they can be faded, too.
        (0..6).for_each(|_| drop(desktop.run("outhead toggle")));
    });
    println!("the sharpest kink is at {kink_db:.0} dB");
    assert!(kink_db < -55.0);
    assert!(level_db(&desktop.listen("headphones")) < before_db - 2.0);
}

#[test]
fn bad_values_and_files_are_refused_and_the_old_ones_play_on() {
    let desktop = Desktop::new(2048);
    let _daemon = desktop.daemon("--mode speakers");
    let _player = desktop.play("outhead", &centred_noise());
    let before_db = level_db(&desktop.listen("headphones"));
    desktop.write("junk.txt", "Convolution: room.wav");
    for (change, code, cause) in [
        ("mode loud", 2, "\"loud\""),
        ("gain 99", 2, "-60 to 12"),
        ("hrtf junk.txt", 1, "not a SOFA file"),
        ("eq junk.txt", 1, "line 1"),
        ("output outhead", 1, "own sink"),
    ] {
        assert_has(&fail(&mut desktop.command(&format!("outhead set {change} --save")), code), &[cause]);
    }
    let by_hand = run(&mut desktop
        .command("busctl --user call org.outhead.Daemon1 /org/outhead/Daemon1 org.outhead.Daemon1 Set ss reverb 2"));
    assert_has(&String::from_utf8_lossy(&by_hand.stderr), &["from 0 to 1"]);
    assert_near(level_db(&desktop.listen("headphones")), before_db, 0.3);
    assert!(!desktop.path("config/outhead/config.toml").exists());

    let status = desktop.status();
    let fields = "backend output mode aperture pan-law hrtf room reverb eq gain pose/yaw pose/pitch pose/roll xruns cpu_percent latency_ms/engine \
                  latency_ms/output latency_ms/tracker tracker/name tracker/state tracker/rate_hz tracker/battery_percent";
    assert!(fields.split_whitespace().all(|field| status.pointer(&format!("/{field}")).is_some()), "{status}");
    assert!(status["hrtf"] == "builtin" && status["eq"] == "none" && status["gain"] == -3);
    assert_eq!([0, 1].map(|_| desktop.run("outhead toggle")), ["bypass\n", "speakers\n"]);
    assert_has(
        &desktop.run("outhead doctor"),
        &["ok    sound server", "ok    daemon", "warn  routing", "make-default"],
    );
}

#[test]
fn the_configuration_is_reloaded_and_changes_are_signalled() {
    let desktop = Desktop::new(1024);
    desktop.configure("# mine\nroom = 'off' # for now\nreverb = 0.5\n");
    let daemon = desktop.daemon("--reverb 0.1");
    let _signals = desktop.spawn(
        &mut desktop.command("dbus-monitor --session type='signal',interface='org.outhead.Daemon1'"),
        "signals.log",
    );
    wait_until("the monitor listens", 5.0, || desktop.read("signals.log").contains("NameLost"));
    assert!(desktop.status()["room"] == "off" && desktop.status()["reverb"] == 0.1);

    // As editors save: beside it, then renamed.
    desktop.write("config/outhead/new", "# mine\nroom = 'simple' # for now\nreverb = 0.7\n");
    desktop.run("mv config/outhead/new config/outhead/config.toml");
    desktop.wait_for_status("/room", "simple", 2.0);
    wait_until("signals", 2.0, || {
        ["SettingChanged", "\"simple\"", "StatusChanged"].iter().all(|part| desktop.read("signals.log").contains(part))
    });

    desktop.run("outhead set --save room studio");
    desktop.run("outhead set --save reverb 0.3");
    desktop.run("outhead set --profile gain -5");
    let saved = "# mine\nroom = \"studio\" # for now\nreverb = 0.3\nversion = 1\n\n[profiles.headphones]\ngain = -5\n";
    assert_eq!(desktop.read("config/outhead/config.toml"), saved);
    sleep_s(0.5);
    assert!(desktop.status()["reverb"] == 0.3 && desktop.status()["profile"] == "headphones");

    desktop.configure("room = 'off'\n\napertrue = 1\n");
    wait_until("the complaint", 2.0, || {
        desktop.read("daemon.log").contains("config.toml: line 3: unknown key \"apertrue\"; did you mean \"aperture\"?")
    });
    assert_eq!(desktop.status()["room"], "studio");

    // A write through another name tells the folder nothing, so only the signal can bring it.
    desktop.run("ln config/outhead/config.toml other-name");
    sleep_s(0.3);
    desktop.write("other-name", "room = 'off'\nsurround = 'off'");
    sleep_s(0.4);
    assert_eq!(desktop.status()["room"], "studio");
    daemon.signal(Signal::HUP);
    desktop.wait_for_status("/room", "off", 2.0);
    wait_until("the sinks are made anew", 3.0, || {
        desktop.sinks() == ["headphones", "outhead"] && desktop.status()["output"] == "headphones"
    });
}

#[test]
fn with_no_bus_and_no_bluetooth_it_plays_a_fixed_stage_and_says_so_once() {
    let desktop = Desktop::new(1024);
    let mut command = desktop.command("outhead run");
    command.env("DBUS_SESSION_BUS_ADDRESS", desktop.bus_address("absent"));
    let _daemon = desktop.spawn(&mut command, "daemon.log");
    wait_until("the sink", 10.0, || desktop.has_sink("outhead"));
    let _player = desktop.play("outhead", &pan(&pink(1.0, 1), 60.0));
    assert!((3.0..20.0).contains(&balance_db(&desktop.listen("headphones"))));
    sleep_s(4.0);
    let log = desktop.read("daemon.log");
    assert_eq!(
        ["no session bus", "the stage is fixed", "BlueZ is not running"].map(|part| log.matches(part).count()),
        [1; 3],
        "{log}"
    );
}

#[test]
fn systemd_hears_of_readiness_life_and_the_end() {
    use std::os::unix::fs::MetadataExt;
    let desktop = Desktop::new(1024);
    let (socket, journal) =
        (UnixDatagram::bind(desktop.path("run/notify")).unwrap(), desktop.write("daemon.log", "").metadata().unwrap());
    socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let await_message = |wanted: &str| {
        let mut buffer = [0; 512];
        wait_until(wanted, 10.0, || {
            socket.recv(&mut buffer).is_ok_and(|length| buffer[..length].starts_with(wanted.as_bytes()))
        });
    };
    let mut command = desktop.command("sh -c");
    command
        .arg(format!("WATCHDOG_PID=$$ exec {OUTHEAD} run --tracker none"))
        .env("NOTIFY_SOCKET", desktop.path("run/notify"));
    let daemon = desktop.spawn(
        command.env("WATCHDOG_USEC", "600000").env("JOURNAL_STREAM", format!("{}:{}", journal.dev(), journal.ino())),
        "daemon.log",
    );
    await_message("READY=1");
    assert!(desktop.node("outhead").is_object());
    ["WATCHDOG=1"; 3].into_iter().for_each(await_message);
    daemon.signal(Signal::TERM);
    await_message("STOPPING=1");
    assert_has(&desktop.read("daemon.log"), &["<6>playing on headphones\n"]);
}

#[test]
fn the_introspection_data_is_well_formed() {
    let desktop = Desktop::new(1024);
    let _daemon = desktop.daemon("");
    let xml = desktop.run("busctl --user introspect --xml-interface org.outhead.Daemon1 /org/outhead/Daemon1");
    let file = desktop.write("interface.xml", &xml);
    succeed(desktop.command("xmllint --noout --nonet").arg(file));
    assert_has(&xml, &["<interface name=\"org.outhead.Daemon1\">"]);
}
