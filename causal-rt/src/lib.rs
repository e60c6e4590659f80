//! A data race detector for Rust tests.
//!
//! Causal reports two accesses to the same bytes, one of them a write and not both atomic, when
//! neither happened before the other. The two need not overlap in time, so one run often finds a
//! race that a stress test would miss. The package is `causal-rt`, and the library is `causal`.
//!
//! # Checking a test
//!
//! Put [`#[causal::test]`](macro@test) in place of `#[test]`, and run `cargo test`. This test fails
//! with a report that names both writes:
//!
//! ```no_run
//! #[causal::test]
//! fn two_writers() {
//!     static mut TOTAL: u32 = 0;
//!     let other = std::thread::spawn(|| unsafe { TOTAL = 1 });
//!     unsafe { TOTAL = 2 };
//!     other.join().unwrap();
//! }
//! ```
//!
//! With the feature `whole-program`, on x86_64 and aarch64 Linux, that checks every crate and std under the test.
//!
//! Without it Causal sees only annotated code, so put
//! [`#[causal::instrument]`](macro@instrument) on the code that the test calls.
//! Both attributes record raw accesses, and point std's names at the types in
//! [`thread`], [`sync`], [`cell`], [`time`] and [`hint`]. Outside a check those behave as std's.
//!
//! # Searching schedules
//!
//! A test runs once, on parallel threads. With `#[causal::test(schedules = 1000)]` it runs one
//! thread at a time in many seeded orders, which also finds deadlocks and rare panics. [`check`]
//! and [`Options`] do the same for a closure, and return the [`Findings`]:
//!
//! ```
//! #[causal::instrument]
//! fn hand_over() {
//!     use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
//!
//!     static mut DATA: u32 = 0;
//!     let ready = AtomicBool::new(false);
//!     std::thread::scope(|scope| {
//!         scope.spawn(|| {
//!             unsafe { DATA = 42 };
//!             ready.store(true, Relaxed); // should be `Release`
//!         });
//!         if ready.load(Relaxed) { // should be `Acquire`
//!             assert_eq!(unsafe { DATA }, 42);
//!         }
//!     });
//! }
//!
//! let findings = causal::Options::new().schedules(100).check(hand_over);
//! assert_eq!(findings.iter().next().unwrap().kind(), causal::FindingKind::Race);
//! assert!(findings.replay_token().is_some());
//! ```
//!
//! # What Causal cannot see
//!
//! [`Token`] declares ordering that comes from code which is not annotated, [`allow_races`] marks a
//! deliberate race, and [`Allocator`] shows the frees of a global allocator. To check a suite
//! with no change to it, install `cargo-causal` and run `cargo causal test`. To run a loom
//! suite on Causal, see [`loom`](mod@crate::loom).
//!
//! # Variables
//!
//! A variable overrides the option in the code. An empty one counts as unset, and one that does not
//! parse fails the test.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `CAUSAL_SCHEDULES` | How many schedules to search; 0 for one parallel run |
//! | `CAUSAL_SEED` | Picks other schedules |
//! | `CAUSAL_SECONDS` | Starts no schedule after this long |
//! | `CAUSAL_MAX_STEPS` | Calls a longer schedule a livelock |
//! | `CAUSAL_REPLAY` | Repeats the schedule whose token a report printed |
//! | `CAUSAL_TRACE` | A folder to write each test's trace to |
//! | `CAUSAL_TRACE_KINDS` | The kinds of event to trace |
//! | `CAUSAL_LOG` | Logs events as they happen |
//!
//! # Features and platforms
//!
//! The default feature `tracing` provides `CAUSAL_LOG` and `TracingLayer`. Causal needs Rust 1.95
//! or later, and has been tested on x86_64 Linux, and under emulation on aarch64 Linux.
#![warn(missing_docs)]

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;
mod access;
mod allocator;
mod backend;
mod declare;
#[cfg_attr(
    any(causal_whole_program, std_types),
    allow(dead_code, unused_imports, reason = "std's types serve")
)]
mod front;
mod interposed;
#[cfg(feature = "tracing")]
mod layer;
pub mod loom;
mod loops;
mod names;
mod options;
#[cfg(real_loom)]
mod real_loom;
mod runner;

pub use allocator::Allocator;
pub use causal_engine::explore::Coverage;
pub use causal_engine::harness::{Finding, FindingKind, Findings};
pub use declare::{Token, allow_races};
#[cfg(feature = "tracing")]
pub use layer::TracingLayer;
/// ```
/// #[causal::instrument]
/// mod counter {
///     use std::sync::Mutex;
///
///     static LOCK: Mutex<()> = Mutex::new(());
///     static mut TOTAL: u32 = 0;
///
///     pub fn add_on_two_threads() {
///         let add = || LOCK.lock().map(|_held| unsafe { TOTAL += 1 }).unwrap();
///         std::thread::scope(|scope| _ = [scope.spawn(add), scope.spawn(add)]);
///     }
/// }
///
/// assert!(causal::check(counter::add_on_two_threads).is_empty());
/// ```
pub use macros::instrument;
/// ```no_run
/// #[causal::test(schedules = 100)]
/// fn a_message_orders_its_sender() {
///     static mut DATA: u32 = 0;
///     let (sender, receiver) = std::sync::mpsc::channel();
///     std::thread::spawn(move || {
///         unsafe { DATA = 42 };
///         sender.send(())
///     });
///     receiver.recv().unwrap();
///     assert_eq!(unsafe { DATA }, 42);
/// }
/// ```
pub use macros::test;
#[doc(inline)]
pub use names::{cell, hint, sync, thread, time};
pub use options::{Options, check};

mod macros {
    #[cfg(not(std_types))]
    pub use causal_macros::{instrument, test};
    #[cfg(std_types)]
    pub use causal_macros::{whole_program_instrument as instrument, whole_program_test as test};
}
