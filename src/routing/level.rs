//! The volume of the device that plays, and the level that is heard on it.
//!
//! Our sinks only show the device's volume and pass changes on, so that part stays when we go. What
//! `gain` and the equaliser take off, the cut, goes with us. So the device is turned down by the
//! excess before programs leave us, and up again once they are back. While it is down, the engine
//! makes up for it, so that the level through us never changes.

use outhead_engine::dsp::{db_of_gain, gain_of_db};
use serde::{Deserialize, Serialize};

use super::action::{Action, Reduction};
use super::desktop::{Desktop, Sink};
use super::own_sink::OwnSink;
use super::volume::{Volume, is_same_step};
use crate::config::DeviceId;

/// Up to this, the step is left alone. The default gain makes one of 3 dB.
pub const TOLERATED_STEP_DB: f32 = 4.0;
/// Straight to a device, a mono stream plays at full level in both ears; through us, at half power.
const MONO_CUT_DB: f32 = 3.0;
/// Lower still, and the volume would round to nothing and could not be told from the user's zero.
const DEEPEST_DB: f32 = 80.0;
/// Makeup is exchanged for volume in steps of this size, so that no single one is a jump.
const RESTORE_STEP_DB: f32 = 4.0;
/// A device's reports trail our requests, and a change in the engine is heard, within this time.
const SETTLING_S: f64 = 0.3;
/// A slow device may show the volume from before our change for this long.
const SLOWEST_REPORT_S: f64 = 2.0;
/// The session manager may give a new device its stored volume within this time.
const NEW_FOR_S: f64 = 3.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    device: DeviceId,
    /// As we last set it, or saw it.
    volume: Volume,
    /// The volume before a change of ours that the device has not confirmed yet.
    unconfirmed_from: Option<f32>,
    /// The volume at which the device would sound as it should with no makeup.
    reference: f32,
    makeup_db: f32,
    cut_db: f32,
    /// Whether the stored reduction describes this volume.
    is_reduced: bool,
    started_s: f64,
    set_s: f64,
    /// When the makeup was lowered for a step whose volume is still to come.
    dipped_s: Option<f64>,
}

fn position(reductions: &[Reduction], device: &DeviceId) -> Option<usize> {
    // Each route has its own volume. The first state files did not note the route.
    reductions.iter().position(|reduction| {
        device.is_device(&reduction.device.name)
            && (reduction.device.route.is_none() || reduction.device.route == device.route)
    })
}

fn untouched_reduction<'a>(reductions: &'a [Reduction], device: &DeviceId, volume: f32) -> Option<&'a Reduction> {
    let reduction = &reductions[position(reductions, device)?];
    reduction.lowered.iter().any(|&lowered| is_same_step(lowered, volume)).then_some(reduction)
}

/// What our sink's volume should be at the start, where it acts on the samples. Nothing unless the
/// last daemon has folded it into the device's.
pub fn unfolded_own_volume(device: &Sink, own: &Volume, reductions: &[Reduction]) -> Option<Volume> {
    let folded = reductions[position(reductions, &device.id)?].own_gain;
    let volume = device.volume.as_ref()?;
    let gain = if untouched_reduction(reductions, &device.id, volume.loudest()).is_some() {
        folded.min(own.loudest())
    } else if is_same_step(folded, own.loudest()) {
        // The user has set the device since, and the server has only restored what we had folded.
        1.0
    } else {
        own.loudest()
    };
    Some(Volume { is_muted: volume.is_muted, ..own.at(gain) })
}

fn own_cut_db(own: Option<&Volume>) -> f32 {
    own.map_or(0.0, |own| -db_of_gain(own.loudest().max(1e-9)))
}

/// The most makeup, as a gain. It keeps the level through us from passing that of a program that plays
/// directly, but for the allowance that a mono stream has had when the device was turned down.
fn most_makeup(cut_db: f32, own: Option<&Volume>) -> f32 {
    let total_db = cut_db + own_cut_db(own);
    let allowance_db = if total_db > TOLERATED_STEP_DB { MONO_CUT_DB } else { 0.0 };
    gain_of_db((total_db + allowance_db).clamp(0.0, DEEPEST_DB + TOLERATED_STEP_DB))
}

impl Level {
    /// Takes up a device.
    pub fn start(
        device: &DeviceId,
        volume: &Volume,
        cut_db: f32,
        own: Option<&Volume>,
        reductions: &[Reduction],
        now_s: f64,
    ) -> Self {
        let loudest = volume.loudest();
        let reduction = untouched_reduction(reductions, device, loudest).filter(|_| loudest > 0.0);
        let mut reference = loudest;
        if let Some(reduction) = reduction {
            reference = reduction.original.min(loudest * most_makeup(cut_db, own)).max(loudest);
        }
        let mut level = Self {
            device: device.clone(),
            volume: volume.clone(),
            unconfirmed_from: None,
            reference,
            makeup_db: 0.0,
            cut_db,
            is_reduced: reduction.is_some(),
            started_s: now_s,
            set_s: now_s - SETTLING_S,
            dipped_s: None,
        };
        level.make_up_in_full();
        level
    }

