//! `outhead analyze --sweep`.

use anyhow::Result;
use outhead_engine::dsp::mean;
use outhead_engine::engine::{Choice, Mode, Room};
use outhead_engine::hearing::sweep::{Point, YAWS_DEG, sweep};
use outhead_formats::plot::{Panel, Series};
use serde::Serialize;

use super::Arguments;
use super::plot;
use crate::cli::report::{print, print_json};
use crate::config::Settings;
use crate::config::assets::Assets;

const PAN_LABEL: &str = "Pan position (−1 left, 1 right)";

#[derive(Serialize)]
struct Summary {
    mode: &'static str,
    mean_error_deg: f32,
    worst_error_deg: f32,
    mean_colouration_phon: f32,
}

#[derive(Serialize)]
struct Report {
    modes: Vec<Summary>,
    points: Vec<Point>,
}

fn summary(mode: Mode, points: &[Point]) -> Summary {
    let own = || points.iter().filter(|point| point.mode == mode.name());
    let errors_deg = || own().map(|point| (point.heard_deg - point.intended_deg).abs());
    Summary {
        mode: mode.name(),
        mean_error_deg: mean(errors_deg()),
        worst_error_deg: errors_deg().fold(0.0, f32::max),
        mean_colouration_phon: mean(own().map(|point| point.colouration_phon)),
    }
}

pub fn run(arguments: &Arguments, settings: &Settings) -> Result<()> {
    let modes = if arguments.modes.is_empty() { &[settings.sound.mode][..] } else { &arguments.modes };
    if settings.sound.room != Room::Off || settings.sound.reverb > 0.0 {
        log::info!("the model hears reflections as error, which people do not; --room off judges the direct sound");
    }
    let points = sweep(&Assets::default().recipe(settings)?, modes);
    if let Some(path) = &arguments.plot {
        plot::write(path, YAWS_DEG.len(), &panels(modes, &points))?;
    }
    let report = Report { modes: modes.iter().map(|&mode| summary(mode, &points)).collect(), points };
    if arguments.json {
        return print_json(&report);
    }
    print("mode         yaw °    pan  intended °  heard °  colouration phon")?;
    for Point { mode, yaw_deg, pan, intended_deg, heard_deg, colouration_phon } in
        modes.iter().flat_map(|mode| report.points.iter().filter(|point| point.mode == mode.name()))
    {
        print(format!(
            "{mode:12} {yaw_deg:5.0} {pan:6.2} {intended_deg:11.1} {heard_deg:8.1} {colouration_phon:17.2}"
        ))?;
    }
    print("\nmode         mean error °  worst error °  mean colouration phon")?;
    for Summary { mode, mean_error_deg, worst_error_deg, mean_colouration_phon } in &report.modes {
        print(format!("{mode:12} {mean_error_deg:12.1} {worst_error_deg:14.1} {mean_colouration_phon:22.2}"))?;
    }
    Ok(())
}

fn panels(modes: &[Mode], points: &[Point]) -> Vec<Panel> {
    let series = |name: &str, mode: Mode, yaw_deg: f32, value: fn(&Point) -> f32| {
        let own = points.iter().filter(|point| (point.mode, point.yaw_deg) == (mode.name(), yaw_deg));
        Series { name: name.into(), points: own.map(|point| (point.pan, value(point))).collect() }
    };
    let all = |yaw_deg, value| modes.iter().map(|&mode| series(mode.name(), mode, yaw_deg, value)).collect();
    let worst_phon = points.iter().map(|point| point.colouration_phon).fold(1.0, f32::max);
    let direction = |yaw_deg| Panel {
        title: format!("Direction, head turned {yaw_deg}°"),
        x_label: PAN_LABEL,
        y_label: "Azimuth from the head (°)",
        least_range: [-90.0, 90.0],
        series: all(yaw_deg, |point| point.heard_deg),
        guide: Some(series("intended", modes[0], yaw_deg, |point| point.intended_deg)),
    };
    let colouration = |yaw_deg| Panel {
        title: format!("Colouration, head turned {yaw_deg}°"),
        x_label: PAN_LABEL,
        y_label: "Against a real source (phon RMS)",
        least_range: [0.0, 1.4 * worst_phon],
        series: all(yaw_deg, |point| point.colouration_phon),
        guide: None,
    };
    YAWS_DEG.map(direction).into_iter().chain(YAWS_DEG.map(colouration)).collect()
}
