//! What a test's threads do, done on loom's objects. All of it runs on loom's threads.
//!
//! Loom may switch threads inside most of its operations, so no `RefCell` is borrowed across one.

mod atomics;
mod event_sets;
mod locks;
mod memory;
mod objects;
mod spin;
mod state;
mod threads;

pub use objects::{LockKind, Name};
pub use state::{Proxy, Run};
pub use threads::{Job, run_first_proxy};
