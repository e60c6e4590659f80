//! x86_64 under Linux and glibc.

use std::arch::{asm, naked_asm};
use std::ffi::{c_long, c_void};
use std::ops::Range;

/// The kernel gives a program no higher address unless it asks for one.
pub const ADDRESS_BITS: u32 = 47;

/// The instruction that jumps to a symbol.
#[macro_export]
macro_rules! jump_instruction {
    () => {
        "jmp"
    };
}

/// Makes a system call that touches no thread-local, not even `errno`. A negative result is the number of an error.
///
/// # Safety
/// The arguments are valid for the call.
#[inline(always)]
pub unsafe fn system_call(number: c_long, [a, b, c, d, e, f]: [usize; 6]) -> isize {
    let outcome;
    // SAFETY: the caller vouches for the call, and the kernel changes only these registers.
    unsafe {
        // With two instructions, the instrumenter leaves the call as it is.
        asm!(
            "nop", "syscall",
            inlateout("rax") number as isize => outcome,
            in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d, in("r8") e, in("r9") f,
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    outcome
}

#[inline(always)]
pub fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it reads a register.
    unsafe { asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
    pointer
}

/// The stack pointer of the code that a signal has interrupted.
pub fn stack_pointer_in(state: &libc::ucontext_t) -> usize {
    state.uc_mcontext.gregs[libc::REG_RSP as usize] as usize
}

#[inline(always)]
pub fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: the first word of a thread's control block is its own address.
    unsafe {
        asm!("mov {}, qword ptr fs:[0]", out(reg) pointer, options(nostack, preserves_flags))
    };
    pointer
}

/// Where the calling thread has the executable's thread-locals, whose segment has this size and alignment. They end at the
/// thread pointer.
pub fn executable_thread_locals(size: usize, alignment: usize) -> Range<usize> {
    thread_pointer() - size.next_multiple_of(alignment)..thread_pointer()
}

/// Sets the thread pointer, by an instruction if the processor and the kernel allow that.
pub struct ThreadPointerWriter {
    has_instruction: bool,
}

impl ThreadPointerWriter {
    pub fn detect() -> ThreadPointerWriter {
        const HWCAP2_FSGSBASE: libc::c_ulong = 2;
        // SAFETY: it only reads what the kernel passed to the process.
        let capabilities = unsafe { libc::getauxval(libc::AT_HWCAP2) };
        ThreadPointerWriter { has_instruction: capabilities & HWCAP2_FSGSBASE != 0 }
    }

    /// # Safety
    /// `pointer` is that of a live thread, whose locals no other kernel thread uses.
    #[inline(always)]
    pub unsafe fn write(&self, pointer: usize) {
        const ARCH_SET_FS: usize = 0x1002;
        // SAFETY: the caller's promise.
        unsafe {
            if self.has_instruction {
                asm!("wrfsbase {}", in(reg) pointer, options(nostack, preserves_flags));
            } else {
                system_call(libc::SYS_arch_prctl, [ARCH_SET_FS, pointer, 0, 0, 0, 0]);
            }
        }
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
        ".cfi_undefined rip",
        "push rbp",
        ".cfi_adjust_cfa_offset 8",
        "call rsi",
        "pop rbp",
        ".cfi_adjust_cfa_offset -8",
        "ret",
        ".cfi_endproc",
    )
}

/// The floating-point environment, which each thread has for itself: the rounding modes, and the masks and flags of exceptions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct FloatEnvironment {
    sse: u32,
    x87_control: u16,
    x87_exceptions: u16,
}

/// The bits of x87's status word that flag exceptions.
const EXCEPTION_FLAGS: u16 = 0x3f;

impl FloatEnvironment {
    #[inline(always)]
    pub fn current() -> FloatEnvironment {
        let (mut sse, mut x87_control) = (0_u32, 0_u16);
        let status: u16;
        // SAFETY: each instruction stores one register, in a place of its size.
        unsafe {
            asm!(
                "stmxcsr [{}]", "fnstcw [{}]", "fnstsw ax",
                in(reg) &raw mut sse, in(reg) &raw mut x87_control, out("ax") status,
                options(nostack, preserves_flags),
            );
        }
        FloatEnvironment { sse, x87_control, x87_exceptions: status & EXCEPTION_FLAGS }
    }

    /// Puts `self` in the place of `current`.
    ///
    /// # Safety
    /// No code computes with floating-point numbers under an environment that is not its own thread's.
    #[inline(always)]
    pub unsafe fn replace(self, current: FloatEnvironment) {
        // SAFETY: the caller's promise. The values were read from these registers, and x87's environment has 14 words.
        unsafe {
            if self.sse != current.sse {
                asm!("ldmxcsr [{}]", in(reg) &raw const self.sse, options(nostack));
            }
            if (self.x87_control, self.x87_exceptions)
                != (current.x87_control, current.x87_exceptions)
            {
                let mut words = [0_u16; 14];
                asm!("fnstenv [{}]", in(reg) &raw mut words, options(nostack));
                (words[0], words[2]) =
                    (self.x87_control, words[2] & !EXCEPTION_FLAGS | self.x87_exceptions);
                asm!("fldenv [{}]", in(reg) &raw const words, options(nostack));
            }
        }
    }
}
