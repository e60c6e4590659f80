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
mod exploration;
pub mod future;
mod handle;
pub mod hint;
pub mod lazy_static;
mod leaks;
mod ledger;
mod local;
pub mod model;
mod slot;
mod state;
mod statics;
pub mod sync;
pub mod thread;

pub use self::exploration::{MAX_THREADS, explore, skip_branch, stop_exploring};
#[doc(inline)]
pub use self::model::model;
#[doc(inline)]
pub use crate::{__loom_lazy_static as lazy_static, __loom_thread_local as thread_local};
