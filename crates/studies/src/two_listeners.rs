//! One pair of loudspeakers for two listeners, after Rodriguez and Holland.

use std::sync::Arc;

use outhead_engine::dsp::least_squares::{Row, solve};
use outhead_engine::engine::loudspeakers::Loudspeakers;
use outhead_engine::hearing::Analysis;
use outhead_engine::hearing::direction::ITD_LIMIT_HZ;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::plot::{FREQUENCY_LABEL, Series};
use rustfft::num_complex::Complex32;

use crate::listener::{BIN_COUNT, Listener, Transfer, delay, hz_of};
use crate::report::Report;

const SEATS_M: [f32; 2] = [0.0, 0.5];
/// Only so that the bins in which the head has no sound can be divided by.
const BETA: f32 = 1e-7;

/// Equations 4 and 5, from the paths by listener and loudspeaker. `late` is the delay of equation 6.
fn plant_and_target(paths: &[[Transfer; 2]; 2], bin: usize, late: Complex32) -> ([Row; 4], [Row; 4]) {
    let plant: [Row; 4] = std::array::from_fn(|row| [0, 1].map(|speaker| paths[row / 2][speaker][row % 2][bin]));
    let [left, right, ..] = plant;
    let target = [
        left.map(|path| path * late),
        right.map(|path| path * late),
        [left[0], left[1] * late],
        [right[0], right[1] * late],
    ];
    (plant, target)
}

/// For a centred source: each method's name, and by bin what it gives the two loudspeakers.
fn methods(paths: &[[Transfer; 2]; 2]) -> [(&'static str, Vec<Row>); 3] {
    let [left, right] = Loudspeakers { seat_m: SEATS_M[1], ..Loudspeakers::default() }.positions();
    let late = |bin: usize| delay(hz_of(bin), left.length() - right.length());
    let least_squares = |bin: usize| {
        let (plant, target) = plant_and_target(paths, bin, late(bin));
        solve(&plant, &target, BETA).map(|by_input| by_input[0] + by_input[1])
    };
    [
        ("No filters", vec![[Complex32::ONE; 2]; BIN_COUNT]),
        ("Delay alone", (0..BIN_COUNT).map(|bin| [Complex32::ONE, late(bin)]).collect()),
        ("Least squares", (0..BIN_COUNT).map(least_squares).collect()),
    ]
}

pub fn run(head: &Arc<HeadModel>) -> Report {
    let mut listener = Listener::new(head);
    let paths = SEATS_M
        .map(|seat_m| Loudspeakers { seat_m, ..Loudspeakers::default() }.positions().map(|at| listener.path(at, 0.0)));
    let mut report = Report::new(&["Method", "Middle: 200 Hz", "To 1.5 kHz", "Aside: 200 Hz", "To 1.5 kHz"]);
    let mut series = [Vec::new(), Vec::new()];
    for (name, drives) in methods(&paths) {
        let mut row = vec![name.to_owned()];
        for (paths, series) in paths.iter().zip(&mut series) {
            let mut cues = listener.hear(paths, |speaker, bin| drives[bin][speaker]);
            cues.retain(|band| band.centre_hz < ITD_LIMIT_HZ);
            let Analysis { azimuth_deg, bands } = Analysis::new(&cues, &listener.curves);
            row.extend([bands[0].azimuth_deg, azimuth_deg].map(|deg| format!("{:.0}°", deg.round() + 0.0)));
            let points = bands.iter().map(|band| (band.cues.centre_hz, band.azimuth_deg)).collect();
            series.push(Series { name: name.into(), points });
        }
        report.rows.push(row);
    }
    for (title, series) in ["In the middle", "Half a metre to the right"].into_iter().zip(series) {
        report.add_panel(title, [FREQUENCY_LABEL, "A centred source is heard at (°)"], series);
    }
    report
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_listeners_in_one_place_need_only_the_mean_of_their_targets() {
        let mut listener = Listener::new(&Arc::new(HeadModel::builtin().unwrap()));
        let middle = Loudspeakers::default().positions().map(|at| listener.path(at, 0.0));
        let (paths, late) = ([middle.clone(), middle], Complex32::cis(-1.0));
        for bin in [70, 300, 2000] {
            let (plant, target) = plant_and_target(&paths, bin, late);
            let [[a, b], [c, d]] = solve(&plant, &target, 0.0);
            assert!([a - 0.5 * (late + 1.0), b, c, d - late].iter().all(|error| error.norm() < 1e-3), "{bin}");
        }
    }
}
