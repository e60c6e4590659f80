//! Small pieces that expansions are built from.

use std::io::Write;
use std::panic::Location;

/// The location of the call, which the macros give the span of the user's access.
#[inline(always)]
#[track_caller]
pub const fn here() -> &'static Location<'static> {
    Location::caller()
}

/// Runs a probe after an expression, while that expression's temporaries are still alive.
#[inline(always)]
pub fn first<T>(value: T, (): ()) -> T {
    value
}

/// Tells the user that a test reaches code whose threads, ordering or accesses Causal cannot see.
pub fn warn_unseen(warning: &str) {
    // Straight to the stream, since the test harness hides what a passing test prints.
    _ = std::io::stderr().write_all(warning.as_bytes());
}

/// The caller is about to take back a heap block, whose free has no site of its own.
pub fn note_line(at: &'static Location<'static>) {
    causal_engine::detect::note_site(at.into());
}
