//! The one part of the runtime that shares the program's std: libtest runs each test through it.
//!
//! `cargo causal` compiles this file as a crate, instruments it, and puts it inside libtest.

mod test_end;

use std::any::Any;
use std::ffi::{CStr, CString, c_char, c_void};
use std::{panic, thread};

use test_end::{Finish, TestBody, TestEnd};

type TestFn = fn() -> Result<(), String>;

unsafe extern "C" {
    fn __causal_test(name: *const c_char, body: TestBody, state: *mut c_void) -> TestEnd;
    safe fn __causal_is_relayed() -> bool;
}

struct TestCall {
    test: TestFn,
    outcome: thread::Result<Result<(), String>>,
    message: Option<CString>,
}

#[unsafe(no_mangle)]
fn causal_harness_run_test(test: TestFn) -> Result<(), String> {
    let name = CString::new(thread::current().name().unwrap_or_default()).unwrap_or_default();
    let mut state = TestCall { test, outcome: Ok(Ok(())), message: None };
    // SAFETY: the runtime calls `body` at most once, on this thread, before it returns.
    let test_end = unsafe { __causal_test(name.as_ptr(), body, (&raw mut state).cast()) };
    // SAFETY: both are C strings.
    let [output, message] = [test_end.output, test_end.message]
        .map(|text| unsafe { CStr::from_ptr(text) }.to_string_lossy());
    eprint!("{output}");
    match test_end.ending {
        Finish::Unchanged => state.outcome.unwrap_or_else(|payload| panic::resume_unwind(payload)),
        Finish::Return => Ok(()),
        Finish::Panic => panic::resume_unwind(Box::new(message.into_owned())),
    }
}

unsafe extern "C" fn body(state: *mut c_void) -> *const c_char {
    // SAFETY: it is the `TestCall` above, which nothing else uses meanwhile.
    let state = unsafe { &mut *state.cast::<TestCall>() };
    state.outcome = panic::catch_unwind(state.test);
    if __causal_is_relayed() {
        _ = std::io::Write::flush(&mut std::io::stdout());
    }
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
