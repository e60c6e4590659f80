//! Atomic instructions, which the engine performs.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;

use causal_engine::detect::Effect;
use causal_engine::detect::atomic::{self, Target};
use causal_engine::event::{Event, EventKind, Site};
use causal_engine::primitives::atomic::AtomicOperation;
use causal_engine::primitives::{self, implementation};
use causal_engine::schedule::{self, Observation};
use causal_engine::sys::processor::UPDATES_ARE_FENCES;

use crate::abi::{AtomicForm, AtomicOrdering};
use crate::runtime::operation;
use crate::runtime::system::membarrier;

thread_local! {
    /// Whether the thread's last atomic operation was a `SeqCst` read-modify-write, on a processor where that is a fence.
    static HAS_JUST_UPDATED: Cell<bool> = const { Cell::new(false) };
}

/// What an `LLVMAtomicRMWBinOp` makes of `old`. The engine cuts the result to size.
#[inline(always)]
pub(super) fn apply(form: AtomicForm, old: u64, operand: u64) -> u64 {
    let signed = |value: &u64| (value << (64 - 8 * u32::from(form.size))).cast_signed();
    match form.operation {
        0 => operand,
        1 => old.wrapping_add(operand),
        2 => old.wrapping_sub(operand),
        3 => old & operand,
        4 => !(old & operand),
        5 => old | operand,
        6 => old ^ operand,
        7 => std::cmp::max_by_key(old, operand, signed),
        8 => std::cmp::min_by_key(old, operand, signed),
        9 => old.max(operand),
        _ => old.min(operand),
    }
}

/// Performs the operation of a callback. Returns the value that it has read, and whether it has written.
#[inline(always)]
pub(super) fn perform(
    address: *mut u8,
    effect: Effect<'_>,
    form: AtomicForm,
    site: Site,
) -> (u64, bool) {
    // SAFETY: the program was about to make an atomic access of this size there.
    let target = unsafe { Target::new(address, form.size.into(), site) };
    let mut operation = AtomicOperation::new(target, effect, form.ordering.into());
    if let Effect::Exchange { .. } = effect {
        (operation.orderings[1], operation.is_weak) = (form.failure.into(), form.operation != 0);
    }
    let call = operation::at_or_leave(site);
    let (old, has_written) = primitives::atomic::perform(operation, call);
    let is_update = UPDATES_ARE_FENCES && has_written && effect.kind() == EventKind::Update;
    HAS_JUST_UPDATED
        .set(is_update && call.is_none() && operation.orderings_in_effect()[0] == SeqCst);
    (old, has_written)
}

callbacks! {
    fn __causal_atomic_load(site, address: *mut u8, form: AtomicForm) -> u64 {
        perform(address, Effect::Load, form, site).0
    }

    fn __causal_atomic_store(site, address: *mut u8, value: u64, form: AtomicForm) {
        perform(address, Effect::Store(value), form, site);
    }

    fn __causal_atomic_update(site, address: *mut u8, operand: u64, form: AtomicForm) -> u64 {
        perform(address, Effect::Update(&|old| apply(form, old, operand)), form, site).0
    }

    fn __causal_compare_exchange(site, address: *mut u8, expected: u64, new: u64, form: AtomicForm) -> Exchange {
        let (seen, swapped) = perform(address, Effect::Exchange { expected, new }, form, site);
        Exchange { seen, swapped: swapped.into() }
    }

    fn __causal_fence(site, ordering: AtomicOrdering) {
        primitives::atomic::fence(ordering.into(), site, operation::at_or_leave(site));
    }

    /// On x86 a `SeqCst` read-modify-write and then a `SeqCst` `compiler_fence` make a fence, and crates
    /// such as crossbeam-epoch count on that. On aarch64 they make none.
    fn __causal_compiler_fence(site, ordering: AtomicOrdering) {
        if ordering != AtomicOrdering::SeqCst || !HAS_JUST_UPDATED.take() {
            return membarrier::compiler_fence(ordering.into());
        }
        schedule::substep(Event { ordering: Some(SeqCst), ..Event::new(EventKind::Fence, site, 0) });
        atomic::fence(SeqCst, site);
    }

    /// The program is about to make an atomic operation that the engine cannot perform.
    fn __causal_opaque_release(site, address: usize) {
        schedule::note(Observation::Unmodelled(
            "uses an atomic in assembly, or one of more than 64 bits. Use std's atomics in the test",
        ));
        schedule::point(Event::new(EventKind::Update, site, address));
        atomic::fence(SeqCst, site);
        atomic::release_at(address);
    }

    /// The program has made such an operation.
    fn __causal_opaque_acquire(site, address: usize) {
        implementation::leave(site);
        atomic::acquire_at(address);
        atomic::fence(SeqCst, site);
    }
}

#[repr(C)]
struct Exchange {
    seen: u64,
    swapped: u64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signed_comparison_reads_the_sign_at_the_atomics_width() {
        let of = |operation| apply(AtomicForm { size: 1, operation, ..<_>::default() }, 0xff, 1);
        assert_eq!([7, 8, 9, 10].map(of), [1, 0xff, 0xff, 1]);
    }
}
