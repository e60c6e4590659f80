//! Which locks a thread holds, and the order between the readers and the writers of an `RwLock`.

use std::sync::atomic::Ordering;

use crate::detect;
use crate::detect::atomic::{self, Target, acquires, releases};
use crate::event::{LockMode, Object, StdOperation};
use crate::primitives::progress::Progress;
use crate::sys::Backoff;

/// A holder that takes longer than this many pauses has probably lost its processor.
const PAUSES: u32 = 8;

/// Readers release here and not at the lock's own address, so that only writers acquire from them.
/// No atomic starts there, as it is the second byte of the lock's state.
fn readers_of(lock: usize) -> usize {
    lock + 1
}

impl Progress {
    /// The operation that an access to `address` within `operation` is a part of. It learns the primitive on the way.
    #[inline(always)]
    pub(super) fn part_at(&self, operation: StdOperation, address: usize) -> StdOperation {
        if operation == StdOperation::Wait {
            if address == self.released.get() {
                return StdOperation::Lock;
            }
            if detect::holds(address) {
                return StdOperation::Unlock;
            }
            // Its condition did not hold, and it waits again.
            if address == self.object.get() && self.taken.take() != 0 {
                self.released.set(0);
            }
        }
        let is_object = || match operation.meaning().object {
            Object::FirstWord => true,
            Object::HeldLock => detect::holds(address),
            _ => false,
        };
        if self.object.get() == 0 && is_object() {
            self.object.set(address);
        }
        operation
    }

    /// Call before `part` updates `target`. Returns the ordering to use in place of std's, which for the unlock of a
    /// reader would order the next reader after this one.
    #[inline(always)]
    pub(super) fn ordering_of_update(
        &self,
        part: StdOperation,
        target: Target,
        ordering: Ordering,
    ) -> Ordering {
        let is_read_unlock =
            part == StdOperation::ReadUnlock && target.address() == self.object.get();
        if is_read_unlock && ordering != Ordering::Relaxed {
            atomic::release_at(readers_of(target.address()));
            return Ordering::Relaxed;
        }
        ordering
    }

    /// Call once `part` has written to `target` with `ordering`.
    #[inline(always)]
    pub(super) fn follow_locks(&self, part: StdOperation, target: Target, ordering: Ordering) {
        use StdOperation::*;
        let (address, site) = (target.address(), target.site());
        if matches!(part, Write | TryWrite) {
            atomic::acquire_at(readers_of(address));
        }
        match part {
            Lock | TryLock | Write | TryWrite if acquires(ordering) => {
                self.hold(part, target, LockMode::Exclusive)
            }
            Read | TryRead if acquires(ordering) => self.hold(part, target, LockMode::Shared),
            Unlock | ReadUnlock | WriteUnlock | Downgrade
                if self.released.get() != address && detect::holds(address) =>
            {
                self.released.set(address);
                let unlock = if part == Downgrade { WriteUnlock } else { part };
                detect::note_unlock(unlock.step(site, address));
                if part == Downgrade {
                    self.hold(part, target, LockMode::Shared);
                }
            }
            _ if part.meaning().object == Object::Statics => match self.static_lock.get() {
                0 if ordering == Ordering::Acquire => self.static_lock.set(address),
                held if held == address && releases(ordering) => self.static_lock.set(0),
                _ => {}
            },
            _ => {}
        }
    }

    #[inline(always)]
    fn hold(&self, part: StdOperation, lock: Target, mode: LockMode) {
        if self.taken.replace(lock.address()) == 0 {
            detect::note_lock(part.step(lock.site(), lock.address()), mode);
        }
    }

    /// Call when a `Lock` on parallel threads has only read. Until it has the mutex, its first reads are each followed by
    /// a pause: a read takes the lock of the mutex's cell, which the holder needs for its unlock.
    #[inline(always)]
    pub(super) fn back_off(&self) {
        if self.taken.get() == 0 && self.loads_in_a_row.get() < PAUSES {
            self.loads_in_a_row.update(|loads| loads + 1);
            Backoff::long().spin();
        }
    }

    /// The operation is about to wait for the lock that it seemed to have taken.
    pub(super) fn undo_hold(&self, part: StdOperation) {
        if part != StdOperation::Wait && self.taken.get() != 0 {
            detect::forget_lock(self.taken.take());
        }
    }
}