    pub fn device(&self) -> &DeviceId {
        &self.device
    }

    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    pub fn makeup_db(&self) -> f32 {
        self.makeup_db
    }

    pub fn age_s(&self, now_s: f64) -> f64 {
        now_s - self.started_s
    }

    /// Whether the device may still show its volume from before our last change.
    pub fn is_changing(&self, now_s: f64) -> bool {
        self.unconfirmed_from.is_some() && now_s - self.set_s < SLOWEST_REPORT_S
    }

    fn make_up_in_full(&mut self) {
        let loudest = self.volume.loudest();
        self.makeup_db =
            if self.reference > loudest && loudest > 0.0 { db_of_gain(self.reference / loudest) } else { 0.0 };
        self.dipped_s = None;
    }

    /// Other settings play now.
    pub fn set_cut(&mut self, cut_db: f32, own: Option<&Volume>, reductions: &[Reduction]) {
        // The cut that the device is still down for may be back, as when a missing preset turns up.
        if let Some(index) = position(reductions, &self.device)
            && self.is_reduced
            && cut_db > self.cut_db
            && reductions[index].original > self.reference
        {
            self.reference = reductions[index].original.min(self.reference * gain_of_db(cut_db - self.cut_db));
            self.make_up_in_full();
        }
        self.cut_db = cut_db;
        self.limit_makeup(own);
    }

    /// What the cut no longer covers stays turned down, and stored.
    fn limit_makeup(&mut self, own: Option<&Volume>) {
        let most = self.volume.loudest() * most_makeup(self.cut_db, own);
        if self.reference > 1.01 * most {
            self.reference = most;
            self.make_up_in_full();
        }
    }

    /// The device reports `seen`.
    pub fn observe(&mut self, seen: &Volume, own: Option<&Volume>, reductions: &mut Vec<Reduction>, now_s: f64) {
        self.limit_makeup(own);
        let since_s = now_s - self.set_s;
        let is_trailing = self.unconfirmed_from.is_some_and(|from| is_same_step(from, seen.loudest()));
        if seen.is_like(&self.volume) {
            self.unconfirmed_from = None;
        } else if since_s < SETTLING_S {
            return;
        } else if is_same_step(seen.loudest(), self.volume.loudest()) && self.is_reduced {
            (self.volume, self.unconfirmed_from) = (seen.clone(), None);
        } else if is_trailing && since_s < SLOWEST_REPORT_S {
            return;
        } else if is_trailing {
            // Our change did not arrive.
            (self.volume, self.unconfirmed_from) = (seen.clone(), None);
            self.make_up_in_full();
        } else if self.age_s(now_s) < NEW_FOR_S && !self.is_reduced {
            *self = Self {
                started_s: self.started_s,
                ..Self::start(&self.device, seen, self.cut_db, own, reductions, now_s)
            };
        } else {
            self.take_users_volume(seen.clone(), own, reductions);
        }
        self.forget_finished_reduction(reductions, now_s);
    }

    /// The user has set the level by ear, so the makeup stays as it is.
    fn take_users_volume(&mut self, volume: Volume, own: Option<&Volume>, reductions: &mut Vec<Reduction>) {
        let loudest = volume.loudest();
        let is_moved = !is_same_step(loudest, self.volume.loudest()) || !self.is_reduced;
        (self.volume, self.unconfirmed_from) = (volume, None);
        if is_moved {
            self.reference = (loudest * gain_of_db(self.makeup_db)).min(loudest.max(1.0));
            self.make_up_in_full();
            self.forget_reduction(reductions);
            if self.makeup_db > 0.0 {
                self.store_reduction(loudest, own, reductions);
            }
        }
    }

    fn forget_reduction(&mut self, reductions: &mut Vec<Reduction>) {
        if let Some(index) = position(reductions, &self.device) {
            reductions.remove(index);
        }
        self.is_reduced = false;
    }

    fn forget_finished_reduction(&mut self, reductions: &mut Vec<Reduction>, now_s: f64) {
        let Some(index) = position(reductions, &self.device) else { return };
        let is_restored = self.makeup_db == 0.0
            && self.dipped_s.is_none()
            && self.unconfirmed_from.is_none()
            && (is_same_step(reductions[index].original, self.volume.loudest())
                || self.volume.loudest() > reductions[index].original);
        if self.is_reduced && is_restored || !self.is_reduced && self.age_s(now_s) >= NEW_FOR_S {
            self.forget_reduction(reductions);
        }
    }

