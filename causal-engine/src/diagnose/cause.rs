//! Works out from the evidence which edge a race is missing.

use std::sync::atomic::Ordering;

use super::access::RaceAccess;
use super::chain::{self, Chain};
use super::program::ProgramText;
use super::race::Race;
use crate::detect::{edges_of, thread_at};
use crate::event::{Edge, EdgeSource, EventKind, HeldLock, LockMode, Operation};

/// How many releases may part an access from the one that was meant to publish it. A send inside
/// std makes several more as it wakes the receiver.
const NEAR: u32 = 12;

#[derive(Clone, Debug)]
pub enum Cause {
    /// Atomics lead from the earlier access to the later, and some are too weak.
    WeakAtomics(Chain),
    /// One access came just after an operation of its thread that the other access is ordered after.
    TooLate { late: Side, publication: Operation },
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

pub struct Evidence<'a> {
    pub race: &'a Race,
    pub text: &'a dyn ProgramText,
}

impl Evidence<'_> {
    /// The likeliest cause, and another where the evidence cannot tell which was meant.
    ///
    /// Evidence of an attempt at ordering outranks evidence that may be there by chance: an atomic
    /// that is relaxed on both sides may be a mere counter, and every thread was spawned.
    pub fn causes(&self) -> Vec<Cause> {
        let Race { earlier, later, .. } = self.race;
        if self.race.is_use_after_free() {
            return Vec::new();
        }
        if let Some(cause) = self.write_under_read_lock() {
            return Vec::from_iter(Some(cause).filter(|it| !self.would_deadlock(it)));
        }
        let chain = chain::find(earlier.epoch, later.epoch, self.text);
        if let Some(chain) = chain.clone().filter(|it| it.doubtful_links() == 0) {
            return vec![Cause::WeakAtomics(chain)];
        }
        let locks = self.mismatched_locks();
        let usable_locks = locks.clone().filter(|it| !self.would_deadlock(it));
        // To move the later access would turn the order round, which a lock does not.
        let late = self.too_late(Side::Earlier, locks.is_some()).or_else(|| {
            self.too_late(Side::Later, locks.is_some()).filter(|_| usable_locks.is_none())
        });

        let not_joined = |child| self.child_not_joined(child).filter(|it| !self.would_deadlock(it));
        let is_of_flags =
            |chain: &Chain| chain.weak_links.iter().all(|it| it.write.kind == EventKind::Store);
        let (first, second) = match (late, usable_locks, chain) {
            (Some(late), _, chain) => {
                (Some(late), chain.filter(is_of_flags).map(Cause::WeakAtomics))
            }
            (None, Some(locks), _) => (Some(locks), None),
            (None, None, Some(chain)) => {
                (Some(Cause::WeakAtomics(chain)), not_joined(Side::Earlier))
            }
            (None, None, None) => (not_joined(Side::Earlier), not_joined(Side::Later)),
        };
        first.into_iter().chain(second).collect()
    }

    /// Whether the repair of `cause` would make a thread wait for one that waits for it, as far as the run has shown.
    pub fn would_deadlock(&self, cause: &Cause) -> bool {
        let hold_waits = |lock: &HeldLock, holder: Side| {
            let (holder, other) = self.sides(holder);
            other.thread.as_ref().is_some_and(|it| it.spawned_under.may_have(lock))
                || self.news_of(other, holder).any(|edge| edge.locks.may_have(lock))
        };
        match cause {
            Cause::LockOnOneSide { lock, holder } => hold_waits(lock, *holder),
            Cause::DifferentLocks { earlier, later } => {
                hold_waits(earlier, Side::Earlier) || hold_waits(later, Side::Later)
            }
            Cause::WriteUnderReadLock { lock } => {
                use EventKind::{Barrier, Join, Park, Receive, Wait};
                [Side::Earlier, Side::Later].map(|it| self.sides(it)).into_iter().any(
                    |(own, other)| {
                        let hold = own.locks.iter().find(|it| it.address == lock.address);
                        edges_of(own.epoch).iter().any(|edge| {
                            edge.from.epoch.slot == other.epoch.slot
                                && hold.is_some_and(|it| edge.locks.may_have(it))
                                && matches!(
                                    self.text.outer_kind(edge.to),
                                    Barrier | Join | Park | Receive | Wait
                                )
                        })
                    },
                )
            }
            Cause::NotJoined { child, .. } => {
                let (child, parent) = self.sides(*child);
                self.news_of(parent, child).next().is_some()
            }
            _ => false,
        }
    }

    /// The access of `side`, and the other.
    fn sides(&self, side: Side) -> (&RaceAccess, &RaceAccess) {
        let Race { earlier, later, .. } = self.race;
        if side == Side::Earlier { (earlier, later) } else { (later, earlier) }
    }

    /// The edges that have left the thread of `from` after that access, and reached the thread of `to` where it may have
    /// been waiting for them.
    fn news_of(&self, from: &RaceAccess, to: &RaceAccess) -> impl Iterator<Item = Edge> {
        edges_of(to.epoch).into_iter().filter(|Edge { from: source, to: arrival, .. }| {
            use EventKind::{ReadUnlock, Share, Start, Unlock};
            source.epoch.slot == from.epoch.slot
                && source.epoch.count >= from.epoch.count
                && !matches!(self.text.outer_kind(*arrival), Share | Start | Unlock | ReadUnlock)
        })
    }

    /// Where a lock is held on one side, only a release just before the access outranks that.
    fn too_late(&self, late: Side, locks_differ: bool) -> Option<Cause> {
        use EventKind::{ReadUnlock, Send, Store, Unlock, Unpark, Update};
        let (access, other) = self.sides(late);
        let was_meant = |source: &EdgeSource| {
            let Some(distance) = access.epoch.count.0.checked_sub(source.released.0) else {
                return false;
            };
            match source.operation.kind {
                // What follows an update that acquires is likely to depend on the value that it has read.
                Update if source.operation.ordering != Some(Ordering::Release) => false,
                // The access may be inside the next hold of the same lock.
                Unlock | ReadUnlock | Store | Update if !access.locks.is_empty() => false,
                Unlock | ReadUnlock | Store | Update if locks_differ => distance == 0,
                Unlock | ReadUnlock | Store | Update | Send | Unpark => distance <= NEAR,
                _ => false,
            }
        };
        let thread =
            access.thread.as_ref().filter(|_| self.text.may_change_code(access.stack_trace))?.id;
        let source = (edges_of(other.epoch).into_iter())
            .filter(|edge| edge.is_acquired_before(other.epoch.count.next()))
            .map(|edge| edge.from)
            .filter(|it| {
                it.released > it.epoch.count
                    && thread_at(it.epoch).is_some_and(|(of, _)| of.id == thread)
            })
            .filter_map(|it| {
                Some(EdgeSource { operation: self.text.as_written(it.operation)?, ..it })
            })
            .filter(was_meant)
            .max_by_key(|it| it.released)?;
        Some(Cause::TooLate { late, publication: source.operation })
    }

    fn write_under_read_lock(&self) -> Option<Cause> {
        let Race { earlier, later, .. } = self.race;
        let (writer, other) = if later.writes() { (later, earlier) } else { (earlier, later) };
        let both_hold = |lock: &&HeldLock| other.locks.iter().any(|it| it.address == lock.address);
        let lock = *writer.locks.iter().filter(both_hold).find(|it| it.mode == LockMode::Shared)?;
        self.text.may_change_code(lock.taken).then_some(Cause::WriteUnderReadLock { lock })
    }

    fn mismatched_locks(&self) -> Option<Cause> {
        let innermost = |access: &RaceAccess| {
            access.locks.iter().rfind(|it| self.text.may_change_code(it.taken)).copied()
        };
        match (innermost(&self.race.earlier), innermost(&self.race.later)) {
            (Some(earlier), Some(later)) => (earlier.address != later.address)
                .then_some(Cause::DifferentLocks { earlier, later }),
            (Some(lock), None) => Some(Cause::LockOnOneSide { lock, holder: Side::Earlier }),
            (None, Some(lock)) => Some(Cause::LockOnOneSide { lock, holder: Side::Later }),
            (None, None) => None,
        }
    }

    fn child_not_joined(&self, child: Side) -> Option<Cause> {
        let (earlier, later) =
            (self.race.earlier.thread.as_ref()?, self.race.later.thread.as_ref()?);
        let (is_child, has_finished) = match child {
            Side::Earlier => (earlier.parent == Some(later.id), self.race.earlier_had_finished),
            Side::Later => (later.parent == Some(earlier.id), false),
        };
        let spawned = if child == Side::Earlier { earlier } else { later }.origin.spawned;
        (is_child && self.text.may_change_code(spawned))
            .then_some(Cause::NotJoined { child, has_finished })
    }
}
