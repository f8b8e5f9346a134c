//! Equalizer APO files, as AutoEQ, REW and others write them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use outhead_engine::dsp::equalizer::Curve;

use super::filter_line::{self, tokens};
use super::{MAX_FILE_BYTES, Preset, check_limits, checked_gain, impulse, windows_path};
use crate::text::{Text, number, quoted};

const MAX_DEPTH: usize = 16;
/// Files that each include the next twice would otherwise take for ever.
const MAX_PARTS: usize = 200;
/// Commands that change the sound in Equalizer APO, so skipping them would misread the file.
const UNSUPPORTED: [&str; 10] =
    ["device", "copy", "delay", "if", "elseif", "else", "endif", "eval", "vstplugin", "loudnesscorrection"];

/// Files that the text names are looked for beside `path`.
pub fn parse(text: &str, path: Option<&Path>) -> Result<Preset> {
    let open_files = path.map(std::path::absolute).transpose()?.into_iter().collect();
    let mut parser = Parser { preset: Preset::default(), selected: [true; 2], open_files };
    parser.text(text)?;
    Ok(parser.preset)
}

struct Parser {
    preset: Preset,
    selected: [bool; 2],
    /// The file that is being read, after those that include it.
    open_files: Vec<PathBuf>,
}

impl Parser {
    fn text(&mut self, text: &str) -> Result<()> {
        for (index, line) in text.lines().enumerate() {
            let (command, name) = line.split_once(':').unwrap_or_default();
            let outcome = match command.trim().to_lowercase().as_str() {
                "include" => self.include(name),
                "convolution" => self.convolution(name),
                _ => self
                    .line(&line.split('#').next().unwrap_or_default().trim().to_lowercase().replace(['−', '–'], "-")),
            };
            outcome.with_context(|| format!("line {}", index + 1))?;
        }
        Ok(())
    }

    fn find_part(&mut self, name: &str) -> Result<PathBuf> {
        let (Some(folder), Some(top_folder)) = (
            self.open_files.last().and_then(|file| file.parent()),
            self.open_files.first().and_then(|file| file.parent()),
        ) else {
            bail!("it names another file, which only a file of yours may do");
        };
        // A name may hold the sign that begins a comment.
        let names = [name, name.split('#').next().unwrap_or_default()].map(|name| name.trim().trim_matches('"'));
        let found = names.iter().find_map(|name| windows_path::find(name, folder, top_folder));
        let path =
            found.with_context(|| format!("{} is not there; copy it into {}", quoted(names[0]), folder.display()))?;
        ensure!(self.preset.parts.len() < MAX_PARTS, "more than the limit of {MAX_PARTS} files are named");
        self.preset.parts.push(path.clone());
        Ok(path)
    }

    /// The file starts with the channels that are selected here, and its own selection ends with it.
    fn include(&mut self, name: &str) -> Result<()> {
        let path = self.find_part(name)?;
        let is_open = self.open_files.iter().any(|open| open.canonicalize().ok() == path.canonicalize().ok());
        ensure!(!is_open, "{} includes itself, which is a loop", path.display());
        ensure!(self.open_files.len() <= MAX_DEPTH, "includes are nested deeper than the limit of {MAX_DEPTH}");
        let selected = self.selected;
        self.open_files.push(path.clone());
        Text::read(&path, MAX_FILE_BYTES)
            .and_then(|text| self.text(&text.content))
            .with_context(|| path.display().to_string())?;
        self.open_files.pop();
        self.selected = selected;
        Ok(())
    }

    /// The file's channels go to the selected ones in turn.
    fn convolution(&mut self, name: &str) -> Result<()> {
        let path = self.find_part(name)?;
        let curves = impulse::read(&path).with_context(|| path.display().to_string())?;
        let ears = self.preset.correction.ears.iter_mut().zip(self.selected).filter(|(_, selected)| *selected);
        for ((ear, _), curve) in ears.zip(curves) {
            ear.curves.push(curve);
            check_limits(ear)?;
        }
        Ok(())
    }

