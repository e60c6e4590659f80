//! What instrumented C and C++ call, besides the callbacks that they share with Rust. See `native::assembly` in
//! `causal-driver` for the other side.

use std::ffi::c_int;

use causal_engine::detect::{self, Effect};
use causal_engine::event::{Event, EventKind, Site};
use causal_engine::{primitives, schedule};

use super::atomic::{apply, perform};
use super::loops;
use crate::abi::{AtomicForm, AtomicOrdering, SiteRecord};
use crate::runtime::system::membarrier;
use crate::runtime::{calls, native_calls, operation, processor};

/// Reads a `memory_order`. Its upper bits may hold hints for the processor.
fn ordering(order: c_int) -> AtomicOrdering {
    match order & 0xff {
        0 => AtomicOrdering::Relaxed,
        // Compilers treat `consume` as `acquire`.
        1 | 2 => AtomicOrdering::Acquire,
        3 => AtomicOrdering::Release,
        4 => AtomicOrdering::AcqRel,
        _ => AtomicOrdering::SeqCst,
    }
}

/// The record of an atomic operation. Its orderings are arguments, and are not in its form.
#[repr(C)]
struct AtomicRecord {
    site: SiteRecord,
    form: AtomicForm,
}

impl AtomicRecord {
    /// Cuts an argument to the atomic's size, since the rest of its register may hold anything.
    fn cut(&self, value: u64) -> u64 {
        value & (u64::MAX >> (64 - 8 * u32::from(self.form.size)))
    }

    #[inline(never)]
    fn perform(&self, address: *mut u8, effect: Effect<'_>, orders: [c_int; 2]) -> (u64, bool) {
        let [ordering, failure] = orders.map(ordering);
        perform(address, effect, AtomicForm { ordering, failure, ..self.form }, self.enter())
    }

    fn enter(&self) -> Site {
        calls::enter(&self.site, native_calls::caller())
    }
}

/// An argument that only fills a register, so that the record is always the sixth.
type Unused = std::mem::MaybeUninit<usize>;

#[unsafe(no_mangle)]
extern "C" fn __causal_native_load(
    address: *mut u8,
    order: c_int,
    _: Unused,
    _: Unused,
    _: Unused,
    record: &AtomicRecord,
) -> u64 {
    record.perform(address, Effect::Load, [order, 0]).0
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_store(
    address: *mut u8,
    value: u64,
    order: c_int,
    _: Unused,
    _: Unused,
    record: &AtomicRecord,
) {
    record.perform(address, Effect::Store(record.cut(value)), [order, 0]);
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_update(
    address: *mut u8,
    operand: u64,
    order: c_int,
    _: Unused,
    _: Unused,
    record: &AtomicRecord,
) -> u64 {
    let update = |old| apply(record.form, old, record.cut(operand));
    record.perform(address, Effect::Update(&update), [order, 0]).0
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_compare_exchange_val(
    address: *mut u8,
    expected: u64,
    new: u64,
    order: c_int,
    failure: c_int,
    record: &AtomicRecord,
) -> u64 {
    let effect = Effect::Exchange { expected: record.cut(expected), new: record.cut(new) };
    record.perform(address, effect, [order, failure]).0
}

/// An exchange that fails writes the value that it has seen to `expected`.
#[unsafe(no_mangle)]
unsafe extern "C" fn __causal_native_compare_exchange(
    address: *mut u8,
    expected: *mut u8,
    new: u64,
    order: c_int,
    failure: c_int,
    record: &AtomicRecord,
) -> c_int {
    let (size, mut old) = (usize::from(record.form.size), [0; 8]);
    // SAFETY: the program passes the address of a value of the atomic's size.
    unsafe { expected.copy_to_nonoverlapping(old.as_mut_ptr(), size) };
    let effect = Effect::Exchange { expected: u64::from_le_bytes(old), new: record.cut(new) };
    let (seen, has_written) = record.perform(address, effect, [order, failure]);
    if !has_written {
        loops::note_write(expected.addr()..expected.addr() + size, record.enter());
        detect::write(expected.addr(), size, record.enter());
        // SAFETY: as above.
        unsafe { expected.copy_from_nonoverlapping(seen.to_le_bytes().as_ptr(), size) };
    }
    has_written.into()
}

callbacks! {
    fn __causal_native_fence(site, order: c_int) {
        if ordering(order) != AtomicOrdering::Relaxed {
            primitives::atomic::fence(ordering(order).into(), site, operation::at_or_leave(site));
        }
    }

    fn __causal_native_compiler_fence(_site, order: c_int) {
        if ordering(order) != AtomicOrdering::Relaxed {
            membarrier::compiler_fence(ordering(order).into());
        }
    }

    /// A destructor first stores its own class's table, which most often is there already. That changes nothing for a
    /// thread that the destructor goes on to stop.
    fn __causal_native_set_vtable(site, slot: *const usize, table: usize) {
        // SAFETY: the program is about to write there.
        if unsafe { processor::read_word(slot.addr()) } != table {
            loops::note_write(slot.addr()..slot.addr() + size_of::<usize>(), site);
            detect::write(slot.addr(), size_of::<usize>(), site);
        }
    }
}

/// In the guard of a C++ static, compiled code loads the first byte to learn that the static is ready. As in libstdc++,
/// the second byte is set while a thread initialises it.
const READY: usize = 0;
const PENDING: usize = 1;

fn on_guard(guard: *mut u8, byte: usize, effect: Effect<'_>, ordering: AtomicOrdering) -> u64 {
    let form = AtomicForm { size: 1, ordering, ..AtomicForm::default() };
    calls::at_call_site(|site| perform(guard.wrapping_add(byte), effect, form, site).0)
}

/// Stands for `__cxa_guard_acquire`, and returns whether the caller is to initialise the static.
#[unsafe(no_mangle)]
extern "C" fn __causal_native_guard_acquire(guard: *mut u8) -> c_int {
    let take = Effect::Exchange { expected: 0, new: 1 };
    while on_guard(guard, PENDING, take, AtomicOrdering::Acquire) != 0 {
        // The byte stays set once the static is ready, so that threads which only use it do not order each other.
        if on_guard(guard, READY, Effect::Load, AtomicOrdering::Acquire) != 0 {
            return 0;
        }
        calls::at_call_site(|site| schedule::point(Event::new(EventKind::Yield, site, 0)));
        std::thread::yield_now();
    }
    // Code that is not instrumented clears that byte when it has initialised the static.
    (on_guard(guard, READY, Effect::Load, AtomicOrdering::Acquire) == 0).into()
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_guard_release(guard: *mut u8) {
    on_guard(guard, READY, Effect::Store(1), AtomicOrdering::Release);
}

/// The initialiser has thrown an exception, and the next thread tries again.
#[unsafe(no_mangle)]
extern "C" fn __causal_native_guard_abort(guard: *mut u8) {
    on_guard(guard, PENDING, Effect::Store(0), AtomicOrdering::Release);
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_func_entry(frame_pointer: usize) {
    native_calls::push(frame_pointer, calls::top());
}

#[unsafe(no_mangle)]
extern "C" fn __causal_native_func_exit(frame_pointer: usize) {
    if let Some(caller) = native_calls::pop(frame_pointer) {
        calls::set_top(caller);
    }
}

/// `setjmp` has returned, perhaps from a `longjmp` over other functions.
#[unsafe(no_mangle)]
extern "C" fn __causal_native_resume(frame_pointer: usize) {
    native_calls::leave_frames_up_to(frame_pointer.wrapping_sub(1));
}
