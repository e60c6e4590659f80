//! Where loom departs from C++20. Programs avoid some gaps; the others can be mended for one run.

use std::sync::atomic::Ordering::{self, Relaxed, Release, SeqCst};

use super::program::Operation::{self, *};
use super::program::{Block, OBJECTS, Program, flatten};

/// A race that only Causal finds is put down to a gap if loom finds it with that gap mended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// Loom remembers only the last load of an atomic, so it never tries a store before an earlier
    /// one. Mended by a step that conflicts with all others on that atomic, before each operation.
    SkippedSchedule,
    /// Loom's failed compare-exchange reads the newest value only. Mended by a load before it.
    FreshFailedExchange,
}

/// The atomic and the ordering of an operation that reads one.
fn read_of(operation: &Operation) -> Option<(usize, Ordering)> {
    match *operation {
        Load(atomic, order) | Add(atomic, order) | Swap(atomic, _, order) => Some((atomic, order)),
        Exchange { atomic, failure, .. } => Some((atomic, failure)),
        _ => None,
    }
}

fn acquires(order: Ordering) -> bool {
    !matches!(order, Relaxed | Release)
}

fn is_acquire_fence(operation: &Operation) -> bool {
    matches!(*operation, Fence(order) if acquires(order))
}

fn has_read_that_never_acquires(block: &Block) -> bool {
    block.iter().enumerate().any(|(at, operation)| {
        let is_fenced = block.get(at + 1).is_some_and(is_acquire_fence);
        read_of(operation).is_some_and(|(_, order)| !acquires(order) && !is_fenced)
            || operation.clone().block_mut().is_some_and(|it| has_read_that_never_acquires(it))
    })
}

fn uses_seq_cst(operation: &Operation, atomic: usize) -> bool {
    matches!(*operation, Store(it, _, SeqCst) | Exchange { atomic: it, success: SeqCst, .. } if it == atomic)
        || read_of(operation) == Some((atomic, SeqCst))
}

pub fn are_avoided_by(program: &Program) -> bool {
    let threads: Vec<_> = program.threads.iter().map(flatten).collect();
    let threads_that = |does: &dyn Fn(&Operation) -> bool| -> Vec<usize> {
        (0..threads.len()).filter(|&thread| threads[thread].iter().any(does)).collect()
    };

    // `SeqCst` accesses are only `AcqRel`, and all `SeqCst` fences order each other.
    let seq_cst_fencers = threads_that(&|it| *it == Fence(SeqCst)).len();
    let is_seq_cst = |&atomic: &usize| !threads_that(&|it| uses_seq_cst(it, atomic)).is_empty();
    let has_order_of_seq_cst = seq_cst_fencers + (0..OBJECTS).filter(is_seq_cst).count() > 1;

    // An acquire fence also acquires what earlier threads read without acquiring.
    let fence_reaches_too_far = threads_that(&is_acquire_fence).iter().any(|&fencer| {
        let others = program.threads.iter().enumerate().filter(|&(thread, _)| thread != fencer);
        others.map(|(_, block)| block).any(has_read_that_never_acquires)
    });

    let object_meets_a_gap = |object: usize| {
        // Readers of a lock order each other.
        let readers = threads_that(&|it| matches!(it, ReadLock(lock, _) if *lock == object));
        // A store may land inside another thread's read-modify-write.
        let storers = threads_that(&|it| matches!(it, Store(atomic, ..) if *atomic == object));
        let updaters = threads_that(&|it| {
            !matches!(it, Load(..)) && read_of(it).is_some_and(|(atomic, _)| atomic == object)
        });
        let store_meets_update = storers.iter().any(|a| updaters.iter().any(|b| a != b));
        readers.len() > 1 || store_meets_update
    };

    !has_order_of_seq_cst && !fence_reaches_too_far && !(0..OBJECTS).any(object_meets_a_gap)
}