    fn line(&mut self, line: &str) -> Result<()> {
        let is_peace = ["[frequencies]", "[gains]", "[qualities]"].contains(&line);
        ensure!(!is_peace, "this is a .peace file, which only Peace reads; use the peace.txt that it writes");
        let (command, parameters) =
            line.split_once(':').map_or(("", line), |(command, rest)| (command.trim(), rest.trim()));
        let (mut preamp_db, mut filter, mut curve) = (0.0, None, None);
        match command.trim_end_matches(|c: char| c.is_ascii_digit() || c.is_whitespace()) {
            "preamp" => preamp_db = preamp(parameters)?,
            "filter" => filter = filter_line::parse(&tokens(parameters), &mut self.preset.has_corner_shelf)?,
            "graphiceq" => curve = Some(graphic_curve(parameters)?),
            "channel" => self.selected = channels(parameters)?,
            "device" if parameters == "all" => {}
            "delay" if tokens(parameters).first().and_then(|text| number(text)) == Some(0.0) => {}
            name if UNSUPPORTED.contains(&name) => {
                bail!("the command {} is not supported; remove the line", quoted(name))
            }
            // Titles and notes are skipped, as in Equalizer APO; a damaged command is not.
            _ => {
                let words = tokens(line);
                let has = |word: &str| words.iter().any(|token| token == word);
                let lacks_colon = matches!(&words[..], [name, value, ..] if ["preamp", "graphiceq"].contains(&name.as_str()) && number(value).is_some());
                ensure!(
                    !(lacks_colon || has("on") && has("fc")),
                    "expected \"Filter:\", \"Preamp:\" or \"GraphicEQ:\" before the values"
                );
            }
        }
        for (ear, _) in self.preset.correction.ears.iter_mut().zip(self.selected).filter(|(_, selected)| *selected) {
            ear.preamp_db += preamp_db;
            ear.filters.extend(filter);
            ear.curves.extend(curve.clone());
            check_limits(ear)?;
        }
        Ok(())
    }
}

fn preamp(parameters: &str) -> Result<f64> {
    let gain_db = tokens(parameters).first().and_then(|text| number(text));
    checked_gain(gain_db.ok_or_else(|| anyhow!("Preamp is {}, not a number of dB", quoted(parameters)))?)
}

fn channels(parameters: &str) -> Result<[bool; 2]> {
    let mut selected = [false; 2];
    for name in parameters.split([' ', '\t', ',']).filter(|name| !name.is_empty()) {
        match name {
            "all" => selected = [true; 2],
            "l" | "1" => selected[0] = true,
            "r" | "2" => selected[1] = true,
            "c" | "sub" | "lfe" | "rl" | "rr" | "rc" | "sl" | "sr" => {}
            _ => ensure!(name.parse::<u8>().is_ok(), "{} is no channel; use L, R or all", quoted(name)),
        }
    }
    ensure!(!parameters.is_empty(), "no channel is named; use L, R or all");
    Ok(selected)
}

