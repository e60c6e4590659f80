//! threadfin 0.1.2: its test `try_execute_over_limit` expects the pool's one thread to be still busy with a task that
//! takes no time.
//!
//! The fault is in the test, and not in the library.
//! needs: threadfin = "=0.1.2"
use threadfin::ThreadPool;

#[test]
fn panic_as_the_first_task_has_ended_already() {
    let pool = ThreadPool::builder().size(0..1).queue_limit(0).build();
    let is_taken = || pool.try_execute(|| ()).is_ok();
    assert!(is_taken());
    assert!(!is_taken(), "reachable");
}