    /// Notes a change from the volume `from` to the present one.
    fn store_reduction(&mut self, from: f32, own: Option<&Volume>, reductions: &mut Vec<Reduction>) {
        let stored = position(reductions, &self.device).filter(|_| self.is_reduced);
        let original = stored.map_or(self.reference, |index| reductions[index].original.max(self.reference));
        self.forget_reduction(reductions);
        reductions.push(Reduction {
            device: self.device.clone(),
            original,
            lowered: [from, self.volume.loudest()],
            own_gain: own.map_or(1.0, Volume::loudest),
        });
        self.is_reduced = true;
    }

    fn change_volume(&mut self, volume: Volume, own: Option<&Volume>, reductions: &mut Vec<Reduction>, now_s: f64) {
        let from = std::mem::replace(&mut self.volume, volume).loudest();
        (self.unconfirmed_from, self.set_s) = (Some(from), now_s);
        self.store_reduction(from, own, reductions);
    }

    /// The user has set one of our sinks to `asked`.
    pub fn forward(&mut self, asked: &Volume, reductions: &mut Vec<Reduction>, now_s: f64) -> Action {
        self.take_users_volume(asked.onto(&self.volume), None, reductions);
        self.set_s = now_s;
        Action::SetVolume { sink: self.device.name.clone(), volume: self.volume.clone() }
    }

    /// Where our sink's volume acts, a mute on a new device moves to it, so that the keys can lift it.
    pub fn take_over_mute(&mut self, own: &Volume, now_s: f64, actions: &mut Vec<Action>) {
        if self.volume.is_muted && self.age_s(now_s) < NEW_FOR_S {
            self.volume.is_muted = false;
            self.set_s = now_s;
            let sink = OwnSink::Stereo.name().to_owned();
            actions.push(Action::TurnDown { sink, volume: Volume { is_muted: true, ..own.clone() } });
            actions.push(Action::SetVolume { sink: self.device.name.clone(), volume: self.volume.clone() });
        }
    }

    /// Programs are about to play on the device without us.
    pub fn turn_down(&mut self, desktop: &Desktop, reductions: &mut Vec<Reduction>, now_s: f64) -> Option<Action> {
        let own = desktop.own_volume.as_ref();
        let plays_mono = desktop.programs.iter().any(|program| program.own_sink() == Some(OwnSink::Mono));
        let step_db = self.cut_db + own_cut_db(own) + if plays_mono { MONO_CUT_DB } else { 0.0 };
        // A change of ours may still be on its way, in either direction.
        let (present, other) = (self.volume.loudest(), self.unconfirmed_from.unwrap_or(self.volume.loudest()));
        let (lowest, highest) = (present.min(other), present.max(other));
        // Between the halves of a step of restoring, less is heard than the reference.
        let heard = self.reference.min(lowest * gain_of_db(self.makeup_db));
        let safe = heard * gain_of_db(-(step_db - TOLERATED_STEP_DB).min(DEEPEST_DB));
        let needs_mute = own.is_some_and(|own| own.is_muted) && !self.volume.is_muted;
        if highest <= 1.01 * safe && !needs_mute {
            return None;
        }
        let mut volume = self.volume.at(safe.min(lowest));
        volume.is_muted |= needs_mute;
        self.volume = self.volume.at(highest);
        self.change_volume(volume.clone(), own, reductions, now_s);
        self.make_up_in_full();
        Some(Action::TurnDown { sink: self.device.name.clone(), volume })
    }

    /// One step of the way back: first less makeup, and once that is heard, more volume.
    pub fn restore(&mut self, desktop: &Desktop, reductions: &mut Vec<Reduction>, now_s: f64) -> Option<Action> {
        match self.dipped_s {
            Some(dipped_s) if now_s - dipped_s >= SETTLING_S => {
                self.dipped_s = None;
                let volume = self.volume.at(self.reference * gain_of_db(-self.makeup_db));
                self.change_volume(volume.clone(), desktop.own_volume.as_ref(), reductions, now_s);
                return Some(Action::SetVolume { sink: self.device.name.clone(), volume });
            }
            None if self.makeup_db > 0.0 && self.unconfirmed_from.is_none() => {
                self.makeup_db = (self.makeup_db - RESTORE_STEP_DB).max(0.0);
                self.dipped_s = Some(now_s);
            }
            _ => {}
        }
        None
    }

    /// It is not safe to raise the volume now, so half a step is taken back.
    pub fn pause_restoring(&mut self) {
        if self.dipped_s.is_some() {
            self.make_up_in_full();
        }
    }

    /// For the guard, which has another clock and cannot know which of our changes arrived.
    pub fn reconcile(&mut self, seen: &Volume, own: Option<&Volume>, reductions: &mut Vec<Reduction>) {
        let is_ours = [Some(self.volume.loudest()), self.unconfirmed_from]
            .into_iter()
            .flatten()
            .any(|known| is_same_step(known, seen.loudest()));
        if is_ours {
            self.unconfirmed_from = Some(self.volume.loudest());
            self.volume = seen.clone();
        } else {
            self.take_users_volume(seen.clone(), own, reductions);
        }
    }
}
