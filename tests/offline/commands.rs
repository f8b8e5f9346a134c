//! The command line, with no daemon and no sound server.

use std::fs;

use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::terminal::Terminal;
use crate::support::*;

#[test]
fn mistakes_get_one_line_with_the_cause_and_the_remedy() {
    let home = Desktop::without_audio();
    home.wav("in.wav", &[0.0; 100]);
    home.write("bad.txt", "Filter 1: ON PK Fc abc Hz");
    for (line, code, parts) in [
        ("render missing.wav out.wav", 1, ["missing.wav", "check the path"]),
        ("render in.wav no/out.wav", 1, ["no/out.wav", "create it"]),
        ("render in.wav out.mp3", 1, ["out.mp3", ".wav or .flac"]),
        ("render in.wav out.wav --hrtf missing.sofa", 1, ["missing.sofa", "check the path"]),
        ("render in.wav out.wav --eq bad.txt", 1, ["bad.txt: line 1", "not a number"]),
        ("render in.wav out.wav --pose bad.txt", 1, ["bad.txt", "time,yaw,pitch,roll"]),
        ("render in.wav out.wav --config missing.toml", 1, ["missing.toml", "check the path"]),
        ("render in.wav out.wav --mode", 2, ["--mode", "--help"]),
        ("render in.wav out.wav --mode clasic", 2, ["--mode", "did you mean \"classic\""]),
        ("render in.wav out.wav --aperture=-1", 2, ["--aperture", "from 0 to 3"]),
        ("render in.wav out.wav --yaw nan", 2, ["--yaw", "give a number"]),
        ("render in.wav", 2, ["<OUT>", "--help"]),
        ("run --tracker opentrack:70000", 2, ["70000", "1 to 65535"]),
        ("run --tracker replay:missing.csv", 1, ["missing.csv", "check the path"]),
        ("run --input nothing", 1, ["\"nothing\"", "outhead devices"]),
        ("run --output outhead", 1, ["own sink", "outhead devices"]),
        ("devices", 1, ["no audio device", "connect one"]),
        ("status", 1, ["not running", "outhead run"]),
        ("set gian 3", 2, ["\"gian\"", "\"gain\""]),
        ("monitor", 1, ["interactive", "terminal"]),
    ] {
        assert_has(&fail(&mut home.command(&format!("outhead {line}")), code), &parts);
    }
    assert_has(&fail(home.command("outhead hrtf").arg("a\x1b[2J\nb"), 1), &["a\\u{1b}[2J\\nb"]);
}

#[test]
fn render_follows_flags_a_pose_file_and_the_configuration() {
    let home = Desktop::bare();
    home.wav("in.wav", &pan(&pink(2.0, 1), 0.0));
    let render = |flags: &str| {
        home.run(&format!("outhead render in.wav out.wav --room off {flags}"));
        read_wav(&home.path("out.wav"))
    };
    let turned = render("--yaw -50");
    assert!(turned.len() == 2 * frames(2.0) && balance_db(&turned) > 4.0 && render("--yaw=-50") == turned);

    // The head passes straight ahead at exactly one second.
    home.write("turn.csv", "time,yaw,pitch,roll\n0.75,-80,0,0\n1.25,80,0,0\n");
    let turning = render("--pose turn.csv");
    let sides = difference(&ear(&turning, 0), &ear(&turning, 1));
    let quietest = (frames(0.9)..frames(1.1))
        .min_by(|&a, &b| (level_db(&sides[a - 100..a + 100])).total_cmp(&level_db(&sides[b - 100..b + 100])));
    assert_near(quietest.unwrap() as f64, f64::from(RATE), 48.0);
    assert!(balance_db(&turning[..2 * frames(0.7)]) > 4.0 && balance_db(&turning[2 * frames(1.3)..]) < -4.0);

    home.write(
        "config/outhead/mine.txt",
        "Preamp: -10 dB\nFilter: ON AP Fc 100 Hz Q 1\nFilter: ON PK Fc 30000 Hz Gain 3 dB Q 1",
    );
    for path in ["mine.txt", "~/config/outhead/mine.txt"] {
        home.configure(&format!("eq = '{path}'\ngain = -9"));
        assert_near(level_db(&render("--yaw -50")) - level_db(&turned), -16.0, 0.1);
    }
    assert_near(level_db(&render("--yaw -50 --gain -3")) - level_db(&turned), -10.0, 0.1);
    assert_has(
        &String::from_utf8_lossy(&run(&mut home.command("outhead render in.wav out.wav")).stderr),
        &["warning", "30000 Hz"],
    );
}

