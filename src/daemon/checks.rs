//! Settings that are valid one by one, but can never work.

use anyhow::{Result, bail};

use crate::audio::connect;
use crate::config::Settings;
use crate::routing::is_own_sink;

pub fn check_output(settings: &Settings) -> Result<()> {
    if let Some(name) = settings.routing.output.as_deref().filter(|name| is_own_sink(name)) {
        bail!(
            "the output cannot be {name}, which is outhead's own sink; name the headphones, as `outhead devices` lists them"
        );
    }
    Ok(())
}

pub fn check_settings(settings: &Settings, earlier: Option<&Settings>) -> Result<()> {
    check_output(settings)?;
    if earlier.is_none_or(|earlier| earlier.capture != settings.capture) {
        connect::check(&settings.capture)?;
    }
    Ok(())
}
