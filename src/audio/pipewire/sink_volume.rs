//! One of our sinks' volume: shown to the desktop, but never applied to the samples.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pipewire::spa::pod::Pod;
use pipewire::spa::sys::{SPA_PROP_channelVolumes, SPA_PROP_mute, SPA_PROP_softVolumes};
use pipewire::stream::Stream;

use super::pods;
use crate::routing::Volume;

/// A mixer can miss what is written while a sink is being set up, so it is said again after this.
const REPEAT_AFTER: Duration = Duration::from_millis(500);

pub struct SinkVolume {
    shown: RefCell<Volume>,
    is_requested: Cell<bool>,
    needs_writing: Cell<bool>,
    repeat_at: Cell<Option<Instant>>,
}

impl SinkVolume {
    pub fn new(channel_count: usize) -> Self {
        Self {
            shown: RefCell::new(Volume { gains: vec![1.0; channel_count], is_muted: false }),
            is_requested: Cell::new(false),
            needs_writing: Cell::new(true),
            repeat_at: Cell::new(Some(Instant::now() + REPEAT_AFTER)),
        }
    }

    /// Somebody else has set the sink's properties.
    pub fn on_props(&self, stream: &Stream, pod: &Pod) {
        let Some(change) = pods::volume_change(pod) else { return };
        if !change.is_restored {
            let mut shown = self.shown.borrow_mut();
            *shown = change.applied_to(&shown).onto(&shown);
            self.is_requested.set(true);
        }
        // At once, so that hardly a cycle hears it twice; and again later, in case PipeWire applies
        // the change only after this callback.
        write(stream, &self.shown.borrow().clone());
        self.needs_writing.set(true);
    }

    /// What the user has asked for since the last call.
    pub fn take_request(&self) -> Option<Volume> {
        if self.is_requested.take() { Some(self.shown.borrow().clone()) } else { None }
    }

    pub fn show(&self, device: &Volume) {
        let wanted = device.onto(&self.shown.borrow());
        // A request that has not been taken yet must not be overwritten.
        if !self.is_requested.get() && !wanted.is_like(&self.shown.borrow()) {
            *self.shown.borrow_mut() = wanted;
            self.needs_writing.set(true);
        }
    }

    pub fn write_if_due(&self, stream: &Stream) {
        if self.repeat_at.get().is_some_and(|at| at <= Instant::now()) {
            self.repeat_at.set(None);
            self.needs_writing.set(true);
        }
        if self.needs_writing.take() {
            write(stream, &self.shown.borrow().clone());
        }
    }
}

/// Soft volumes that are set along with the shown ones take their place in the mixer.
fn write(stream: &Stream, volume: &Volume) {
    let (mut shown, mut applied) = (volume.gains.clone(), vec![1f32; volume.gains.len()]);
    let (count, mut mute) = (shown.len() as u32, [f32::from(volume.is_muted)]);
    // SAFETY: each id is followed by a count and that many floats, and the list ends with a zero id,
    // as the C function requires. The crate's own wrapper omits that zero.
    unsafe {
        pipewire::sys::pw_stream_set_control(
            stream.as_raw_ptr(),
            SPA_PROP_channelVolumes,
            count,
            shown.as_mut_ptr(),
            SPA_PROP_mute,
            1u32,
            mute.as_mut_ptr(),
            SPA_PROP_softVolumes,
            count,
            applied.as_mut_ptr(),
            0u32,
        );
    }
    // PipeWire 1.4 announces no new volume until a sink has run, so the keys would step from a stale
    // one. Any update of ours makes it look again. A stream that refuses it is gone.
    let _ = stream.update_params(&mut [pods::no_props().as_pod()]);
}
