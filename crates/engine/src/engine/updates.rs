//! Brings new settings to an engine on the audio thread.
//!
//! They cross by triple buffer, so only the latest is ever played. What they replace goes back by a
//! ring, to be freed.

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use triple_buffer::TripleBuffer;

use super::Engine;
use super::chain::Chain;

enum Update {
    Crossfade(Box<Chain>),
    Cut(Box<Engine>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Crossfade,
    /// Nothing of the old sound may be heard, or the rate is another.
    Cut,
}

/// The end for an ordinary thread.
pub struct UpdateSender {
    updates: triple_buffer::Input<Option<Update>>,
    last_change: Change,
    retired: HeapCons<Update>,
}

/// The end for the audio thread.
pub struct UpdatedEngine {
    engine: Box<Engine>,
    inbox: triple_buffer::Output<Option<Update>>,
    to_free: HeapProd<Update>,
}

pub fn updated_engine(chain: Box<Chain>) -> (UpdatedEngine, UpdateSender) {
    let (updates, inbox) = TripleBuffer::default().split();
    let (to_free, retired) = HeapRb::new(4).split();
    let engine = UpdatedEngine { engine: Box::new(Engine::new(chain)), inbox, to_free };
    (engine, UpdateSender { updates, last_change: Change::Crossfade, retired })
}

impl UpdateSender {
    pub fn send(&mut self, chain: Box<Chain>, mut change: Change) {
        self.free_retired();
        // A cut that has not been taken yet must not be softened by what overwrites it.
        if self.last_change == Change::Cut && !self.updates.consumed() {
            change = Change::Cut;
        }
        self.updates.write(Some(match change {
            Change::Cut => Update::Cut(Box::new(Engine::new(chain))),
            Change::Crossfade => Update::Crossfade(chain),
        }));
        // That brought back the update before it, if it was never taken.
        *self.updates.input_buffer_mut() = None;
        self.last_change = change;
    }

    /// Returns whether there was anything to free.
    pub fn free_retired(&mut self) -> bool {
        self.retired.clear() > 0
    }
}

impl UpdatedEngine {
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn engine_mut(&mut self) -> &mut Engine {
        &mut self.engine
    }

    /// Takes up the latest settings with no crossfade, and forgets the past.
    pub fn restart(&mut self) {
        for _ in 0..2 {
            self.engine.reset();
            self.take_update();
        }
        self.engine.reset();
    }

    pub fn take_update(&mut self) {
        // With room for two, neither push below can fail and so drop its value here.
        if self.to_free.vacant_len() < 2 {
            return;
        }
        if let Some(chain) = self.engine.take_retired() {
            let _ = self.to_free.try_push(Update::Crossfade(chain));
        }
        // A cut is never left to be overwritten, because it is always taken at once.
        self.inbox.update();
        let can_fade = self.engine.can_change();
        match self.inbox.output_buffer_mut().take_if(|update| can_fade || matches!(update, Update::Cut(_))) {
            Some(Update::Cut(engine)) => {
                let replaced = std::mem::replace(&mut self.engine, engine);
                let _ = self.to_free.try_push(Update::Cut(replaced));
            }
            Some(Update::Crossfade(chain)) => {
                if let Err(refused) = self.engine.change(chain) {
                    let _ = self.to_free.try_push(Update::Crossfade(refused));
                }
            }
            None => {}
        }
    }
}