#[test]
fn the_demo_goes_to_a_file_where_there_is_no_device_and_its_band_moves() {
    let home = Desktop::bare();
    assert_has(
        &String::from_utf8_lossy(&run(&mut home.command("outhead demo")).stderr),
        &["no audio device", "outhead-demo.wav"],
    );
    let demo = read_wav(&home.path("outhead-demo.wav"));
    let balance_at = |seconds| balance_db(&demo[2 * frames(seconds)..][..2 * frames(2.0)]);
    assert!(balance_at(6.0) < balance_at(1.0) - 1.0 && balance_at(10.0) > balance_at(1.0) + 1.0);
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let home = Desktop::bare();
    home.wav("in.wav", &pan(&pink(1.0, 1), 0.0));
    let terminal = Terminal::open(&home);
    terminal.enter("(head -c 200000 in.wav; sleep 5) | $OUTHEAD render - out.wav");
    terminal.wait_for("█░");
}

#[test]
fn saving_without_a_daemon_keeps_comments_links_and_the_encoding() {
    let home = Desktop::bare();
    home.run("outhead set --save gain -6");
    assert_has(&home.read("config/outhead/config.toml"), &["version = 1", "\ngain = -6\n", "# mode = \"materialize\""]);

    home.write("dotfiles/mine.toml", b"# Kopfh\xF6rer\r\nGain = -3  # quiet\r\n\r\n[profiles.x]\r\ngain = 1\r\n");
    std::os::unix::fs::symlink("dotfiles/mine.toml", home.path("link.toml")).unwrap();
    home.run("outhead set gain -4.5 --save --config link.toml");
    let expected = b"# Kopfh\xF6rer\r\nGain = -4.5  # quiet\r\nversion = 1\r\n\r\n[profiles.x]\r\ngain = 1\r\n";
    assert_eq!(fs::read(home.path("dotfiles/mine.toml")).unwrap(), expected);
    fail(&mut home.command("outhead set hrtf missing.sofa --save --config link.toml"), 1);
    assert!(home.path("link.toml").is_symlink() && fs::read(home.path("link.toml")).unwrap() == expected);
}

#[test]
fn the_service_is_installed_for_this_binary_and_removed_without_a_trace() {
    let home = Desktop::bare();
    let binary = home.path("my 100% $apps/outhead");
    fs::create_dir(binary.parent().unwrap()).unwrap();
    succeed(home.command(&format!("cp {OUTHEAD}")).arg(&binary));
    assert_has(&succeed(home.command("env").arg(&binary).args(["service", "install"])), &["make-default"]);
    let unit = home.read("config/systemd/user/default.target.wants/outhead.service");
    assert_has(&unit, &["/my 100%% $apps/outhead\" run", "Type=notify", "WatchdogSec", "Restart="]);
    let verified = run(&mut home
        .command("systemd-analyze --user --man=no --recursive-errors=no verify config/systemd/user/outhead.service"));
    assert!(
        verified.status.success() && !String::from_utf8_lossy(&verified.stderr).contains("outhead"),
        "{verified:?}"
    );
    home.run("outhead service uninstall");
    assert!(!home.path("config/systemd").exists());
}

#[test]
fn doctor_says_how_to_fix_each_failure() {
    let home = Desktop::bare();
    home.configure("mdoe = 'classic'");
    let output = run(&mut home.command("outhead doctor"));
    assert_eq!(output.status.code(), Some(1));
    assert_has(
        &String::from_utf8_lossy(&output.stdout),
        &[
            "FAIL  configuration",
            "did you mean \"mode\"",
            "FAIL  sound server",
            "start",
            "warn  Bluetooth adapter",
            "ok    head",
        ],
    );
}

#[test]
fn the_manual_and_the_completions_cover_the_commands() {
    let home = Desktop::bare();
    assert_has(&home.run("outhead manual"), &[".TH outhead 1", ".SH OUTHEAD RENDER", "aperture"]);
    assert_has(&home.run("outhead completions bash"), &["recenter", "--pan-law"]);
}

#[test]
fn an_output_that_the_daemon_would_refuse_is_not_saved() {
    let desktop = Desktop::bare();
    assert_has(&fail(&mut desktop.command("outhead set --save output outhead"), 1), &["own sink"]);
    assert_eq!(desktop.read("config/outhead/config.toml"), "");
}
