//! Equalizer APO files, as AutoEQ, REW and others write them.

use std::f64::consts::FRAC_1_SQRT_2;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use outhead_engine::dsp::biquad::{Design, Shape, Width};
use outhead_engine::dsp::equalizer::{Correction, Curve};

use super::text::{Text, number, quoted};

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_FILTERS: usize = 256;
const MAX_CURVES: usize = 8;
const MAX_GAIN_DB: f64 = 100.0;
/// Keeps every step of the cascade far from overflow.
const MAX_TOTAL_GAIN_DB: f64 = 2000.0;
/// Commands that change the sound in Equalizer APO, so skipping them would misread the file.
const UNSUPPORTED: [&str; 12] = [
    "include",
    "device",
    "copy",
    "delay",
    "convolution",
    "if",
    "elseif",
    "else",
    "endif",
    "eval",
    "vstplugin",
    "loudnesscorrection",
];

#[derive(Debug, Default, PartialEq)]
pub struct Preset {
    pub correction: Correction,
    /// Whether a shelf was read by its corner frequency, which not every author means.
    pub has_corner_shelf: bool,
}

pub fn read(path: &Path) -> Result<Correction> {
    let preset = Text::read(path, MAX_FILE_BYTES).and_then(|text| parse(&text.content));
    let preset = preset.with_context(|| format!("equaliser {}", path.display()))?;
    if preset.has_corner_shelf {
        let path = path.display();
        log::info!(
            "{path}: Fc of LS and HS with a width is a corner, as in Equalizer APO; LSC and HSC mean the midpoint"
        );
    }
    Ok(preset.correction)
}

pub fn warn_beyond_nyquist(correction: &Correction, rate_hz: u32) {
    for hz in correction.beyond_nyquist_hz(rate_hz) {
        log::warn!(
            "the equaliser's filter at {hz:.0} Hz is skipped: it is not below Nyquist, half the rate of {rate_hz} Hz"
        );
    }
}

pub fn parse(text: &str) -> Result<Preset> {
    let mut parser = Parser { preset: Preset::default(), selected: [true; 2] };
    for (index, line) in text.lines().enumerate() {
        let line = line.split('#').next().unwrap_or_default().trim().to_lowercase().replace(['−', '–'], "-");
        parser.line(&line).with_context(|| format!("line {}", index + 1))?;
    }
    let has_filters = parser.preset.correction.ears.iter().any(|ear| !ear.filters.is_empty() || !ear.curves.is_empty());
    ensure!(
        has_filters,
        "it has no filters for the left or right channel; expected \"Filter: ON …\" or \"GraphicEQ: …\" lines"
    );
    Ok(parser.preset)
}

struct Parser {
    preset: Preset,
    selected: [bool; 2],
}

impl Parser {
    fn line(&mut self, line: &str) -> Result<()> {
        let is_peace = ["[frequencies]", "[gains]", "[qualities]"].contains(&line);
        ensure!(!is_peace, "this is a .peace file, which only Peace reads; use the peace.txt that it writes");
        let (command, parameters) =
            line.split_once(':').map_or(("", line), |(command, rest)| (command.trim(), rest.trim()));
        let (mut preamp_db, mut filter, mut curve) = (0.0, None, None);
        match command.trim_end_matches(|c: char| c.is_ascii_digit() || c.is_whitespace()) {
            "preamp" => preamp_db = preamp(parameters)?,
            "filter" => filter = self.filter(&tokens(parameters))?,
            "graphiceq" => curve = Some(graphic_curve(parameters)?),
            "channel" => self.selected = channels(parameters)?,
            "device" if parameters == "all" => {}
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
            ensure!(ear.filters.len() <= MAX_FILTERS, "more than the limit of {MAX_FILTERS} filters for one ear");
            ensure!(ear.curves.len() <= MAX_CURVES, "more than the limit of {MAX_CURVES} GraphicEQ lines for one ear");
            let total_db =
                ear.preamp_db.abs() + filter.map_or(0.0, |_| ear.filters.iter().map(|f| f.gain_db.abs()).sum());
            ensure!(total_db <= MAX_TOTAL_GAIN_DB, "the gains add up to more than the limit of {MAX_TOTAL_GAIN_DB} dB");
        }
        Ok(())
    }

