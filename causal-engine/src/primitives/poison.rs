//! The flag that poisons a front's lock.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::atomic::{AtomicOperation, Target, perform};
use super::shared::{has_every_step, share_word};
use crate::detect::Effect;
use crate::event::Site;
use crate::schedule;

/// As in std, the flag is a relaxed atomic. Accesses under the lock are steps only in a test that also uses it outside.
#[derive(Default)]
pub struct PoisonFlag(AtomicBool);

impl PoisonFlag {
    pub const fn new() -> PoisonFlag {
        PoisonFlag(AtomicBool::new(false))
    }

    #[inline(always)]
    pub fn get(&self, is_locked: bool, site: Site) -> bool {
        let old = has_every_step().then(|| self.apply(Effect::Load, is_locked, site)).flatten();
        old.unwrap_or_else(|| self.0.load(Relaxed))
    }

    pub fn set(&self, value: bool, is_locked: bool, site: Site) {
        if !has_every_step() || self.apply(Effect::Store(value.into()), is_locked, site).is_none() {
            self.0.store(value, Relaxed);
        }
    }

    /// Sets the flag for a holder that is panicking, around the `step` that unlocks.
    pub fn set_at_unlock(&self, site: Site, step: impl FnOnce()) {
        // Where setting the flag can be a step, it comes first, as it does in std.
        if has_every_step() {
            self.set(true, true, site);
            return step();
        }
        step();
        // A panic that may rest on timing must not spoil a static for later schedules.
        if !schedule::is_unusual() {
            self.set(true, true, site);
        }
    }

    /// Makes an access as a step and returns the old value, or returns `None` if the access is no step.
    #[cold]
    fn apply(&self, effect: Effect<'_>, is_locked: bool, site: Site) -> Option<bool> {
        // SAFETY: the flag is a live atomic of one byte, which is borrowed while the target is in use.
        let target = unsafe { Target::new(self.0.as_ptr().cast(), 1, site) };
        let is_step = !is_locked || share_word(effect.kind(), target.address(), site).is_step;
        is_step.then(|| perform(AtomicOperation::new(target, effect, Relaxed), None).0 != 0)
    }
}
