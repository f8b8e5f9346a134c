//! What earlier releases offered and stored, as far as no sound server is needed.

use outhead::{Error, Head, Renderer};
use outhead_engine::geometry::pose_of;
use outhead_formats::pose_log::PoseTrack;

use crate::support::desktop::Desktop;
use crate::support::*;

#[test]
fn every_command_and_flag_is_still_there() {
    let desktop = Desktop::bare();
    let lines = read_released("flags.txt");
    assert!(lines.lines().count() > 20);
    for line in lines.lines() {
        let (command, flags) = line.split_once(':').unwrap();
        let help = desktop.run(&format!("outhead {command} --help"));
        // Only where an option is defined, not where another's help speaks of it.
        let definitions = help.lines().map(str::trim).filter(|line| line.starts_with('-'));
        let defined: Vec<&str> = definitions.flat_map(|line| line.split([' ', ',']).take(3)).collect();
        for flag in flags.split_whitespace() {
            assert!(defined.contains(&flag), "{command} has lost {flag}");
        }
    }
}

#[test]
fn the_librarys_types_still_cross_threads() {
    fn is_shared<T: Send + Sync>() {}
    fn is_sent<T: Send>(_: T) {}
    is_shared::<Head>();
    is_shared::<Error>();
    let head = Head::from_sofa(KEMAR).unwrap();
    is_sent(Renderer::new(&head, Default::default(), outhead::Layout::Stereo, 48_000).unwrap());
    let error: Box<dyn std::error::Error> = Head::from_sofa("/nowhere.sofa").err().unwrap().into();
    assert_has(&error.to_string(), &["/nowhere.sofa", "no such file"]);
}

#[test]
fn the_recording_opens_whole() {
    let track = PoseTrack::read(&released("poses.csv")).unwrap();
    for row in read_released("poses.csv").lines().skip(1) {
        let values: Vec<f64> = row.split(',').map(|value| value.parse().unwrap()).collect();
        assert_near(pose_of(track.at(values[0])).yaw, values[1], 0.01);
    }
}