fn graphic_curve(parameters: &str) -> Result<Curve> {
    // Commas are decimal marks only on a line with no point.
    let commas_separate = parameters.contains('.');
    let parts = parameters.split(|c: char| c == ';' || c.is_whitespace() || c == ',' && commas_separate);
    let parts = parts
        .map(|part| part.trim_matches(',').trim_end_matches("hz").trim_end_matches("db"))
        .filter(|part| !part.is_empty());
    let numbers = parts.map(|part| number(part).ok_or_else(|| anyhow!("{} is not a number", quoted(part))));
    let numbers = numbers.collect::<Result<Vec<f64>>>()?;
    let point = |&[hz, db]: &[f64; 2]| {
        ensure!(hz >= 0.0, "the frequency {hz} is negative; GraphicEQ takes pairs of Hz and dB");
        Ok((hz, checked_gain(db)?))
    };
    let mut curve = numbers.as_chunks().0.iter().map(point).collect::<Result<Curve>>()?;
    ensure!(!curve.is_empty(), "GraphicEQ has no pair of Hz and dB");
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(curve)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_1_SQRT_2;

    use outhead_engine::dsp::biquad::{Design, Shape, Width};

    use crate::equalizer::parse;

    fn only_filter(line: &str) -> Design {
        let preset = parse(line).unwrap_or_else(|error| panic!("{line}: {error:#}"));
        assert_eq!(preset.correction.ears[0].filters.len(), 1);
        preset.correction.ears[0].filters[0]
    }

    #[test]
    fn shelves_with_a_width_name_their_corner() {
        for (line, fc, midpoint_hz, db_at_fc) in [
            ("Filter 2: ON LS Fc 105 Hz Gain 5,5 dB Q 0,71", 105.0, 122.9, 3.57),
            ("Filter: ON LS Fc 105 Hz Gain 10 dB Q 0.71", 105.0, 139.7, 7.40),
            ("Filter: ON HS Fc 10000 Hz Gain -6 dB Q 0.7", 1e4, 8386.0, -4.21),
            ("Filter: ON LSC Fc 105 Hz Gain 5.5 dB Q 0.71", 105.0, 105.0, 2.75),
            ("Filter: ON HS Fc 1000 Hz Gain -6 dB", 1e3, 1e3, -3.0),
        ] {
            let filter = only_filter(line);
            assert!((filter.frequency_hz / midpoint_hz - 1.0).abs() < 5e-4, "{line}: {filter:?}");
            assert!((20.0 * filter.at_rate(48_000).gain_at(fc, 48_000).log10() - db_at_fc).abs() < 0.01, "{line}");
        }
    }

    #[test]
    fn frequencies_are_read_as_their_authors_meant() {
        let spellings =
            [("1,250 Hz", 1250.0), ("8.000 Hz", 8e3), ("105.000 Hz", 105.0), ("105.0 Hz", 105.0), ("100H z", 100.0)];
        let more = [("1\u{a0}250 Hz", 1250.0), ("1.25 kHz", 1250.0), ("1.250,5 Hz", 1250.5), ("1.2e3Hz", 1200.0)];
        for (text, hz) in spellings.into_iter().chain(more) {
            let filter = only_filter(&format!("filter  1:  on  PK  Gain -3dB  Fc {text}  Q 2.000"));
            assert_eq!(filter, Design { shape: Shape::Peak, frequency_hz: hz, gain_db: -3.0, width: Width::Q(2.0) });
        }
    }

    #[test]
    fn every_type_has_its_default_width() {
        for (text, shape, width) in [
            ("PEQ Fc 99 Hz Gain 1 dB BW Oct 0,167", Shape::Peak, Width::Octaves(0.167)),
            ("Modal Fc 99 Hz Gain 1 dB Q 5,4 T60 target 100 ms", Shape::Peak, Width::Q(5.4)),
            ("LP Fc 99 Hz", Shape::LowPass, Width::Q(FRAC_1_SQRT_2)),
            ("HP Q Fc 99 Hz Q 2", Shape::HighPass, Width::Q(2.0)),
            ("BP Fc 99 Hz", Shape::BandPass, Width::Q(FRAC_1_SQRT_2)),
            ("NO Fc 99 Hz", Shape::Notch, Width::Q(30.0)),
            ("AP Fc 99 Hz Q 1", Shape::AllPass, Width::Q(1.0)),
            ("Notch    Fc   750.0 Hz", Shape::Notch, Width::Q(30.0)),
            ("All pass  Fc 120.0 Hz  Q  0.707", Shape::AllPass, Width::Q(0.707)),
            ("HP1 Fc 25.0 Hz", Shape::HighPass, Width::FirstOrder),
            ("LS 6dB Fc 99 Hz Gain 1 dB", Shape::LowShelf, Width::Slope(0.5)),
            ("HSC 10.8 dB Fc 99 Hz Gain 1 dB", Shape::HighShelf, Width::Slope(10.8 / 12.0)),
            ("LSC Fc 99 Hz Gain 1 dB BW Oct 2", Shape::LowShelf, Width::Slope(0.9)),
        ] {
            let filter = only_filter(&format!("Filter: ON {text}"));
            assert_eq!((filter.shape, filter.width), (shape, width), "{text}");
        }
    }

    #[test]
    fn headers_and_padding_are_skipped_and_channels_hold() {
        let text = "Filter Settings file\nRoom EQ V5,01\nDated: 1 Jan 12:00:00\nEqualiser: Generic\nPreamp: -1,5dB\n\
                    Filter 1: OFF PK Fc 0 Hz Gain 0.0 dB Q 0.000\nFilter 2: ON None Fc 1 Hz\nChannel: 2 C\nPreamp: -2 db\n\
                    GraphicEQ: 100 -1,5; 20 3; 7";
        let [left, right] = parse(text).unwrap().correction.ears;
        assert_eq!((left.preamp_db, left.curves.len(), left.filters.len()), (-1.5, 0, 0));
        assert_eq!((right.preamp_db, right.curves), (-3.5, vec![vec![(20.0, 3.0), (100.0, -1.5)]]));
    }

    #[test]
    fn what_would_be_misread_is_refused_with_its_line() {
        for (text, cause) in [
            ("\nFilter: ON PK Fc 100 Hz Gain 3 dB", "line 2: the filter has no Q"),
            ("Filter: ON PK Fc 1 250 Hz Gain 3 dB Q 1", "line 1: \"250\" is unexpected"),
            ("Filter: ON IIR Order 2 Coefficients 1 0 0", "\"IIR\" is not supported"),
            ("Filter 1 ON PK Fc 100 Hz Gain 3 dB Q 1", "line 1: expected \"Filter:\""),
            ("Include: other.txt", "line 1: it names another file"),
            ("Copy: L=R", "line 1: the command \"copy\""),
            ("[General]\nPreAmp=-3\n[Frequencies]", ".peace"),
            ("Preamp: -3 dB", "no filters"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
