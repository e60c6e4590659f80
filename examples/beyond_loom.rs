//! A race that Causal finds at once, and that loom does not reach in a minute.
//!
//! ```text
//! cargo run --example beyond_loom
//! RUSTFLAGS="--cfg loom" timeout 60 cargo run --release --example beyond_loom
//! ```
//!
//! The fault needs a switch after the very first step. Loom varies the last steps first, and so must
//! try every way to share out the jobs before it gets there.

use std::sync::atomic::Ordering::Relaxed;

#[cfg(not(loom))]
use causal::loom;
use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicUsize;
use loom::sync::{Arc, Mutex};
use loom::thread;

const WORKERS: usize = 2;
const JOBS: usize = 40;

#[derive(Default)]
struct Pool {
    free_slot: Mutex<usize>,
    next_job: AtomicUsize,
    /// Each worker has a slot to itself, or so the author thought.
    totals: [UnsafeCell<usize>; WORKERS],
}

fn work(pool: &Pool) {
    // The fault: the lock is released between reading the free slot and taking it.
    let slot = *pool.free_slot.lock().unwrap();
    *pool.free_slot.lock().unwrap() = slot + 1;

    while let job @ ..JOBS = pool.next_job.fetch_add(1, Relaxed) {
        // SAFETY: none, once two workers have the same slot.
        pool.totals[slot].with_mut(|total| unsafe { *total += job });
    }
}

fn main() {
    loom::model(|| {
        let pool = Arc::new(Pool::default());
        let spawn = |pool: Arc<Pool>| thread::spawn(move || work(&pool));
        let workers: Vec<_> = (0..WORKERS).map(|_| spawn(pool.clone())).collect();
        workers.into_iter().for_each(|worker| worker.join().unwrap());
    });
}
