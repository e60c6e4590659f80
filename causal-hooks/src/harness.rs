//! The one part of the runtime that shares the program's std: libtest runs each test through it.
//!
//! `cargo causal` compiles this file alone, instruments it, and puts it inside libtest.

use std::any::Any;
use std::ffi::{CStr, CString, c_char, c_void};
use std::{panic, thread};

type TestFn = fn() -> Result<(), String>;

/// How libtest is to see a test end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Ending {
    /// As its function did.
    Unchanged,
    /// By returning `Ok`.
    Return,
    /// By panicking with the message.
    Panic,
}

/// The runtime's word on a test.
#[repr(C)]
pub struct Verdict {
    pub ending: Ending,
    /// A C string that is never freed, or null.
    pub message: *const c_char,
}

/// Runs the test's function. Returns its message, valid until the test ends, if it failed.
pub type Body = unsafe extern "C" fn(state: *mut c_void) -> *const c_char;

unsafe extern "C" {
    fn __causal_test(name: *const c_char, body: Body, state: *mut c_void) -> Verdict;
}

struct State {
    test: TestFn,
    outcome: thread::Result<Result<(), String>>,
    message: Option<CString>,
}

#[unsafe(no_mangle)]
fn causal_harness_run_test(test: TestFn) -> Result<(), String> {
    let name = CString::new(thread::current().name().unwrap_or_default()).unwrap_or_default();
    let mut state = State { test, outcome: Ok(Ok(())), message: None };
    // SAFETY: the runtime calls `body` at most once, on this thread, before it returns.
    let verdict = unsafe { __causal_test(name.as_ptr(), body, (&raw mut state).cast()) };
    match verdict.ending {
        Ending::Unchanged => state.outcome.unwrap_or_else(|payload| panic::resume_unwind(payload)),
        Ending::Return => Ok(()),
        Ending::Panic => {
            // SAFETY: this ending comes with a message.
            let message = unsafe { CStr::from_ptr(verdict.message) }.to_string_lossy();
            eprintln!("{message}");
            panic::resume_unwind(Box::new(message.into_owned()))
        }
    }
}

unsafe extern "C" fn body(state: *mut c_void) -> *const c_char {
    // SAFETY: it is the `State` above, which nothing else uses meanwhile.
    let state = unsafe { &mut *state.cast::<State>() };
    state.outcome = panic::catch_unwind(state.test);
    let message = match &state.outcome {
        Ok(Ok(())) => return std::ptr::null(),
        Ok(Err(message)) => message,
        Err(payload) => text_of(&**payload),
    };
    state.message.insert(CString::new(message.replace('\0', " ")).unwrap_or_default()).as_ptr()
}

fn text_of(payload: &dyn Any) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("the test panicked")
}
