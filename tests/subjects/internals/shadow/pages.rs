//! The protocols of whole pages: their making, their summaries, and the marks of freed blocks.

use std::ptr;

use super::record::{AccessKind, Record};
use super::support::{Unordered, fresh_address};
use super::{freed, range, table};
use crate::internals::clock::{Count, Epoch, Slot};
use crate::internals::event::ContextId;
use crate::internals::stand_ins::leave_out_the_fence_after_updates;
use crate::shared::both;

fn now(slot: u32) -> Record {
    Record::at(Epoch { slot: Slot(slot), count: Count::FIRST })
}

/// Records an access to the eight bytes at `address`. Returns with how many earlier ones it races.
fn access(address: usize, slot: u32, kind: AccessKind, may_summarise: bool) -> u32 {
    let mut check = Unordered(0);
    range::record(
        address..address + 8,
        now(slot),
        kind,
        ContextId(slot),
        may_summarise,
        &mut check,
    );
    check.0
}

#[causal::test]
fn clean_two_threads_make_one_page() {
    let address = fresh_address();
    let find = || {
        drop(table::lock(address, Slot(1)));
        let cell = table::existing_cell(address).unwrap();
        cell.is_blank();
        ptr::from_ref(cell).addr()
    };
    let (first, second) = both(find, find);
    assert_eq!(first, second);
}

/// The first access has opened the set, so the second only adds bits to it, with no lock.
#[causal::test]
fn clean_an_insertion_into_a_summary_outlasts_its_expansion() {
    let address = fresh_address();
    access(address, 1, AccessKind::READ, true);
    let (of_read, of_write) = both(
        || access(address + 8, 1, AccessKind::READ, true),
        || access(address + 8, 2, AccessKind::WRITE, false),
    );
    // Both may see the race, since an insertion that is in doubt is made again in the cells.
    assert!(of_read + of_write > 0);
}

/// Returns whether the access has found the block freed, or the free has found the access.
fn free_meets_access(may_summarise: bool, has_page: bool) -> bool {
    let block = fresh_address();
    let block = block..block + 16;
    if has_page {
        access(block.end, 1, AccessKind::READ, may_summarise);
    }
    let (is_found_freed, races) = both(
        || {
            access(block.start, 1, AccessKind::READ, may_summarise) > 0
                || freed::is_any_marked(&block)
        },
        || {
            let mut check = Unordered(0);
            freed::mark(&block);
            range::clear(block.clone(), now(2), &mut check);
            check.0
        },
    );
    is_found_freed || races > 0
}

#[causal::test]
fn clean_a_free_meets_an_access_to_a_cell() {
    assert!(free_meets_access(false, true));
}

#[causal::test]
fn clean_a_free_meets_the_first_access_to_a_page() {
    assert!(free_meets_access(false, false));
}

#[causal::test]
fn clean_a_free_meets_an_access_to_a_summary() {
    assert!(free_meets_access(true, true));
}

/// Only on x86 is a read-modify-write enough.
#[causal::test]
fn panic_a_free_misses_an_access_with_no_fence() {
    leave_out_the_fence_after_updates();
    assert!(free_meets_access(false, true), "reachable");
}
