//! What follows "Filter:" in Equalizer APO's format.

use std::f64::consts::FRAC_1_SQRT_2;

use anyhow::{Context, Result, anyhow, bail, ensure};
use outhead_engine::dsp::biquad::{Design, Shape, Width};

use super::checked_gain;
use crate::text::{number, quoted};

/// Nothing for a filter that is off.
pub fn parse(tokens: &[String], has_corner_shelf: &mut bool) -> Result<Option<Design>> {
    let tokens: Vec<&str> = tokens.iter().map(String::as_str).take_while(|&token| token != "t").collect();
    let (kind, fields) = match tokens[..] {
        ["on"] => bail!("the filter has no type"),
        ["on", kind, ref rest @ ..] if kind != "none" => {
            let (kind, fields) = short_kind(kind, rest);
            (kind, Fields::parse(fields, kind)?)
        }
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
    let width = match default_width {
        Some(Width::FirstOrder) => Width::FirstOrder,
        _ => given_width.or(default_width).context("the filter has no Q or BW Oct")?,
    };
    let value = match width {
        Width::Q(value) | Width::Octaves(value) | Width::Slope(value) => value,
        Width::FirstOrder => 1.0,
    };
    ensure!((0.001..=1000.0).contains(&value), "the filter's width is {value}; it must be from 0.001 to 1000");
    let mut frequency_hz = fields.frequency_hz.context("the filter has no Fc")?;
    ensure!((1.0..=1e6).contains(&frequency_hz), "Fc is {frequency_hz} Hz; it must be from 1 Hz to 1 MHz");

    if is_shelf {
        let root_gain = 10f64.powf(gain_db / 40.0);
        let spread = root_gain + 1.0 / root_gain;
        let inverse_slope = if let Width::Q(q) = width { (1.0 / (q * q) - 2.0) / spread + 1.0 } else { 1.0 / value };
        ensure!(spread * (inverse_slope - 1.0) + 2.0 > 1e-7, "the shelf's slope is too steep for its gain");
        if matches!(kind, "ls" | "hs") && given_width.is_some() {
            *has_corner_shelf = true;
            let corner_to_midpoint = 10f64.powf(gain_db.abs() * inverse_slope / 80.0);
            frequency_hz *= if shape == Shape::LowShelf { corner_to_midpoint } else { 1.0 / corner_to_midpoint };
            ensure!((0.1..=1e7).contains(&frequency_hz), "the shelf is so wide that its midpoint is out of range");
        }
    }
    Ok(Some(Design { shape, frequency_hz, gain_db, width }))
}

/// Room EQ Wizard spells some types out, and gives first-order ones a number. Returns the tokens after the type too.
fn short_kind<'a, 'b>(first: &'a str, rest: &'b [&'a str]) -> (&'a str, &'b [&'a str]) {
    match (first, rest) {
        ("hp", ["1", rest @ ..]) => ("hp1", rest),
        ("lp", ["1", rest @ ..]) => ("lp1", rest),
        ("all", ["pass", rest @ ..]) => ("ap", rest),
        ("high", ["pass", rest @ ..]) => ("hp", rest),
        ("low", ["pass", rest @ ..]) => ("lp", rest),
        ("band", ["pass", rest @ ..]) => ("bp", rest),
        ("high", ["shelf", rest @ ..]) => ("hsc", rest),
        ("low", ["shelf", rest @ ..]) => ("lsc", rest),
        ("allpass", _) => ("ap", rest),
        ("notch", _) => ("no", rest),
        ("peak", _) => ("pk", rest),
        _ => (first, rest),
    }
}

fn shape_of(kind: &str) -> Result<(Shape, Option<Width>)> {
    let (gentle, shelf) = (Some(Width::Q(FRAC_1_SQRT_2)), Some(Width::Slope(0.9)));
    Ok(match kind {
        "pk" | "peq" | "modal" => (Shape::Peak, None),
        "lp" | "lpq" => (Shape::LowPass, gentle),
        "hp" | "hpq" => (Shape::HighPass, gentle),
        "lp1" => (Shape::LowPass, Some(Width::FirstOrder)),
        "hp1" => (Shape::HighPass, Some(Width::FirstOrder)),
        "bp" => (Shape::BandPass, gentle),
        "no" => (Shape::Notch, Some(Width::Q(30.0))),
        "ap" => (Shape::AllPass, None),
        "ls" | "lsc" | "lsq" => (Shape::LowShelf, shelf),
        "hs" | "hsc" | "hsq" => (Shape::HighShelf, shelf),
        _ => bail!(
            "the filter type {} is not supported; use PK, LSC, HSC, LS, HS, LP, HP, LP1, HP1, BP, NO or AP",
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
pub fn tokens(text: &str) -> Vec<String> {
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
