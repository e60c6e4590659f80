//! Works out from the evidence which edge a race is missing.

use super::access::Access;
use super::context::{HeldLock, LockMode, Spot};
use super::event::EventKind;
use super::links::{Link, Operation};

#[derive(Clone, Debug)]
pub enum Cause {
    /// After the earlier access its thread wrote an atomic, and the later thread read that.
    WeakAtomics {
        write: Operation,
        read: Operation,
        needs_release: bool,
        needs_acquire: bool,
    },
    /// The earlier access came just after the operation that the later thread is ordered after.
    TooLate {
        publication: Operation,
    },
    WriteUnderReadLock {
        lock: HeldLock,
    },
    /// `lock` is held on the earlier side alone, or else on the later.
    LockOnOneSide {
        lock: HeldLock,
        on_earlier_side: bool,
    },
    DifferentLocks {
        earlier: HeldLock,
        later: HeldLock,
    },
    /// The later thread spawned the earlier, and has not joined it.
    NotJoined {
        has_finished: bool,
    },
}

/// Evidence of an attempt at ordering outranks evidence that may be there by chance: an atomic
/// that is relaxed on both sides may be a mere counter, and every thread was spawned.
pub(super) fn find(
    earlier: &Access,
    later: &Access,
    links: &[Link],
    has_finished: bool,
    is_adjustable: impl Fn(Spot) -> bool,
) -> Option<Cause> {
    let links = || links.iter().filter(|link| link.from.epoch.slot == earlier.epoch.slot);
    let weak = |half_ordered: bool| {
        links()
            .filter(|link| link.from.epoch.count >= earlier.epoch.count)
            .filter(|link| {
                (earlier.epoch.count < link.from.released || link.acquired) == half_ordered
            })
            .filter(|link| is_adjustable(link.from.operation.spot) && is_adjustable(link.to.spot))
            .min_by_key(|link| link.from.epoch.count)
            .map(|link| Cause::WeakAtomics {
                write: link.from.operation,
                read: link.to,
                needs_release: earlier.epoch.count >= link.from.released,
                needs_acquire: !link.acquired,
            })
    };
    let too_late = |kinds: &[EventKind]| {
        links()
            .filter(|link| link.acquired && link.from.released == earlier.epoch.count)
            .find(|link| kinds.contains(&link.from.operation.kind))
            .map(|link| Cause::TooLate { publication: link.from.operation })
    };
    use EventKind::{ReadUnlock, Send, Spawn, Store, Unlock, Unpark, Update};
    write_under_read_lock(earlier, later)
        .or_else(|| weak(true))
        .or_else(|| too_late(&[Unlock, ReadUnlock, Send, Store, Update, Unpark]))
        .or_else(|| mismatched_locks(earlier, later))
        .or_else(|| weak(false))
        .or_else(|| too_late(&[Spawn]))
        .or_else(|| {
            let is_child = earlier.thread.as_ref()?.parent? == later.thread.as_ref()?.id;
            is_child.then_some(Cause::NotJoined { has_finished })
        })
}

fn write_under_read_lock(earlier: &Access, later: &Access) -> Option<Cause> {
    let (writer, other) = if later.writes() { (later, earlier) } else { (earlier, later) };
    let both_hold = |lock: &&HeldLock| other.locks.iter().any(|held| held.address == lock.address);
    let lock = *writer.locks.iter().filter(both_hold).find(|lock| lock.mode == LockMode::Shared)?;
    Some(Cause::WriteUnderReadLock { lock })
}

fn mismatched_locks(earlier: &Access, later: &Access) -> Option<Cause> {
    match (earlier.locks.last().copied(), later.locks.last().copied()) {
        (Some(earlier), Some(later)) => {
            (earlier.address != later.address).then_some(Cause::DifferentLocks { earlier, later })
        }
        (Some(lock), None) => Some(Cause::LockOnOneSide { lock, on_earlier_side: true }),
        (None, Some(lock)) => Some(Cause::LockOnOneSide { lock, on_earlier_side: false }),
        (None, None) => None,
    }
}
