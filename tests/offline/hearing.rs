//! The hearing model against the published results, on KEMAR with loudspeakers at ±30°.
//! `docs/hearing.md` lists the figures, and where they differ from the papers'.

use outhead_engine::hearing::cues::{Cues, hear};
use outhead_engine::hearing::direction::Curves;

use crate::rig::*;
use crate::support::assert_near;
use crate::support::signal::*;

fn cues(ears: &[f32]) -> Vec<Cues> {
    hear(ears, RATE).unwrap()
}

fn source(azimuth_deg: f32) -> Vec<Cues> {
    cues(&real(&pink(2.0, 1), azimuth_deg, 0.0))
}

fn loudspeakers(left: &[f32], right: &[f32], yaw_deg: f32) -> Vec<Cues> {
    cues(&sum(&real(left, -30.0 - yaw_deg, 0.0), &real(right, 30.0 - yaw_deg, 0.0)))
}

fn phantom([left, right]: [f32; 2], yaw_deg: f32) -> Vec<Cues> {
    loudspeakers(&scaled(&pink(2.0, 1), left), &scaled(&pink(2.0, 1), right), yaw_deg)
}

/// The mean over the bands in a range of frequencies, printed for the docs.
fn mean(what: &str, bands: &[Cues], range_hz: std::ops::Range<f32>, value: impl Fn(usize, &Cues) -> f32) -> f64 {
    let values: Vec<f64> = bands
        .iter()
        .enumerate()
        .filter(|(_, band)| range_hz.contains(&band.centre_hz))
        .map(|(index, band)| value(index, band).into())
        .collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    println!("{what}, {range_hz:?} Hz: {mean:.2} from {values:.1?}");
    mean
}

const LOW: std::ops::Range<f32> = 0.0..500.0;
const CENTRE: [f32; 2] = [std::f32::consts::FRAC_1_SQRT_2; 2];

#[test]
fn a_real_source_at_30_degrees() {
    let bands = source(30.0);
    assert_eq!(bands.len(), 42);
    assert_near(mean("ITD", &bands, LOW, |_, band| band.itd_us), 380.0, 50.0);
    assert_near(mean("ITD", &bands, 2e3..8e3, |_, band| band.itd_us), 250.0, 50.0);
}

#[test]
fn a_source_panned_to_15_degrees() {
    let ratio = 15f32.to_radians().sin() / 30f32.to_radians().sin();
    let (panned, real) =
        (phantom([1.0 - ratio, 1.0 + ratio].map(|gain| gain / (2.0 + 2.0 * ratio * ratio).sqrt()), 0.0), source(15.0));
    assert!(mean("ITD error", &panned, 0.0..1100.0, |n, band| (band.itd_us - real[n].itd_us).abs()) < 30.0);
    let ild_error = |range| mean("ILD error", &panned, range, |n, band| (band.ild_db - real[n].ild_db).abs());
    assert!(ild_error(1e3..3e3) > 2.0 && ild_error(LOW) < 1.0);
    let louder = |range| mean("CLL", &panned, range, |n, band| band.loudness_phon - real[n].loudness_phon);
    assert!(louder(400.0..3e3) < louder(0.0..400.0) - 1.0);
}

#[test]
fn a_centre_phantom_with_the_head_turned() {
    let itd = |bands: &[Cues]| mean("ITD", bands, LOW, |_, band| band.itd_us);
    assert!((0.5..0.95).contains(&(itd(&phantom(CENTRE, -30.0)) / itd(&source(30.0)))));
    assert_near(itd(&phantom(CENTRE, -90.0)), itd(&source(60.0)), 30.0);
}

#[test]
fn channels_in_opposite_phase() {
    let (opposed, together) = (phantom([-CENTRE[0], CENTRE[1]], 0.0), phantom(CENTRE, 0.0));
    assert!(mean("|ITD|", &opposed, 0.0..450.0, |_, band| band.itd_us.abs()) > 1000.0);
    assert!(mean("|ILD|", &opposed, 0.0..2e4, |_, band| band.ild_db.abs()) < 0.3);
    assert!(mean("CLL", &opposed, 0.0..300.0, |n, band| band.loudness_phon - together[n].loudness_phon) < -6.0);
}

