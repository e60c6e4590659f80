//! Runs annotated tests under the loom crate. Built only with `--cfg loom`.
//!
//! Loom's threads are coroutines on one system thread, with small stacks and no thread-locals or
//! panics of their own. So the test's threads stay real, and each has a loom thread as its proxy:
//! `adapter` turns what the fronts do into jobs, `handoff` carries them over, and `model` does them
//! on loom's threads, locks, channels, atomics and cells. Loom alone decides who runs, what a load
//! returns and what races.

mod adapter;
mod explore;
mod foreign_threads;
mod handoff;
mod model;
mod statics;
mod stop;
mod verdict;

pub use adapter::{Exit, Launch, detect, primitives, schedule};
pub use verdict::run_test;
