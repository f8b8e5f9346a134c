//! `outhead headphones`, against a server on loopback.

use std::process::Command;

use crate::support::autoeq::{AutoEq, Fault};
use crate::support::desktop::Desktop;
use crate::support::*;

const CONFIG: &str = "config/outhead/config.toml";
const PRESETS: &str = ".local/share/outhead/headphones";

fn headphones(home: &Desktop, url: &str, line: &str) -> Command {
    let mut command = home.command(&format!("outhead headphones {line}"));
    command.env("OUTHEAD_AUTOEQ_URL", url);
    command
}

fn closed_port() -> String {
    format!("http://{}", std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap())
}

#[test]
fn a_model_is_found_saved_with_its_source_and_still_there_offline() {
    let (home, server) = (Desktop::bare(), AutoEq::start());
    assert_has(&fail(&mut headphones(&home, &closed_port(), "search hd650"), 1), &["INDEX.md", "check the connection"]);
    assert_eq!(succeed(&mut headphones(&home, &server.url, "search hd650")), "Sennheiser HD 650  by lab\n");
    assert_has(&fail(&mut headphones(&home, &server.url, "use hd650"), 1), &["whole name", "\"Sennheiser HD 650\""]);
    assert_eq!(home.read(CONFIG), "");

    assert_has(&succeed(&mut headphones(&home, &server.url, "use rode nth-100 (new pads)")), &["measured by lab"]);
    assert_has(&succeed(&mut headphones(&home, &server.url, "use Sennheiser HD 650 --by shed")), &["by shed on 711"]);
    let expected = [
        "/results/INDEX.md",
        "/results/lab/over-ear/R%C3%98DE%20NTH-100%20(new%20pads)/R%C3%98DE%20NTH-100%20(new%20pads)%20ParametricEQ.txt",
        "/results/shed/711%20over-ear/Sennheiser%20HD%20650/Sennheiser%20HD%20650%20ParametricEQ.txt",
    ];
    assert_eq!(*server.requests.lock().unwrap(), expected);
    succeed(&mut headphones(&home, &closed_port(), "use RØDE NTH-100 (new pads)"));
    assert_has(&home.read(CONFIG), &[&format!("{PRESETS}/RØDE NTH-100 (new pads) by lab.txt\"")]);
    home.run("outhead demo demo.wav");
}

#[test]
fn a_bad_reply_is_named_and_changes_nothing() {
    let (home, server) = (Desktop::bare(), AutoEq::start());
    succeed(&mut headphones(&home, &server.url, "use Sennheiser HD 650"));
    let stored = || {
        [CONFIG, ".cache/outhead/autoeq-index.md", &format!("{PRESETS}/Sennheiser HD 650 by lab.txt")]
            .map(|name| home.read(name))
    };
    let before = stored();
    for (fault, cause) in [
        (Fault::Missing, "404"),
        (Fault::Cut, "cut short"),
        (Fault::CutWithNoLength, "cut short"),
        (Fault::Portal, "web page"),
        (Fault::Endless, "over the limit"),
        (Fault::NamesAFile, "the reply is not"),
    ] {
        *server.fault.lock().unwrap() = fault;
        for line in ["use Sony WH-1000XM5", "use Sennheiser HD 650 --refresh"] {
            assert_has(&fail(&mut headphones(&home, &server.url, line), 1), &["cannot get", cause]);
        }
    }
    assert!(stored() == before && !before.contains(&String::new()));
    assert_eq!(home.path(PRESETS).read_dir().unwrap().count(), 1);
}

#[test]
fn the_index_steers_no_path() {
    let (home, server) = (Desktop::bare(), AutoEq::start());
    succeed(&mut headphones(&home, &server.url, "use ../../escape"));
    assert_eq!(home.path(PRESETS).read_dir().unwrap().count(), 1);
    assert_has(&fail(&mut headphones(&home, &server.url, "use Climber"), 1), &["no model"]);
}
