//! `outhead analyze FILE`.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use outhead_engine::hearing::cues::{Cues, Listener};
use outhead_engine::hearing::direction::Curves;
use outhead_engine::hearing::{Analysis, Band, Difference};
use outhead_formats::audio::AudioReader;
use outhead_formats::load_head;
use outhead_formats::plot::{FREQUENCY_LABEL, Panel, Series};
use serde::Serialize;

use super::Arguments;
use super::plot;
use crate::cli::render::progress_bar;
use crate::cli::report::{print, print_json};
use crate::config::Settings;

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    analysis: Analysis,
    #[serde(skip_serializing_if = "Option::is_none")]
    reference: Option<Analysis>,
    #[serde(skip_serializing_if = "Option::is_none")]
    difference: Option<Difference>,
}

fn hear(path: &Path) -> Result<Vec<Cues>> {
    let mut reader = AudioReader::open(path)?;
    let description = reader.description;
    ensure!(
        description.channel_count == 2,
        "{}: a binaural recording has 2 channels, not {}; render it first",
        reader.name,
        description.channel_count
    );
    let (mut listener, mut samples, progress) =
        (Listener::new(description.rate_hz), Vec::new(), progress_bar(description.stated_frames));
    while reader.read(&mut samples)? {
        listener.hear(&samples);
        progress.inc(samples.len() as u64 / 2);
    }
    listener.finish().with_context(|| format!("{}: it is silent, so there is nothing to hear", reader.name))
}

pub fn run(file: &Path, arguments: &Arguments, settings: &Settings) -> Result<()> {
    let curves = Curves::new(&load_head(settings.hrtf.as_deref())?.measurements());
    let (cues, reference) = (hear(file)?, arguments.reference.as_deref().map(hear).transpose()?);
    let report = Report {
        analysis: Analysis::new(&cues, &curves),
        reference: reference.as_ref().map(|reference| Analysis::new(reference, &curves)),
        difference: reference.as_ref().map(|reference| Difference::between(&cues, reference)),
    };
    if let Some(path) = &arguments.plot {
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut recordings = vec![(name(file), &report.analysis)];
        if let (Some(path), Some(analysis)) = (&arguments.reference, &report.reference) {
            recordings.push((format!("reference: {}", name(path)), analysis));
        }
        plot::write(path, 2, &panels(&recordings))?;
    }
    if arguments.json { print_json(&report) } else { print_table(&report) }
}

fn print_table(Report { analysis, reference, difference }: &Report) -> Result<()> {
    print("band Hz  ITD µs  ILD dB   IACC  loudness phon  direction °  spread °")?;
    for Band { cues: Cues { centre_hz, itd_us, ild_db, iacc, loudness_phon }, azimuth_deg, spread_deg } in
        &analysis.bands
    {
        print(format!(
            "{centre_hz:7.0} {itd_us:7.0} {ild_db:7.1} {iacc:6.2} {loudness_phon:14.1} {azimuth_deg:12.1} {spread_deg:9.1}"
        ))?;
    }
    print(format!("\nOverall direction: {:.1}° (positive is right)", analysis.azimuth_deg))?;
    let (Some(reference), Some(difference)) = (reference, difference) else { return Ok(()) };
    print(format!("Reference's direction: {:.1}°", reference.azimuth_deg))?;
    print(format!("Cue error: ITD {:.0} µs, ILD {:.2} dB", difference.itd_error_us, difference.ild_error_db))?;
    print(format!(
        "Colouration: {:.2} phon RMS, {:.2} at worst (about 1 is audible)",
        difference.colouration_rms_phon, difference.colouration_max_phon
    ))
}

fn panels(recordings: &[(String, &Analysis)]) -> Vec<Panel> {
    let panel = |title: &str, y_label, least_range: [f32; 2], value: fn(&Band) -> f32| {
        let series = |(name, analysis): &(String, &Analysis)| Series {
            name: name.clone(),
            points: analysis.bands.iter().map(|band| (band.cues.centre_hz, value(band))).collect(),
        };
        Panel {
            title: title.into(),
            x_label: FREQUENCY_LABEL,
            y_label,
            least_range,
            series: recordings.iter().map(series).collect(),
            guide: None,
        }
    };
    let loudest = recordings[0].1.bands.iter().map(|band| band.cues.loudness_phon).fold(f32::MIN, f32::max);
    vec![
        panel("Time difference", "ITD (µs)", [-800.0, 800.0], |band| band.cues.itd_us),
        panel("Level difference", "ILD (dB)", [-10.0, 10.0], |band| band.cues.ild_db),
        panel("Coherence", "IACC (0 to 1)", [0.0, 1.0], |band| band.cues.iacc),
        panel("Composite loudness", "Loudness level (phon)", [loudest - 10.0, loudest], |band| band.cues.loudness_phon),
        panel("Heard direction", "Azimuth (°, positive right)", [-90.0, 90.0], |band| band.azimuth_deg),
        panel("Spread of the direction", "Standard deviation (°)", [0.0, 10.0], |band| band.spread_deg),
    ]
}
