//! What passes between the runtime and its part inside libtest, which both compile this file.

use std::ffi::{c_char, c_void};

/// How libtest is to see a test end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Finish {
    /// The test ends as its function did.
    Unchanged,
    /// The test returns `Ok`.
    Return,
    /// The test panics with the message.
    Panic,
}

/// The runtime's word on a test.
#[repr(C)]
pub struct TestEnd {
    pub ending: Finish,
    /// What to print as the test's output. Both are C strings that are never freed.
    pub output: *const c_char,
    pub message: *const c_char,
}

/// Runs the test's function. Returns its message, valid until the test ends, if it failed.
pub type TestBody = unsafe extern "C" fn(state: *mut c_void) -> *const c_char;
