//! One system call.

use std::ffi::c_long;

use causal_engine::event::Site;

/// A system call that the program is about to make.
#[derive(Clone, Copy)]
pub struct Syscall<'a> {
    pub number: c_long,
    pub arguments: [usize; 6],
    pub site: Site,
    /// Makes the call in the kernel, with these or other arguments.
    pub real: &'a dyn Fn([usize; 6]) -> SyscallResult,
}

impl Syscall<'_> {
    pub fn make_in_kernel(self) -> SyscallResult {
        (self.real)(self.arguments)
    }
}

/// What the kernel returns: a negative number is an error's.
pub type SyscallResult = isize;
