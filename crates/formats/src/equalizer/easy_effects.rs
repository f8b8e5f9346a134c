//! The equalisers in a preset of EasyEffects or PulseEffects, whose filters are those of the LSP plugins.

use anyhow::{Context, Result, anyhow, bail, ensure};
use outhead_engine::dsp::biquad::{Design, Shape, Width};
use outhead_engine::dsp::equalizer::EarCorrection;
use serde_json::Value;

use super::{Preset, check_limits, checked_gain};
use crate::text::{number, quoted};

const MAX_BANDS: usize = 64;

/// PulseEffects writes numbers and switches as text.
fn figure(object: &Value, key: &str) -> Result<Option<f64>> {
    match &object[key] {
        Value::Null if object.get(key).is_none() => Ok(None),
        value => {
            value.as_f64().or_else(|| number(value.as_str()?)).map(Some).ok_or_else(|| anyhow!("{key} is not a number"))
        }
    }
}

fn is(value: &Value, wanted: bool) -> bool {
    value.as_bool() == Some(wanted) || value.as_str() == Some(if wanted { "true" } else { "false" })
}

pub fn parse(text: &str) -> Result<Preset> {
    let file: Value = serde_json::from_str(text).map_err(|error| anyhow!("it is not valid JSON ({error})"))?;
    let output = file["output"].as_object().context("it is JSON, but no EasyEffects preset for an output")?;
    let order = output.get("plugins_order").and_then(Value::as_array);
    let mut preset = Preset::default();
    let (mut has_equalizer, mut others) = (false, Vec::new());
    for (name, plugin) in output.iter().filter(|(_, plugin)| plugin.is_object()) {
        let is_listed = order.is_none_or(|order| order.iter().any(|listed| listed == name));
        if !is_listed || is(&plugin["bypass"], true) || is(&plugin["state"], false) {
            continue;
        }
        match name.split('#').next().unwrap_or_default() {
            "equalizer" => {
                has_equalizer = true;
                add_equalizer(plugin, &mut preset).with_context(|| name.clone())?;
            }
            other => others.push(other),
        }
    }
    let hint =
        if others.contains(&"convolver") { "; the convolver's .irs file can be set as eq or as the room" } else { "" };
    ensure!(has_equalizer, "it is an EasyEffects preset with no equaliser that is switched on{hint}");
    if !others.is_empty() {
        preset.warnings.push(format!("only its equaliser is used, not its {}{hint}", others.join(", ")));
    }
    Ok(preset)
}

fn add_equalizer(plugin: &Value, preset: &mut Preset) -> Result<()> {
    let gain_db = figure(plugin, "input-gain")?.unwrap_or(0.0) + figure(plugin, "output-gain")?.unwrap_or(0.0);
    let band_count = figure(plugin, "num-bands")?.map_or(MAX_BANDS, |count| (count as usize).min(MAX_BANDS));
    let right = if is(&plugin["split-channels"], true) { "right" } else { "left" };
    let mut is_approximate = ["balance", "pitch-left", "pitch-right"]
        .iter()
        .any(|key| figure(plugin, key).is_ok_and(|value| value.is_some_and(|value| value != 0.0)));
    for (ear, side) in preset.correction.ears.iter_mut().zip(["left", right]) {
        ear.preamp_db += checked_gain(gain_db)?;
        // Before it had two sides, its bands stood in the equaliser itself.
        let side = if plugin[side].is_object() { &plugin[side] } else { plugin };
        let bands =
            (0..band_count).map(|index| (index, &side[format!("band{index}")])).filter(|(_, band)| band.is_object());
        let has_solo = bands.clone().any(|(_, band)| is(&band["solo"], true));
        for (index, band) in bands {
            if !is(&band["mute"], true) && (!has_solo || is(&band["solo"], true)) {
                is_approximate |= !add_band(band, ear).with_context(|| format!("band {}", index + 1))?;
            }
        }
        check_limits(ear)?;
    }
    if is_approximate {
        preset
            .warnings
            .push("its BWC and LRX filters are played as RLC ones, and balance and pitch are left out".into());
    }
    Ok(())
}

/// Returns whether the filter is the plugin's own.
fn add_band(band: &Value, ear: &mut EarCorrection) -> Result<bool> {
    let kind = band["type"].as_str().unwrap_or("Bell");
    let gain_db = checked_gain(figure(band, "gain")?.unwrap_or(0.0))?;
    let shape = match kind.to_lowercase().as_str() {
        "off" => return Ok(true),
        "resonance" | "ladder-pass" | "ladder-rej" if gain_db == 0.0 => return Ok(true),
        "bell" => Shape::Peak,
        "lo-shelf" => Shape::LowShelf,
        "hi-shelf" => Shape::HighShelf,
        "lo-pass" => Shape::LowPass,
        "hi-pass" => Shape::HighPass,
        "notch" => Shape::Notch,
        "allpass" => Shape::AllPass,
        "bandpass" => Shape::BandPass,
        _ => bail!("the type {} is not supported; use bells, shelves, passes and notches", quoted(kind)),
    };
    let frequency_hz =
        figure(band, "frequency")?.filter(|hz| (1.0..=1e6).contains(hz)).context("it has no usable frequency")?;
    let q = figure(band, "q")?.filter(|q| (0.0..=1000.0).contains(q)).context("it has no usable q")?;
    let mode = band["mode"].as_str().unwrap_or("RLC");
    let is_known = ["APO", "RLC", "BWC", "LRX"].iter().any(|family| mode.starts_with(family));
    ensure!(is_known, "the mode {} is unknown; use APO, RLC, BWC or LRX", quoted(mode));
    if mode.starts_with("APO") {
        ear.filters.push(Design { shape, frequency_hz, gain_db, width: Width::Q(q.max(0.01)) });
        return Ok(true);
    }
    // An RLC filter is one section for each step of its slope, and counts Q from zero.
    let slope =
        band["slope"].as_str().and_then(|slope| slope.strip_prefix('x')?.parse().ok()).unwrap_or(1usize).clamp(1, 4);
    let gain_db = gain_db / slope as f64;
    let gain = 10f64.powf(gain_db / 20.0);
    let q = match shape {
        Shape::Peak => (0.5 + q / slope as f64) / (gain + 1.0 / gain).sqrt(),
        _ => 0.5 * (1.0 + q),
    };
    ear.filters.extend(std::iter::repeat_n(Design { shape, frequency_hz, gain_db, width: Width::Q(q) }, slope));
    Ok(mode.starts_with("RLC") || shape == Shape::Peak && gain_db == 0.0)
}
