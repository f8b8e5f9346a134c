//! One source over virtual loudspeakers on headphones, by the methods of Tarzan and others' survey.

mod drives;

use std::sync::Arc;

use glam::Vec3A;
use outhead_engine::dsp::mean;
use outhead_engine::geometry::direction;
use outhead_engine::hearing::Difference;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::plot::Series;
use rustfft::num_complex::Complex32;

use crate::listener::{BIN_COUNT, Listener, Transfer, hz_of};
use crate::report::Report;
use drives::ring;

const SOURCE_DISTANCE_M: f32 = 3.0;
const AZIMUTHS_DEG: [f32; 9] = [-40.0, -30.0, -20.0, -10.0, 0.0, 10.0, 20.0, 30.0, 40.0];
/// The listener's yaw in degrees, and metres to the right. Both are tracked.
const POSES: [(&str, f32, f32); 3] = [("Centred", 0.0, 0.0), ("Turned 30°", 30.0, 0.0), ("Moved 0.5 m", 0.0, 0.5)];

#[derive(Clone, Copy)]
enum Method {
    Panning(fn(&[Vec3A], Vec3A) -> Vec<f32>),
    WaveField,
}

const METHODS: [(&str, Method, usize); 4] = [
    ("VBAP", Method::Panning(drives::vbap), 8),
    ("DBAP", Method::Panning(drives::dbap), 8),
    ("Ambisonics", Method::Panning(drives::ambisonics), 8),
    ("WFS", Method::WaveField, 64),
];

/// By loudspeaker, then by bin.
fn drives(method: Method, ring: &[Vec3A], source: Vec3A) -> Vec<Vec<Complex32>> {
    match method {
        Method::Panning(gains) => gains(ring, source).into_iter().map(|gain| vec![gain.into(); BIN_COUNT]).collect(),
        Method::WaveField => {
            let by_bin =
                |index: usize| (0..BIN_COUNT).map(|bin| drives::wfs(ring, index, source, hz_of(bin))).collect();
            (0..ring.len()).map(by_bin).collect()
        }
    }
}

pub fn run(head: &Arc<HeadModel>) -> Report {
    let mut listener = Listener::new(head);
    let mut report =
        Report::new(&["Method", POSES[0].0, POSES[1].0, POSES[2].0, "Head filters: one source", "Any number"]);
    let mut series = POSES.map(|_| Vec::new());
    for (name, method, count) in METHODS {
        let (ring, mut row, mut most_sounding) = (ring(count), vec![name.to_owned()], 0);
        for ((_, yaw_deg, right_m), series) in POSES.into_iter().zip(&mut series) {
            let seat = right_m * Vec3A::X;
            let paths: Vec<Transfer> = ring.iter().map(|&speaker| listener.path(speaker - seat, yaw_deg)).collect();
            let (mut points, mut colourations_phon) = (Vec::new(), Vec::new());
            for azimuth_deg in AZIMUTHS_DEG {
                let source = SOURCE_DISTANCE_M * direction(azimuth_deg, 0.0);
                let (drives, direct) = (drives(method, &ring, source), listener.path(source - seat, yaw_deg));
                most_sounding = most_sounding.max(drives.iter().filter(|bins| bins[1].norm() > 1e-7).count());
                let heard = listener.hear(&paths, |speaker, bin| drives[speaker][bin]);
                let truth = listener.hear(&[direct], |_, _| Complex32::ONE);
                let [heard_deg, true_deg] = [&heard, &truth].map(|cues| listener.curves.overall_direction(cues));
                points.push((azimuth_deg, heard_deg - true_deg));
                colourations_phon.push(Difference::between(&heard, &truth).colouration_rms_phon);
            }
            let error_deg = mean(points.iter().map(|point| point.1.abs()));
            row.push(format!("{error_deg:.1}°, {:.1} phon", mean(colourations_phon)));
            series.push(Series { name: name.into(), points });
        }
        row.extend([most_sounding, count].map(|count| count.to_string()));
        report.rows.push(row);
    }
    for ((title, ..), series) in POSES.into_iter().zip(series) {
        report.add_panel(title, ["Source (°)", "Heard, against a direct render (°)"], series);
    }
    report
}
