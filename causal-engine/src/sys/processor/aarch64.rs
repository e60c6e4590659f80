//! aarch64 under Linux and glibc.

use std::arch::{asm, naked_asm};
use std::ffi::{c_long, c_void};
use std::ops::Range;

/// The kernel gives a program no higher address unless it asks for one.
pub const ADDRESS_BITS: u32 = 48;

/// The instruction that jumps to a symbol.
#[macro_export]
macro_rules! jump_instruction {
    () => {
        "b"
    };
}

/// The encoding of `mov xzr, xzr`, which does nothing. After it, neither the instrumenter nor the runtime takes the next instruction for a
/// system call of the program's.
pub const BEFORE_OWN_SYSTEM_CALL: u32 = 0xaa1f_03ff;

/// Makes a system call that touches no thread-local, not even `errno`. A negative result is the number of an error.
///
/// # Safety
/// The arguments are valid for the call.
#[inline(always)]
pub unsafe fn system_call(number: c_long, [a, b, c, d, e, f]: [usize; 6]) -> isize {
    let outcome;
    // SAFETY: the caller vouches for the call, and the kernel changes only the register of the result.
    unsafe {
        asm!(
            "mov xzr, xzr", "svc 0",
            in("x8") number,
            inlateout("x0") a => outcome, in("x1") b, in("x2") c, in("x3") d, in("x4") e, in("x5") f,
            options(nostack, preserves_flags),
        );
    }
    outcome
}

#[inline(always)]
pub fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it reads a register.
    unsafe { asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
    pointer
}

/// The stack pointer of the code that a signal has interrupted.
pub fn stack_pointer_in(state: &libc::ucontext_t) -> usize {
    state.uc_mcontext.sp as usize
}

/// The thread pointer is not the thread's `pthread_t`, whose structure ends there.
#[inline(always)]
pub fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: it reads a register.
    unsafe { asm!("mrs {}, tpidr_el0", out(reg) pointer, options(nostack, preserves_flags)) };
    pointer
}

/// Where the calling thread has the executable's thread-locals, whose segment has this size and alignment. They follow the
/// control block at the thread pointer.
pub fn executable_thread_locals(size: usize, alignment: usize) -> Range<usize> {
    const CONTROL_BLOCK: usize = 16;
    let start = thread_pointer() + CONTROL_BLOCK.next_multiple_of(alignment);
    start..start + size
}

/// Sets the thread pointer, which every aarch64 lets a program do.
pub struct ThreadPointerWriter(());

impl ThreadPointerWriter {
    pub fn detect() -> ThreadPointerWriter {
        ThreadPointerWriter(())
    }

    /// # Safety
    /// `pointer` is that of a live thread, whose locals no other kernel thread uses.
    #[inline(always)]
    pub unsafe fn write(&self, pointer: usize) {
        // SAFETY: the caller's promise.
        unsafe { asm!("msr tpidr_el0, {}", in(reg) pointer, options(nostack, preserves_flags)) };
    }
}

/// Calls `routine` from a frame at which a backtrace ends, as that of a real thread does.
// SAFETY: it keeps the stack aligned, and passes on the argument and the result in their registers.
#[unsafe(naked)]
pub extern "C" fn call_as_outermost(
    argument: *mut c_void,
    routine: extern "C" fn(*mut c_void) -> *mut c_void,
) -> *mut c_void {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_undefined x30",
        "stp x29, x30, [sp, #-16]!",
        ".cfi_adjust_cfa_offset 16",
        "blr x1",
        "ldp x29, x30, [sp], #16",
        ".cfi_adjust_cfa_offset -16",
        "ret",
        ".cfi_endproc",
    )
}

/// The floating-point environment, which each thread has for itself: the rounding modes, and the masks and flags of exceptions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct FloatEnvironment {
    control: u64,
    status: u64,
}

impl FloatEnvironment {
    #[inline(always)]
    pub fn current() -> FloatEnvironment {
        let (control, status);
        // SAFETY: each instruction reads a register.
        unsafe {
            asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack, preserves_flags));
        }
        FloatEnvironment { control, status }
    }

    /// Puts `self` in the place of `current`.
    ///
    /// # Safety
    /// No code computes with floating-point numbers under an environment that is not its own thread's.
    #[inline(always)]
    pub unsafe fn replace(self, current: FloatEnvironment) {
        // SAFETY: the caller's promise. The values were read from these registers.
        unsafe {
            if self.control != current.control {
                asm!("msr fpcr, {}", in(reg) self.control, options(nostack));
            }
            if self.status != current.status {
                asm!("msr fpsr, {}", in(reg) self.status, options(nostack));
            }
        }
    }
}
