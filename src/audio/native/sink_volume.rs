//! One of our sinks' volume: shown to the desktop, but never applied to the samples.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pipewire::spa::pod::Pod;
use pipewire::spa::sys::{SPA_PROP_channelVolumes, SPA_PROP_mute, SPA_PROP_softVolumes};
use pipewire::stream::Stream;

use super::pods;
use crate::audio::volume::Volume;

/// Just after a sink or a device appears, a raise may be an old state being restored, not the user.
const WARY_FOR: Duration = Duration::from_millis(500);

pub struct SinkVolume {
    shown: RefCell<Volume>,
    is_requested: Cell<bool>,
    is_applied_to_samples: Cell<bool>,
    wary_since: Cell<Instant>,
    has_repeated: Cell<bool>,
}

impl SinkVolume {
    pub fn new(channel_count: usize) -> Self {
        Self {
            shown: RefCell::new(Volume { gains: vec![1.0; channel_count], is_muted: false }),
            is_requested: Cell::new(false),
            is_applied_to_samples: Cell::new(true),
            wary_since: Cell::new(Instant::now()),
            has_repeated: Cell::new(false),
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
        self.is_applied_to_samples.set(true);
    }

    pub fn distrust_raises(&self) {
        self.wary_since.set(Instant::now());
        self.has_repeated.set(false);
    }

    pub fn is_settling(&self) -> bool {
        !self.has_repeated.get()
    }

    /// What the user has asked for since the last call.
    pub fn take_request(&self, device: &Volume) -> Option<Volume> {
        let shown = self.shown.borrow();
        let is_safe = shown.loudest() <= device.loudest() || self.wary_since.get().elapsed() > WARY_FOR;
        (self.is_requested.take() && is_safe).then(|| shown.clone())
    }

    pub fn show(&self, stream: &Stream, device: &Volume) {
        let wanted = device.onto(&self.shown.borrow());
        // A mixer can miss what is written while a sink is being set up, so it is said once more.
        let repeats = self.wary_since.get().elapsed() > WARY_FOR && !self.has_repeated.replace(true);
        if self.is_applied_to_samples.take() || repeats || !wanted.is_like(&self.shown.borrow()) {
            write(stream, &wanted);
            *self.shown.borrow_mut() = wanted;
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
