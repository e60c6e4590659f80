//! The flag that poisons a front's lock.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::shared::{has_every_step, share_word};
use crate::detect::Effect;
use crate::detect::atomic::{self, Target};
use crate::event::{EventKind, Site};
use crate::schedule;

/// As in std it is a relaxed atomic. Its accesses under the lock are steps only in a test that also uses it outside.
#[derive(Default)]
pub struct PoisonFlag(AtomicBool);

impl PoisonFlag {
    pub const fn new() -> PoisonFlag {
        PoisonFlag(AtomicBool::new(false))
    }

    #[inline(always)]
    pub fn get(&self, is_locked: bool, site: Site) -> bool {
        match has_every_step().then(|| self.step(EventKind::Load, is_locked, site)) {
            Some(Some(target)) => atomic::apply(target, Effect::Load, [Relaxed; 2]).0 != 0,
            _ => self.0.load(Relaxed),
        }
    }

    pub fn set(&self, value: bool, is_locked: bool, site: Site) {
        match has_every_step().then(|| self.step(EventKind::Store, is_locked, site)) {
            Some(Some(target)) => {
                _ = atomic::apply(target, Effect::Store(value.into()), [Relaxed; 2])
            }
            _ => self.0.store(value, Relaxed),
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
        if !schedule::has_overtaken() {
            self.set(true, true, site);
        }
    }

    /// Takes the step of an access, if that is one.
    #[cold]
    fn step(&self, kind: EventKind, is_locked: bool, site: Site) -> Option<Target> {
        // SAFETY: it is a live atomic of one byte, and the caller uses the target while it borrows that.
        let target = unsafe { Target::new(self.0.as_ptr().cast(), 1, site) };
        let is_step = !is_locked || share_word(kind, target.address(), site).is_step;
        is_step.then(|| schedule::point(target.event(kind, Relaxed))).map(|()| target)
    }
}
