//! Works out from the evidence which edge a race is missing.

use super::access::RaceAccess;
use crate::event::{Edge, EventKind, HeldLock, LockMode, Operation};

/// How many releases may part an access from the one that was meant to publish it. A send inside
/// std makes several more as it wakes the receiver.
const NEAR: u32 = 12;

#[derive(Clone, Debug)]
pub enum Cause {
    /// After the earlier access its thread wrote an atomic, and the later thread read that.
    WeakAtomics { write: Operation, read: Operation, needs_release: bool, needs_acquire: bool },
    /// The earlier access came just after the operation that the later thread is ordered after.
    TooLate { publication: Operation },
    /// Both threads held the lock, but the writer held it only for reading.
    WriteUnderReadLock { lock: HeldLock },
    /// Only one of the threads held a lock.
    LockOnOneSide { lock: HeldLock, holder: Side },
    /// Each thread held a lock, but not the same one.
    DifferentLocks { earlier: HeldLock, later: HeldLock },
    /// One thread spawned the other, and had not joined it by its own access.
    NotJoined { child: Side, has_finished: bool },
}

/// One access of a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Earlier,
    Later,
}

pub(super) struct Evidence<'a> {
    pub earlier: &'a RaceAccess,
    pub later: &'a RaceAccess,
    /// The edges from the earlier thread to the later, newest first, with each end as its user knows it.
    pub edges: Vec<Edge>,
    /// Whether the earlier thread has finished.
    pub has_finished: bool,
}

impl Evidence<'_> {
    /// The likeliest cause, and another where the evidence cannot tell which was meant.
    ///
    /// Evidence of an attempt at ordering outranks evidence that may be there by chance: an atomic
    /// that is relaxed on both sides may be a mere counter, and every thread was spawned.
    pub fn causes(&self) -> Vec<Cause> {
        if let Some(cause) = self.write_under_read_lock().or_else(|| self.weak_atomics(true)) {
            return vec![cause];
        }
        let (locks, relaxed) = (self.mismatched_locks(), self.weak_atomics(false));
        let is_flag = |cause: &Cause| matches!(cause, Cause::WeakAtomics { write, .. } if write.kind == EventKind::Store);
        let (first, second) = match (self.too_late(locks.is_some()), locks, relaxed) {
            (Some(late), _, relaxed) => (Some(late), relaxed.filter(is_flag)),
            (None, Some(locks), _) => (Some(locks), None),
            (None, None, Some(relaxed)) => (Some(relaxed), self.child_not_joined(Side::Earlier)),
            (None, None, None) => {
                (self.child_not_joined(Side::Earlier), self.child_not_joined(Side::Later))
            }
        };
        first.into_iter().chain(second).collect()
    }

    /// `half_ordered` asks for a pair of which one side is strong enough already.
    fn weak_atomics(&self, half_ordered: bool) -> Option<Cause> {
        use EventKind::{Load, Store, Update};
        let count = self.earlier.epoch.count;
        let is_atomic = |operation: Operation| matches!(operation.kind, Load | Store | Update);
        let edge = (self.edges.iter())
            .filter(|edge| is_atomic(edge.from.operation) && is_atomic(edge.to))
            .filter(|edge| edge.from.epoch.count >= count)
            .filter(|edge| (count < edge.from.released || edge.acquired) == half_ordered)
            .min_by_key(|edge| edge.from.epoch.count)?;
        Some(Cause::WeakAtomics {
            write: edge.from.operation,
            read: edge.to,
            needs_release: count >= edge.from.released,
            needs_acquire: !edge.acquired,
        })
    }

    /// Where a lock is held on one side, only a release just before the access outranks that.
    fn too_late(&self, locks_differ: bool) -> Option<Cause> {
        use EventKind::{ReadUnlock, Send, Store, Unlock, Unpark, Update};
        let count = self.earlier.epoch.count.0;
        let was_meant = |edge: &&Edge| {
            let Some(distance) = count.checked_sub(edge.from.released.0) else { return false };
            match edge.from.operation.kind {
                // The access may be inside the next hold of the same lock.
                Unlock | ReadUnlock | Store | Update if !self.earlier.locks.is_empty() => false,
                Unlock | ReadUnlock | Store | Update if locks_differ => distance == 0,
                Unlock | ReadUnlock | Store | Update | Send | Unpark => distance <= NEAR,
                _ => false,
            }
        };
        let edge = (self.edges.iter())
            .filter(|edge| edge.acquired && edge.from.released > edge.from.epoch.count)
            .filter(was_meant)
            .max_by_key(|edge| edge.from.released)?;
        Some(Cause::TooLate { publication: edge.from.operation })
    }

    fn write_under_read_lock(&self) -> Option<Cause> {
        let Evidence { earlier, later, .. } = *self;
        let (writer, other) = if later.writes() { (later, earlier) } else { (earlier, later) };
        let both_hold = |lock: &&HeldLock| other.locks.iter().any(|it| it.address == lock.address);
        let lock = *writer.locks.iter().filter(both_hold).find(|it| it.mode == LockMode::Shared)?;
        Some(Cause::WriteUnderReadLock { lock })
    }

    fn mismatched_locks(&self) -> Option<Cause> {
        match (self.earlier.locks.last().copied(), self.later.locks.last().copied()) {
            (Some(earlier), Some(later)) => (earlier.address != later.address)
                .then_some(Cause::DifferentLocks { earlier, later }),
            (Some(lock), None) => Some(Cause::LockOnOneSide { lock, holder: Side::Earlier }),
            (None, Some(lock)) => Some(Cause::LockOnOneSide { lock, holder: Side::Later }),
            (None, None) => None,
        }
    }

    fn child_not_joined(&self, child: Side) -> Option<Cause> {
        let (earlier, later) = (self.earlier.thread.as_ref()?, self.later.thread.as_ref()?);
        let (is_child, has_finished) = match child {
            Side::Earlier => (earlier.parent == Some(later.id), self.has_finished),
            Side::Later => (later.parent == Some(earlier.id), false),
        };
        is_child.then_some(Cause::NotJoined { child, has_finished })
    }
}
