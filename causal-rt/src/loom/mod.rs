//! The API of [loom](https://docs.rs/loom/0.7) 0.7, on Causal's scheduler and detector.
//!
//! [`model()`] samples schedules where loom enumerates them, so it takes any number of threads.
//! A failure has the same report and replay line as that of any other checked test.
//!
//! ```
//! use causal::loom::sync::Arc;
//! use causal::loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};
//! use causal::loom::{self, thread};
//!
//! loom::model(|| {
//!     let count = Arc::new(AtomicUsize::new(0));
//!     let theirs = count.clone();
//!     let other = thread::spawn(move || theirs.fetch_add(1, Relaxed));
//!     count.fetch_add(1, Relaxed);
//!     other.join().unwrap();
//!     assert_eq!(count.load(Relaxed), 2);
//! });
//! ```

pub mod alloc;
pub mod cell;
pub mod future;
pub mod hint;
pub mod lazy_static;
pub mod model;
pub mod sync;
pub mod thread;

#[cfg(all(
    loom_api_only,
    target_os = "linux",
    target_env = "gnu",
    not(target_feature = "crt-static")
))]
mod clock;
mod leaks;
mod slot;
mod world;

#[doc(inline)]
pub use self::model::model;
use crate::schedule::{self, Exploring};
#[doc(inline)]
pub use crate::{__loom_lazy_static as lazy_static, __loom_thread_local as thread_local};

/// Loom's limit, kept for the suites that size themselves by it. Causal has none.
pub const MAX_THREADS: usize = 5;

/// Makes the schedules differ from here on, after [`stop_exploring`].
pub fn explore() {
    schedule::set_exploring(Exploring::Yes);
}

/// Until [`explore`], each thread runs until it blocks or yields, and loads read the latest store.
pub fn stop_exploring() {
    schedule::set_exploring(Exploring::Paused);
}

/// Like [`stop_exploring`], for the rest of this schedule.
pub fn skip_branch() {
    schedule::set_exploring(Exploring::Ended);
}