#[test]
fn one_channel_0_4_ms_late() {
    let noise = pink(2.0, 1);
    let bands = loudspeakers(&[&[0.0; 19], &noise[..noise.len() - 19]].concat(), &noise, 0.0);
    assert!(mean("|ITD|", &bands, LOW, |_, band| band.itd_us.abs()) < 100.0);
    mean("ITD", &bands, 0.0..1500.0, |_, band| band.itd_us);
    assert_near(
        bands
            .iter()
            .filter(|band| (800.0..1300.0).contains(&band.centre_hz))
            .map(|band| band.itd_us.abs())
            .fold(0.0, f32::max),
        400.0,
        100.0,
    );
    mean("ILD", &bands, 0.0..8e3, |_, band| band.ild_db);
    assert!(bands.iter().any(|band| band.ild_db > 2.0) && bands.iter().any(|band| band.ild_db < -2.0));
}

fn minimum_phase(response: &[f32]) -> Vec<f32> {
    const SIZE: usize = 8192;
    let cepstrum = waveform(spectrum(response, SIZE).iter().map(|bin| (bin.norm() + 1e-7).ln().into()).collect(), SIZE);
    let folded: Vec<f32> = cepstrum[..SIZE / 2]
        .iter()
        .enumerate()
        .map(|(index, value)| value * if index == 0 { 1.0 } else { 2.0 })
        .collect();
    waveform(spectrum(&folded, SIZE).iter().map(|bin| bin.exp()).collect(), SIZE)
}

#[test]
fn minimum_phase_responses_cut_short() {
    let [far, near] = kemar_responses(60.0, 0.0).map(|response| minimum_phase(&response));
    let cut =
        |taps: usize| cues(&through(&pink(2.0, 1), &[[&[0.0; 22], &far[..taps]].concat(), near[..taps].to_vec()]));
    let whole = cut(512);
    let errors = [88, 60, 44, 28, 16].map(|taps| {
        let bands = cut(taps);
        let ild_db = mean(&format!("{taps} taps, ILD error"), &bands, 0.0..16e3, |n, band| {
            (band.ild_db - whole[n].ild_db).abs()
        });
        (
            ild_db,
            mean(&format!("{taps} taps, CLL error"), &bands, 0.0..16e3, |n, band| {
                (band.loudness_phon - whole[n].loudness_phon).abs()
            }),
        )
    });
    assert!(errors[..2].iter().all(|&(ild_db, cll_phon)| ild_db < 1.0 && cll_phon < 1.0));
    assert!(errors[4].0 > 1.0 && errors[4].1 > 1.0 && errors[4].0 > 2.0 * errors[1].0);
}

#[test]
fn constant_power_panning_at_200_hz() {
    let curves = Curves::new(&KEMAR_HEAD.measurements());
    for intended_deg in [10f32, 15.0, 20.0] {
        let ratio = intended_deg.to_radians().tan() / 30f32.to_radians().tan();
        let heard_deg = curves
            .band_direction(
                0,
                &phantom([1.0 - ratio, 1.0 + ratio].map(|gain| gain / (2.0 + 2.0 * ratio * ratio).sqrt()), 0.0)[0],
            )
            .0;
        println!("{intended_deg}° is heard at {heard_deg}°");
        assert!((0.0..5.0).contains(&(intended_deg - heard_deg)));
    }
}

#[test]
fn real_sources_are_placed_within_4_degrees() {
    let (curves, noise) = (Curves::new(&KEMAR_HEAD.measurements()), pink(0.5, 7));
    let dull = convolve(&noise, &[0.05; 20]);
    let bright = convolve(&noise, &[1.0, -2.0, 1.0]);
    for (name, source) in [("pink", &noise), ("dull", &dull), ("bright", &bright)] {
        let errors = (-14..=14)
            .map(|step| 5.0 * step as f32)
            .map(|azimuth| (curves.overall_direction(&cues(&real(source, azimuth, 0.0))) - azimuth).abs());
        let worst = errors.fold(0.0, f32::max);
        println!("{name}: {worst}° at worst");
        assert!(worst <= 4.0);
    }
}
