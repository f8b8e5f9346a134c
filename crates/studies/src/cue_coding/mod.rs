//! Binaural cue coding, after Baumgarte and Faller (2002), section 3.

mod coders;
mod sources;

use std::sync::Arc;

use glam::Quat;
use outhead_engine::dsp::{energy, gain_of_db, mean};
use outhead_engine::engine::Layout;
use outhead_engine::hearing::cues::hear;
use outhead_engine::hearing::direction::Curves;
use outhead_engine::hrtf::HeadModel;
use outhead_formats::plot::Series;

use crate::listener::loudspeaker_engine;
use crate::report::Report;

const RATE_HZ: u32 = 32_000;
const PAN_DB: f32 = 10.0;
const FFT_SIZES: [usize; 4] = [256, 512, 1024, 2048];
/// The direction is asked for this often, where the mix is within 20 dB of its mean.
const GLIMPSE_FRAMES: usize = 1024;

pub fn run(head: &Arc<HeadModel>) -> Report {
    let (curves, mut engine) = (Curves::new(&head.measurements()), loudspeaker_engine(head, Layout::Stereo, RATE_HZ));
    let mut over_loudspeakers = |[left, right]: &[Vec<f32>; 2]| {
        engine.reset();
        engine.render(&left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect::<Vec<f32>>(), |_| {
            Quat::IDENTITY
        })
    };
    let direction_deg = |ears: &[f32]| curves.overall_direction(&hear(ears, RATE_HZ).unwrap_or_default());
    let mut report = Report::new(&["Pair", "Cochlear", "FFT 256", "FFT 512", "FFT 1024", "FFT 2048"]);
    for (name, [first, second]) in sources::pairs() {
        let mixed = |near: &[f32], far: &[f32]| {
            near.iter().zip(far).map(|(near, far)| near + gain_of_db(-PAN_DB) * far).collect()
        };
        let input = [mixed(&first, &second), mixed(&second, &first)];
        let original = over_loudspeakers(&input);
        let least_energy = 0.01 * energy(&original) * GLIMPSE_FRAMES as f64 / first.len() as f64;
        let glimpses =
            original.chunks(2 * GLIMPSE_FRAMES).map(|ears| (energy(ears) > least_energy).then(|| direction_deg(ears)));
        let truths_deg: Vec<Option<f32>> = glimpses.collect();

        let (mut row, mut points) = (vec![name.to_owned()], Vec::new());
        for decoded in
            [coders::by_cochlea(&input)].into_iter().chain(FFT_SIZES.map(|size| coders::by_fft(&input, size)))
        {
            let ears = over_loudspeakers(&decoded.channels);
            let glimpses = ears.chunks(2 * GLIMPSE_FRAMES).zip(&truths_deg);
            let error_deg =
                mean(glimpses.filter_map(|(ears, truth_deg)| Some((direction_deg(ears) - (*truth_deg)?).abs())));
            let rate_kbit_s = coders::bits(&decoded.cues) * RATE_HZ as f32 / first.len() as f32 / 1e3;
            row.push(format!("{error_deg:.1}°, {rate_kbit_s:.1}"));
            points.push((rate_kbit_s, error_deg));
        }
        report.rows.push(row);
        let by_fft = Series { name: "FFT, from 2048 points to 256".into(), points: points.split_off(1) };
        report.add_panel(
            name,
            ["Cues (kbit/s)", "Error in direction (°)"],
            vec![Series { name: "Cochlear".into(), points }, by_fft],
        );
    }
    report
}
