//! What a test's threads do, done on loom's objects. All of it runs on loom's threads.
//!
//! Loom may switch threads inside most of its operations, so no `RefCell` is borrowed across one.

mod atomics;
mod locks;
mod memory;
mod signals;
mod spin;
mod threads;
mod world;

pub use locks::LockKind;
pub use signals::Name;
pub use threads::{Job, act_for_first_thread};
pub use world::{Actor, Run};
