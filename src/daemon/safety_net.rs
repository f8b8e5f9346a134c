//! Keeps the sound from jumping up when the daemon ends.
//!
//! The volume lives in the device and stays, but the gain and the equaliser's preamp go with us.
//! Where they take off much, the device is turned down by the excess as we end, by a guard if we
//! crash. The next daemon turns it up again, unless somebody has touched the volume since.

use std::time::Duration;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::audio::guard::{Guard, await_last_words};
use crate::audio::portable::pulse::{Pulse, volume_of};
use crate::config::state::Memory;
use crate::dsp::gain_of_db;
use crate::engine::Recipe;

/// Up to this, the step is left alone. The default gain makes one of 3 dB.
const TOLERATED_JUMP_DB: f64 = 4.0;
/// Programs are moved to our sink within this time of it becoming the default.
const MOVING_TIME: Duration = Duration::from_millis(700);

/// How much louder the sound gets when outhead is no longer in its way.
pub fn jump_db(recipe: &Recipe) -> f64 {
    -f64::from(recipe.sound.gain_db)
        - recipe.correction.as_ref().map_or(0.0, |correction| correction.midrange_db(48_000))
}

/// The gain to put on the device when we end, if any is needed.
pub fn parting_gain(recipe: &Recipe) -> Option<f32> {
    Some(jump_db(recipe) - TOLERATED_JUMP_DB)
        .filter(|&excess_db| excess_db > 0.0)
        .map(|excess_db| gain_of_db(-excess_db as f32))
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Step {
    output: String,
    gain: f32,
    /// If given, the step is taken only from this volume.
    from_volume: Option<f32>,
}

impl Step {
    /// Returns the step that undoes it.
    fn take(&self) -> Result<Option<Self>> {
        let mut pulse = Pulse::connect()?;
        let survey = pulse.survey()?;
        let Some(device) = survey.sink(&self.output) else { return Ok(None) };
        let mut volume = volume_of(device);
        if self.from_volume.is_some_and(|from| (from - volume.loudest()).abs() > 0.01 * from) {
            return Ok(None);
        }
        volume.gains.iter_mut().for_each(|gain| *gain *= self.gain);
        pulse.set_volume(device, &volume)?;
        Ok(Some(Self { output: self.output.clone(), gain: self.gain.recip(), from_volume: Some(volume.loudest()) }))
    }

    fn take_and_remember(&self) -> Result<()> {
        if let Some(undo) = self.take()? {
            Memory::VolumeToRestore.store(&serde_json::to_string(&undo)?);
        }
        Ok(())
    }
}

/// Dropping it turns the device down, so that must happen before the sinks go.
#[derive(Default)]
pub struct SafetyNet {
    step: Option<Step>,
    guard: Option<Guard>,
    has_restored: bool,
}

impl SafetyNet {
    /// `output` is given while the desktop's sound goes through us to it.
    pub fn update(&mut self, output: Option<&str>, parting_gain: Option<f32>) {
        let step =
            output.zip(parting_gain).map(|(output, gain)| Step { output: output.into(), gain, from_volume: None });
        if step == self.step {
            return;
        }
        self.step = step;
        let Some(step) = &self.step else { return self.guard = None };
        self.guard = self
            .guard
            .take()
            .or_else(|| Guard::spawn("volume-guard").inspect_err(|error| log::warn!("{error:#}")).ok());
        self.guard.iter_mut().for_each(|guard| guard.tell(&serde_json::to_string(step).unwrap_or_default()));
    }

    /// Once, when the sound goes through us and we take off as much as the last daemon did.
    pub fn restore(&mut self) {
        let Some(step) = self.step.as_ref().filter(|_| !self.has_restored) else { return };
        self.has_restored = true;
        let undo = Memory::VolumeToRestore.recall().and_then(|text| serde_json::from_str::<Step>(&text).ok());
        if let Some(undo) = undo.filter(|undo| undo.output == step.output && undo.gain * step.gain < 1.01) {
            Memory::VolumeToRestore.store("");
            std::thread::spawn(move || {
                std::thread::sleep(MOVING_TIME);
                undo.take().map(drop).unwrap_or_else(|error| log::warn!("cannot turn the volume back up: {error:#}"));
            });
        }
    }
}

impl Drop for SafetyNet {
    fn drop(&mut self) {
        self.guard = None;
        if let Some(Err(error)) = self.step.as_ref().map(Step::take_and_remember) {
            log::warn!("cannot turn the volume down, so the sound gets louder now: {error:#}");
        }
    }
}

/// The guard process.
pub fn guard() -> Result<()> {
    serde_json::from_str::<Step>(&await_last_words()?.context("nothing to guard")?)?.take_and_remember()
}