    fn filter(&mut self, tokens: &[String]) -> Result<Option<Design>> {
        let tokens: Vec<&str> = tokens.iter().map(String::as_str).take_while(|&token| token != "t").collect();
        let (kind, fields) = match tokens[..] {
            ["on"] => bail!("the filter has no type"),
            ["on", kind, ref fields @ ..] if kind != "none" => (kind, Fields::parse(fields, kind)?),
            _ => return Ok(None),
        };
        let (shape, default_width) = shape_of(kind)?;
        let is_shelf = matches!(shape, Shape::LowShelf | Shape::HighShelf);
        let gain_db = match fields.gain_db {
            _ if !is_shelf && shape != Shape::Peak => 0.0,
            Some(gain_db) => checked_gain(gain_db)?,
            None => bail!("the filter has no Gain"),
        };
        let given_width = match is_shelf {
            true => fields.slope_db.map(|db| Width::Slope(db / 12.0)).or(fields.q.map(Width::Q)),
            false => fields.q.map(Width::Q).or(fields.octaves.map(Width::Octaves)),
        };
        let width = given_width.or(default_width).context("the filter has no Q or BW Oct")?;
        let (Width::Q(value) | Width::Octaves(value) | Width::Slope(value)) = width;
        ensure!((0.001..=1000.0).contains(&value), "the filter's width is {value}; it must be from 0.001 to 1000");
        let mut frequency_hz = fields.frequency_hz.context("the filter has no Fc")?;
        ensure!((1.0..=1e6).contains(&frequency_hz), "Fc is {frequency_hz} Hz; it must be from 1 Hz to 1 MHz");

        if is_shelf {
            let root_gain = 10f64.powf(gain_db / 40.0);
            let spread = root_gain + 1.0 / root_gain;
            let inverse_slope =
                if let Width::Q(q) = width { (1.0 / (q * q) - 2.0) / spread + 1.0 } else { 1.0 / value };
            ensure!(spread * (inverse_slope - 1.0) + 2.0 > 1e-7, "the shelf's slope is too steep for its gain");
            if matches!(kind, "ls" | "hs") && given_width.is_some() {
                self.preset.has_corner_shelf = true;
                let corner_to_midpoint = 10f64.powf(gain_db.abs() * inverse_slope / 80.0);
                frequency_hz *= if shape == Shape::LowShelf { corner_to_midpoint } else { 1.0 / corner_to_midpoint };
                ensure!((0.1..=1e7).contains(&frequency_hz), "the shelf is so wide that its midpoint is out of range");
            }
        }
        Ok(Some(Design { shape, frequency_hz, gain_db, width }))
    }
}

fn shape_of(kind: &str) -> Result<(Shape, Option<Width>)> {
    let (gentle, shelf) = (Some(Width::Q(FRAC_1_SQRT_2)), Some(Width::Slope(0.9)));
    Ok(match kind {
        "pk" | "peq" | "modal" => (Shape::Peak, None),
        "lp" | "lpq" => (Shape::LowPass, gentle),
        "hp" | "hpq" => (Shape::HighPass, gentle),
        "bp" => (Shape::BandPass, gentle),
        "no" => (Shape::Notch, Some(Width::Q(30.0))),
        "ap" => (Shape::AllPass, None),
        "ls" | "lsc" | "lsq" => (Shape::LowShelf, shelf),
        "hs" | "hsc" | "hsq" => (Shape::HighShelf, shelf),
        _ => bail!(
            "the filter type {} is not supported; use PK, LSC, HSC, LS, HS, LP, HP, BP, NO or AP",
            quoted(&kind.to_uppercase())
        ),
    })
}

#[derive(Default)]
struct Fields {
    frequency_hz: Option<f64>,
    gain_db: Option<f64>,
    q: Option<f64>,
    octaves: Option<f64>,
    slope_db: Option<f64>,
}

