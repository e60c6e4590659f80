//! One system call.

use std::ffi::c_long;

use causal_engine::event::Site;

/// A system call that the program is about to make.
#[derive(Clone, Copy)]
pub struct Call {
    pub number: c_long,
    pub arguments: [usize; 6],
    pub site: Site,
}

/// What the kernel returns: a negative number is an error's.
pub type Outcome = isize;
