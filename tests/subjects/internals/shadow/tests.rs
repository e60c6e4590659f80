use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use causal::sync::atomic::AtomicBool;

use super::cell::{Cell, Version};
use super::record::{AccessKind, Bytes, Record};
use super::repeats::Repeats;
use super::support::Unordered;
use crate::internals::clock::{Count, Epoch, Slot};
use crate::internals::event::ContextId;
use crate::shared::{Shared, both};

fn blank_cell() -> Cell {
    // SAFETY: all zeroes is a cell with no history.
    unsafe { std::mem::zeroed() }
}

fn access(slot: u32, kind: AccessKind) -> Record {
    Record::at(Epoch { slot: Slot(slot), count: Count::FIRST }).with(kind, Bytes(1))
}

/// Returns with how many earlier accesses it races.
fn record(cell: &Cell, slot: u32, kind: AccessKind) -> u32 {
    let mut check = Unordered(0);
    cell.lock().record(access(slot, kind), ContextId(slot), &mut check);
    check.0
}

#[causal::test]
fn clean_a_cell_lock_excludes_and_orders() {
    let (cell, x) = (blank_cell(), Shared::new());
    let work = || (cell.lock(), x.write()).1;
    both(work, work);
}

#[causal::test]
fn clean_one_of_two_unordered_writes_meets_the_other() {
    let cell = blank_cell();
    let write = |slot| record(&cell, slot, AccessKind::WRITE);
    let (first, second) = both(|| write(1), || write(2));
    assert_eq!(first + second, 1);
}

/// A reader without the lock looks on while the cell gains one more record. The writer is the
/// thread that loom runs first, or loom would skip every other order.
fn read_while_growing_from(records: u32) {
    let cell = blank_cell();
    (1..=records).for_each(|slot| _ = record(&cell, slot, AccessKind::READ));
    both(
        || assert!(!cell.covers(access(99, AccessKind::READ))),
        || record(&cell, records + 1, AccessKind::READ),
    );
    assert!((1..=records + 1).all(|slot| cell.covers(access(slot, AccessKind::READ))));
}

#[causal::test]
fn clean_an_unlocked_reader_meets_a_new_spill() {
    read_while_growing_from(2);
}

#[causal::test]
fn clean_an_unlocked_reader_meets_a_larger_spill() {
    read_while_growing_from(5);
}

#[causal::test]
fn clean_a_value_is_no_newer_than_the_version_read_after_it() {
    let (cell, atomic) = (blank_cell(), AtomicBool::new(false));
    both(
        || {
            let mut locked = cell.lock();
            atomic.store(true, Release);
            locked.advance_version();
        },
        || assert!(!atomic.load(Acquire) || cell.version() != Some(Version::UNWRITTEN)),
    );
}

#[causal::test]
fn clean_a_repeated_read_and_a_write_never_miss_each_other() {
    // The table stays from one execution to the next, and a search needs the first to be like the others.
    #[cfg(not(loom))]
    causal_engine::detect::unobserved(|| super::repeat_table::RepeatSlot::at(Slot(1), 0));
    let (cell, read): (&'static Cell, _) =
        (Box::leak(Box::new(blank_cell())), access(1, AccessKind::READ));
    record(cell, 1, AccessKind::READ);
    let entry = cell.lock().renewed_by(read, Count::FIRST).unwrap();
    let mut repeats = Repeats::default();
    repeats.renew(0, entry, read, ContextId(1));
    let repeat = || repeats.repeat(0, read.resolved_at(Count(2)), || Some(ContextId(1)));
    let (was_recorded, seen) = both(repeat, || (cell.lock(), entry.resolved().epoch().count).1);
    assert!(!was_recorded || seen == Count(2));
}
