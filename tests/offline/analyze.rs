//! `outhead analyze`.

use serde_json::Value;

use crate::rig::real;
use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

#[test]
fn a_recording_gets_a_table_json_and_plots() {
    let (home, noise) = (Desktop::bare(), pink(1.0, 1));
    home.wav("right.wav", &real(&noise, 40.0, 0.0));
    home.wav("<left>.wav", &real(&noise, -20.0, 0.0));
    let json = |flags: &str| {
        serde_json::from_str::<Value>(&home.run(&format!("outhead analyze right.wav --hrtf {KEMAR} --json {flags}")))
            .unwrap()
    };
    let report = json("--reference <left>.wav --plot plot.svg");
    assert_near(report["azimuth_deg"].as_f64().unwrap(), 40.0, 2.0);
    assert_near(report["reference"]["azimuth_deg"].as_f64().unwrap(), -20.0, 2.0);
    for field in ["centre_hz", "itd_us", "ild_db", "iacc", "loudness_phon", "azimuth_deg", "spread_deg"] {
        assert!(report["bands"][5][field].as_f64().unwrap() > 0.0, "{field}");
    }
    assert!(report["difference"]["ild_error_db"].as_f64().unwrap() > 5.0);
    assert_eq!(json("--reference right.wav")["difference"]["colouration_max_phon"], 0.0);
    assert_has(&home.read("plot.svg"), &["ITD (µs)", "Band centre (Hz)", "&lt;left&gt;.wav"]);
    assert_has(
        &home.run("outhead analyze right.wav --reference <left>.wav --plot plot.png"),
        &["ITD µs", "Overall direction: 3", "Colouration"],
    );
    assert!(std::fs::read(home.path("plot.png")).unwrap().starts_with(b"\x89PNG"));

    home.wav("silence.wav", &[0.0; 1000]);
    assert_has(&fail(&mut home.command("outhead analyze silence.wav"), 1), &["silence.wav", "silent"]);
    assert_has(&fail(&mut home.command("outhead analyze right.wav --plot plot.gif"), 2), &[".svg or .png"]);
}

#[test]
fn the_sweep_tells_materialized_sources_from_phantoms() {
    let home = Desktop::bare();
    let report: Value = serde_json::from_str(
        &home.run("outhead analyze --sweep --modes materialize,speakers --room off --json --plot s.svg"),
    )
    .unwrap();
    let figure = |mode: usize, name: &str| report["modes"][mode][name].as_f64().unwrap();
    assert!(
        figure(0, "mean_error_deg") < 3.0 && figure(1, "mean_error_deg") > 2.0 * figure(0, "mean_error_deg"),
        "{}",
        report["modes"]
    );
    assert!(figure(0, "mean_colouration_phon") < 0.3 && figure(1, "mean_colouration_phon") > 1.0);
    assert_has(&home.read("s.svg"), &["intended", "speakers", "Azimuth from the head (°)"]);
}
