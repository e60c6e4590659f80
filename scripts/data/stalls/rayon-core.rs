//! A worker's last look for jobs before it slept left out its queue of broadcasts, so it could sleep
//! through one that had just begun (release notes of 1.10.1).
//! buggy: rayon-core = "=1.10.0"
//! fixed: rayon-core = "=1.10.1"
use rayon_core::ThreadPoolBuilder;

#[test]
fn trigger() {
    let pool = ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    for _ in 0..3 {
        assert_eq!(pool.broadcast(|worker| worker.index()), [0, 1]);
    }
}
