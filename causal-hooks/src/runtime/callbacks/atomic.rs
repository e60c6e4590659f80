//! Atomic instructions, which the engine performs.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use causal_engine::detect::atomic::{self, Target};
use causal_engine::event::{Event, EventKind};
use causal_engine::schedule::{self, Observation};

use super::{scheduled, std_locks};
use crate::abi::{Activation, AtomicForm, AtomicOrdering, SiteRecord};
use crate::runtime::calls::enter;
use crate::runtime::private_order;
use crate::runtime::std_parts::Part;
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

#[inline(always)]
fn target(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> Target {
    HAS_JUST_UPDATED.set(false);
    // SAFETY: the program was about to make an atomic access of this size there.
    let target = unsafe { Target::new(address, form.size.into(), enter(site, caller)) };
    private_order::note_atomic(site);
    target
}

/// Under a schedule, returns when it is the caller's turn to do `kind`, and which part of std that is.
#[inline(always)]
fn await_turn<const IS_SCHEDULED: bool>(
    kind: EventKind,
    target: Target,
    form: AtomicForm,
) -> Option<Part> {
    IS_SCHEDULED.then(|| scheduled::await_turn(target.event(kind, form.ordering.into())))
}

/// Calls the instance of a function for a thread with a schedule, or the much shorter one for any other.
macro_rules! by_schedule {
    ($function:ident $arguments:tt) => {
        if schedule::is_scheduled() { $function::<true> $arguments } else { $function::<false> $arguments }
    };
}

#[unsafe(no_mangle)]
extern "C" fn __causal_atomic_load(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> u64 {
    by_schedule!(load(address, form, site, caller))
}

#[inline(never)]
fn load<const IS_SCHEDULED: bool>(
    address: *mut u8,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> u64 {
    let (target, ordering) = (target(address, form, site, caller), form.ordering.into());
    if IS_SCHEDULED { scheduled::load(target, ordering) } else { atomic::load(target, ordering) }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_atomic_store(
    address: *mut u8,
    value: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    by_schedule!(store(address, value, form, site, caller))
}

#[inline(never)]
fn store<const IS_SCHEDULED: bool>(
    address: *mut u8,
    value: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let target = target(address, form, site, caller);
    await_turn::<IS_SCHEDULED>(EventKind::Store, target, form);
    atomic::store(target, value, form.ordering.into());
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
    match (form.size, form.operation, form.ordering) {
        (8, ADD, AtomicOrdering::Relaxed) if !schedule::is_scheduled() => {
            count(address, operand, site, caller)
        }
        _ => by_schedule!(update(address, operand, form, site, caller)),
    }
}

/// For a counter, even choosing the operation costs much.
#[inline(never)]
fn count(address: *mut u8, step: u64, site: *const SiteRecord, caller: *const Activation) -> u64 {
    let target = target(address, AtomicForm { size: 8, ..AtomicForm::default() }, site, caller);
    atomic::update(target, Ordering::Relaxed, move |old| old.wrapping_add(step))
}

#[inline(never)]
fn update<const IS_SCHEDULED: bool>(
    address: *mut u8,
    operand: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> u64 {
    let target = target(address, form, site, caller);
    let part = await_turn::<IS_SCHEDULED>(EventKind::Update, target, form);
    let target = target.strong_if(part.is_some_and(scheduled::is_strong));
    if part.is_some_and(scheduled::is_left_out) {
        return 0;
    }
    let order =
        std_locks::ordering_of_update(address, form, site, operand).unwrap_or(form.ordering.into());
    let old = atomic::update(target, order, move |old| apply(form, old, operand));
    HAS_JUST_UPDATED.set(order == Ordering::SeqCst);
    std_locks::follow(address, form, site, (old, apply(form, old, operand)));
    if let Some(part) = part {
        scheduled::follow(part, address.addr(), apply(form, old, operand));
    }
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
    by_schedule!(exchange(address, expected, new, form, site, caller))
}

#[inline(never)]
fn exchange<const IS_SCHEDULED: bool>(
    address: *mut u8,
    expected: u64,
    new: u64,
    form: AtomicForm,
    site: *const SiteRecord,
    caller: *const Activation,
) -> Exchange {
    let orderings: (Ordering, Ordering) = (form.ordering.into(), form.failure.into());
    let target = target(address, form, site, caller);
    let part = await_turn::<IS_SCHEDULED>(EventKind::Update, target, form);
    let target = target.strong_if(part.is_some_and(scheduled::is_strong));
    if part == Some(Part::TryLock) && schedule::sees_lock_held() {
        return Exchange { seen: 1, swapped: 0 };
    }
    if form.operation != 0 && part.is_some_and(scheduled::fails_spuriously) {
        return Exchange { seen: atomic::load(target, orderings.1), swapped: 0 };
    }
    match atomic::compare_exchange(target, (expected, new), orderings) {
        Ok(seen) => {
            HAS_JUST_UPDATED.set(orderings.0 == Ordering::SeqCst);
            std_locks::follow(address, form, site, (seen, new));
            Exchange { seen, swapped: 1 }
        }
        Err(seen) => Exchange { seen, swapped: 0 },
    }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_fence(
    ordering: AtomicOrdering,
    site: *const SiteRecord,
    caller: *const Activation,
) {
    let event = Event::new(EventKind::Fence, enter(site, caller), 0);
    private_order::note_atomic(site);
    schedule::point(Event { ordering: Some(Ordering::from(ordering)), ..event });
    atomic::fence(Ordering::from(ordering), event.site);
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
        false => membarrier::compiler_fence(ordering, site),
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
        "uses an atomic in assembly, or one of more than 64 bits",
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
    private_order::keep();
    atomic::acquire_at(address);
    atomic::fence(Ordering::SeqCst, enter(site, caller));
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