impl Fields {
    fn parse(mut tokens: &[&str], kind: &str) -> Result<Self> {
        shape_of(kind)?;
        let mut fields = Self::default();
        let value =
            |text: &str, name: &str| number(text).ok_or_else(|| anyhow!("{name} is {}, not a number", quoted(text)));
        let is_shelf = matches!(&kind[..2], "ls" | "hs");
        if let ([slope, "db", rest @ ..], true) = (tokens, is_shelf) {
            (fields.slope_db, tokens) = (Some(value(slope, "the slope")?), rest);
        }
        loop {
            let (slot, found, rest) = match tokens {
                [] => return Ok(fields),
                // "100H z" stands in a file that ships with Equalizer APO, and "LS Q" names a type.
                ["hz" | "h" | "z" | "db", rest @ ..] | ["q", rest @ ..]
                    if tokens[0] != "q" || rest.first() == Some(&"fc") =>
                {
                    tokens = rest;
                    continue;
                }
                ["fc", text, "khz", rest @ ..] => (&mut fields.frequency_hz, 1000.0 * value(text, "Fc")?, rest),
                ["fc", text, rest @ ..] => {
                    (&mut fields.frequency_hz, frequency_hz(text).map_or_else(|| value(text, "Fc"), Ok)?, rest)
                }
                ["gain", text, rest @ ..] => (&mut fields.gain_db, value(text, "Gain")?, rest),
                ["q", text, rest @ ..] => (&mut fields.q, value(text, "Q")?, rest),
                ["bw", "oct", text, rest @ ..] => (&mut fields.octaves, value(text, "BW Oct")?, rest),
                [other, ..] => {
                    bail!("{} is unexpected; a filter reads \"ON PK Fc 100 Hz Gain -3 dB Q 1\"", quoted(other))
                }
            };
            ensure!(slot.replace(found).is_none(), "{} is given twice", quoted(tokens[0]));
            tokens = rest;
        }
    }
}

/// Reads a mark before exactly three digits as a thousands mark, where that gives an audible frequency.
fn frequency_hz(text: &str) -> Option<f64> {
    let parts: Vec<&str> = text.split(['.', ',']).collect();
    let joined = match parts[..] {
        [high, low] | [high, low, _] if !high.is_empty() && low.len() == 3 && !text.contains('e') => {
            number(&format!("{high}{low}.{}", parts.get(2).unwrap_or(&"0")))?
        }
        _ => return None,
    };
    (joined <= 24_000.0).then_some(joined)
}

/// Splits into numbers and words, whether or not spaces stand between them.
fn tokens(text: &str) -> Vec<String> {
    let characters: Vec<char> = text.chars().collect();
    let is_digit = |at: usize| characters.get(at).is_some_and(char::is_ascii_digit);
    let mut tokens: Vec<String> = Vec::new();
    let mut last_was_numeric = None;
    for (at, &character) in characters.iter().enumerate() {
        let follows_digit = at > 0 && is_digit(at - 1);
        if matches!(character, '\u{a0}' | '\u{202f}') && follows_digit && is_digit(at + 1) {
            continue;
        }
        let is_signed = matches!(characters.get(at + 1), Some('+' | '-'));
        let is_exponent = character == 'e' && follows_digit && is_digit(at + 1 + usize::from(is_signed));
        let is_numeric = (!character.is_whitespace()).then(|| !character.is_alphabetic() || is_exponent);
        match tokens.last_mut() {
            _ if is_numeric.is_none() => {}
            Some(token) if is_numeric == last_was_numeric => token.push(character),
            _ => tokens.push(character.into()),
        }
        last_was_numeric = is_numeric;
    }
    tokens
}

fn checked_gain(gain_db: f64) -> Result<f64> {
    ensure!(gain_db.abs() <= MAX_GAIN_DB, "a gain of {gain_db} dB is over the limit of ±{MAX_GAIN_DB} dB");
    Ok(gain_db)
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
    use super::*;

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
            ("Include: other.txt", "line 1: the command \"include\""),
            ("[General]\nPreAmp=-3\n[Frequencies]", ".peace"),
            ("Preamp: -3 dB", "no filters"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
