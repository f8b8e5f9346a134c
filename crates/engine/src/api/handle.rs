use std::sync::Arc;

use super::equalizer::Equalizer;
use super::error::{Error, check_sound};
use super::head::Head;
use crate::engine::updates::{Change, UpdateSender};
use crate::engine::{Chain, Layout, Recipe, Sound};

/// Changes the sound of a [`Renderer`](crate::Renderer) while it plays, by a crossfade of 40 ms.
///
/// Each call allocates and takes milliseconds, so make it away from the audio callback. Of several
/// changes in quick succession, only the last may be heard. A change to or from
/// [`Mode::Classic`](crate::Mode::Classic) changes the renderer's latency.
pub struct RendererHandle {
    pub(super) updates: UpdateSender,
    pub(super) recipe: Recipe,
    pub(super) layout: Layout,
    pub(super) rate_hz: u32,
}

impl RendererHandle {
    /// Fails for a setting outside its range, and then nothing changes.
    pub fn set_sound(&mut self, sound: Sound) -> Result<(), Error> {
        check_sound(&sound)?;
        self.recipe.sound = sound;
        self.recipe.match_delay_of = sound.mode;
        self.send();
        Ok(())
    }

    /// Plays through another head.
    pub fn set_head(&mut self, head: &impl AsRef<Head>) {
        self.recipe.head = Arc::clone(&head.as_ref().0);
        self.send();
    }

    /// Corrects the headphones, or with nothing stops doing so.
    pub fn set_equalizer(&mut self, equalizer: Option<&Equalizer>) {
        self.recipe.correction = equalizer.map(|equalizer| Arc::new(equalizer.0.clone()));
        self.send();
    }

    fn send(&mut self) {
        self.updates.send(Chain::new(&self.recipe, &[self.layout], self.rate_hz), Change::Crossfade);
    }
}
