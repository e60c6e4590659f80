//! The floating-point environment, which each thread has for itself: the rounding modes, and the masks and flags of exceptions.

use std::arch::asm;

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
