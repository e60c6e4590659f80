//! Atomic instructions, which the engine performs.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use causal_engine::detect::atomic::{self, Target};
use causal_engine::event::{Event, EventKind};
use causal_engine::primitives::implementation::{self, Call};
use causal_engine::schedule::{self, Observation};

use crate::abi::{Activation, AtomicForm, AtomicOrdering, SiteRecord};
use crate::runtime::calls::enter;
use crate::runtime::operation;
use crate::runtime::system::membarrier;

thread_local! {
    /// Whether the thread's last atomic operation was a `SeqCst` read-modify-write.
    static HAS_JUST_UPDATED: Cell<bool> = const { Cell::new(false) };
}

/// What an `LLVMAtomicRMWBinOp` makes of `old`. The engine cuts the result to size.
#[inline(always)]
fn apply(form: AtomicForm, old: u64, operand: u64) -> u64 {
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

/// The atomic of a callback, and the operation of std's that its access is a part of.
#[inline(always)]
fn locate(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> (Target, Option<Call>) {
    HAS_JUST_UPDATED.set(false);
    let site = enter(site, caller);
    // SAFETY: the program was about to make an atomic access of this size there.
    (unsafe { Target::new(address, form.size.into(), site) }, operation::at_or_leave(site))
}

#[unsafe(no_mangle)]
extern "C" fn __causal_atomic_load(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> u64 {
    let ordering = form.ordering.into();
    match locate(address, form, site, caller) {
        (target, Some(call)) => implementation::load(call, target, ordering),
        (target, None) => {
            schedule::point(target.event(EventKind::Load, ordering));
            atomic::load(target, ordering)
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_atomic_store(
    address: *mut u8,
    value: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let ordering = form.ordering.into();
    match locate(address, form, site, caller) {
        (target, Some(call)) => implementation::store(call, target, value, ordering),
        (target, None) => {
            schedule::point(target.event(EventKind::Store, ordering));
            atomic::store(target, value, ordering)
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_atomic_update(
    address: *mut u8,
    operand: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> u64 {
    const ADD: u8 = 1;
    match (locate(address, form, site, caller), form.operation, form.ordering) {
        ((target, Some(call)), ..) => update_in_std(call, target, operand, form),
        // For a counter, even choosing the operation costs much.
        ((target, None), ADD, AtomicOrdering::Relaxed) if !schedule::is_scheduled() => {
            atomic::update(target, Ordering::Relaxed, move |old| old.wrapping_add(operand))
        }
        ((target, None), ..) => update(target, operand, form),
    }
}

#[inline(never)]
fn update_in_std(call: Call, target: Target, operand: u64, form: AtomicForm) -> u64 {
    implementation::update(call, target, form.ordering.into(), move |old| apply(form, old, operand))
}

#[inline(never)]
fn update(target: Target, operand: u64, form: AtomicForm) -> u64 {
    let ordering = form.ordering.into();
    schedule::point(target.event(EventKind::Update, ordering));
    let old = atomic::update(target, ordering, move |old| apply(form, old, operand));
    HAS_JUST_UPDATED.set(ordering == Ordering::SeqCst);
    old
}

#[repr(C)]
struct Exchange {
    seen: u64,
    swapped: u64,
}

#[unsafe(no_mangle)]
extern "C" fn __causal_compare_exchange(
    address: *mut u8,
    expected: u64,
    new: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> Exchange {
    let orderings: (Ordering, Ordering) = (form.ordering.into(), form.failure.into());
    let outcome = match locate(address, form, site, caller) {
        (target, Some(call)) => {
            implementation::compare_exchange(call, target, (expected, new), orderings)
        }
        (target, None) => {
            schedule::point(target.event(EventKind::Update, orderings.0));
            let outcome = match form.operation != 0 && schedule::fails_spuriously() {
                true => Err(atomic::load(target, orderings.1)),
                false => atomic::compare_exchange(target, (expected, new), orderings),
            };
            HAS_JUST_UPDATED.set(outcome.is_ok() && orderings.0 == Ordering::SeqCst);
            outcome
        }
    };
    Exchange { seen: outcome.unwrap_or_else(|seen| seen), swapped: outcome.is_ok().into() }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_fence(
    ordering: AtomicOrdering,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let (ordering, site) = (Ordering::from(ordering), enter(site, caller));
    if let Some(call) = operation::at_or_leave(site) {
        return implementation::fence(call, ordering, site);
    }
    schedule::point(Event { ordering: Some(ordering), ..Event::new(EventKind::Fence, site, 0) });
    atomic::fence(ordering, site);
}

/// On x86 a `SeqCst` read-modify-write and then a `SeqCst` `compiler_fence` make a fence, and crates
/// such as crossbeam-epoch count on that.
#[unsafe(no_mangle)]
extern "C" fn __causal_compiler_fence(
    ordering: AtomicOrdering,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let (ordering, site) = (Ordering::from(ordering), enter(site, caller));
    match ordering == Ordering::SeqCst && HAS_JUST_UPDATED.take() {
        true => {
            schedule::point_if_exhaustive(Event {
                ordering: Some(ordering),
                ..Event::new(EventKind::Fence, site, 0)
            });
            atomic::fence(ordering, site);
        }
        false => membarrier::compiler_fence(ordering),
    }
}

/// Before an atomic operation that the engine cannot perform.
#[unsafe(no_mangle)]
extern "C" fn __causal_opaque_release(
    address: usize,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let event = Event::new(EventKind::Update, enter(site, caller), address);
    schedule::note(Observation::Unmodelled(
        "uses an atomic in assembly, or one of more than 64 bits. Use std's atomics in the test",
    ));
    schedule::point(event);
    atomic::fence(Ordering::SeqCst, event.site);
    atomic::release_at(address);
}

/// After it.
#[unsafe(no_mangle)]
extern "C" fn __causal_opaque_acquire(
    address: usize,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let site = enter(site, caller);
    implementation::leave(site);
    atomic::acquire_at(address);
    atomic::fence(Ordering::SeqCst, site);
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
