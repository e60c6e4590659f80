//! The switch into a context and out of it.

use std::cell::{Cell, UnsafeCell};
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use corosensei::stack::{Stack, StackPointer};
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::locals;
use super::run::{Pause, Routine};
use crate::sys::errno;
use crate::sys::processor::{self, FloatEnvironment, ThreadPointerWriter};
use crate::sys::thread::{KernelThread, stack_of};

/// The part of a donor's stack below its own frames, or a spare stack.
pub(super) struct LentStack(pub Range<usize>);

// SAFETY: the ends are aligned, and a guard page lies below.
unsafe impl Stack for LentStack {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.0.end).expect("a stack is not at zero")
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.start).expect("a stack is not at zero")
    }
}

type LentCoroutine = Coroutine<(), Pause, (), LentStack>;

/// One kernel thread at a time uses a switch: the carrier, or after a migration the donor.
pub struct ContextSwitch {
    /// The donor's thread pointer.
    thread_pointer: usize,
    pub handle: libc::pthread_t,
    pub kernel: KernelThread,
    /// The donor's whole stack, with its thread-locals.
    pub memory: Range<usize>,
    stack_top: usize,
    writer: ThreadPointerWriter,
    /// The coroutine's floating-point environment, while it does not run.
    floats: Cell<FloatEnvironment>,
    /// A coroutine that has not finished is never unwound.
    coroutine: UnsafeCell<Option<ManuallyDrop<LentCoroutine>>>,
    yielder: Cell<*const Yielder<(), Pause>>,
    /// Whether the coroutine runs. This is false in the middle of a switch, when the saved registers are not whole.
    is_running: AtomicBool,
    pub result: Cell<*mut c_void>,
}

thread_local!(static CURRENT: Cell<*const ContextSwitch> = const { Cell::new(ptr::null()) });

/// Where the calling thread keeps a thread-local of the engine's.
pub fn own_local() -> usize {
    CURRENT.with(|current| ptr::from_ref(current).addr())
}

#[inline(always)]
fn current() -> Option<&'static ContextSwitch> {
    // SAFETY: a context's switch outlives its run, and the pointer is reset before the donor goes on.
    unsafe { CURRENT.get().as_ref() }
}

/// Whether the caller is a context, on its carrier or on its donor.
#[inline(always)]
pub fn is_inside() -> bool {
    current().is_some()
}

/// The donor of the calling context, and its stack.
pub fn current_donor() -> Option<(KernelThread, Range<usize>)> {
    current().map(|switch| (switch.kernel, switch.memory.clone()))
}

/// Gives the carrier back. On a donor it returns at once, and outside a context it does nothing.
#[inline]
pub fn suspend() {
    pause(Pause::Suspended);
}

#[inline]
pub fn pause(reason: Pause) {
    if let Some(switch) = current().filter(|switch| switch.is_running.load(Relaxed)) {
        switch.set_running(false);
        // SAFETY: the yielder lasts until the coroutine returns, and this is that coroutine.
        unsafe { &*switch.yielder.get() }.suspend(reason);
        switch.set_running(true);
    }
}

impl ContextSwitch {
    /// # Safety
    /// `thread_pointer` and `handle` are those of a live thread.
    pub unsafe fn new(
        thread_pointer: usize,
        handle: libc::pthread_t,
        kernel: KernelThread,
        stack_top: usize,
    ) -> Self {
        ContextSwitch {
            thread_pointer,
            handle,
            kernel,
            // SAFETY: the caller's promise.
            memory: unsafe { stack_of(handle) },
            stack_top: stack_top / 64 * 64,
            writer: ThreadPointerWriter::detect(),
            floats: Cell::default(),
            coroutine: UnsafeCell::new(None),
            yielder: Cell::new(ptr::null()),
            is_running: AtomicBool::new(false),
            result: Cell::new(ptr::null_mut()),
        }
    }

    /// The fences are for a signal handler on this thread, which reads the flag.
    #[inline(always)]
    fn set_running(&self, is_running: bool) {
        compiler_fence(SeqCst);
        self.is_running.store(is_running, Relaxed);
        compiler_fence(SeqCst);
    }

    /// # Safety
    /// No earlier coroutine will run again, and `self` does not move until this one has ended.
    pub unsafe fn prepare(&self, routine: Routine, argument: *mut c_void) {
        let body = move |yielder: &Yielder<(), Pause>, ()| {
            self.yielder.set(yielder);
            CURRENT.set(self);
            errno::set(0);
            self.set_running(true);
            // Past the coroutine's own frames, the unwinder can crash.
            self.result.set(processor::call_as_outermost(argument, routine));
            locals::destroy();
            self.set_running(false);
        };
        // A new thread inherits the floating-point environment of the one that starts it.
        self.floats.set(FloatEnvironment::current());
        let stack = LentStack(self.memory.start..self.stack_top);
        // SAFETY: the caller's promise.
        unsafe {
            *self.coroutine.get() =
                Some(ManuallyDrop::new(Coroutine::with_stack_unchecked(stack, body)));
        }
    }

    /// Runs the coroutine as the donor. It is a function of its own so that no address of a
    /// thread-local is kept across the change of thread pointer.
    ///
    /// # Safety
    /// The coroutine is prepared and has not finished, and no other kernel thread uses the donor's locals.
    #[inline(never)]
    pub unsafe fn resume(&self) -> Pause {
        let (own, own_floats) = (processor::thread_pointer(), FloatEnvironment::current());
        // SAFETY: the caller's promise.
        unsafe {
            let coroutine = (*self.coroutine.get()).as_mut().unwrap_unchecked();
            self.writer.write(self.thread_pointer);
            self.floats.get().replace(own_floats);
            let result = coroutine.resume(());
            self.floats.set(FloatEnvironment::current());
            own_floats.replace(self.floats.get());
            self.writer.write(own);
            match result {
                CoroutineResult::Yield(reason) => reason,
                CoroutineResult::Return(()) => Pause::Finished,
            }
        }
    }
}
