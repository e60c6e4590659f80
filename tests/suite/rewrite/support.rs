//! Runs two steps on two threads, with and without an order between them.

use std::cell::UnsafeCell;
use std::panic::Location;
use std::sync::atomic::{AtomicBool, Ordering};

use causal::{FindingKind, Findings, thread};

/// Memory that any thread may touch.
pub struct Shared<T: ?Sized>(UnsafeCell<T>);

// SAFETY: the steps of these tests never overlap in time, and their values are not tied to a thread.
unsafe impl<T: ?Sized> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub const fn new(value: T) -> Self {
        Shared(UnsafeCell::new(value))
    }
}

impl<T: ?Sized> Shared<T> {
    pub fn get(&self) -> *mut T {
        self.0.get()
    }
}

/// The steps take turns through std's atomic, which Causal does not see.
pub fn unordered<A, B>(first: impl Fn() -> A + Sync, second: impl Fn() -> B + Sync) -> Findings {
    causal::check(|| {
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                first();
                is_done.store(true, Ordering::Release);
            });
            while !is_done.load(Ordering::Acquire) {
                thread::yield_now();
            }
            second();
        });
    })
}

/// The steps race, at the caller's lines, and their twin with a join between them does not.
#[track_caller]
pub fn assert_race<A, B>(first: impl Fn() -> A + Sync, second: impl Fn() -> B + Sync) {
    let caller = Location::caller();
    let findings = unordered(&first, &second);
    assert!(!findings.is_empty(), "the race was missed");
    for finding in &findings {
        assert_eq!(finding.kind(), FindingKind::Race, "{finding}");
        let is_near = |(file, line): (&str, u32)| {
            file == caller.file() && (caller.line()..caller.line() + 12).contains(&line)
        };
        assert!(finding.lines().count() == 2 && finding.lines().all(is_near), "{finding}");
    }
    let twin = causal::check(|| {
        thread::scope(|scope| _ = scope.spawn(|| _ = first()));
        second();
    });
    twin.assert_clean();
}

#[track_caller]
pub fn assert_no_race<A, B>(first: impl Fn() -> A + Sync, second: impl Fn() -> B + Sync) {
    unordered(first, second).assert_clean();
}
