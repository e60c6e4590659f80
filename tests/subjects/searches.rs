//! Tests whose schedules cannot simply be replayed.

#[causal::instrument]
mod of {
    use std::sync::Mutex;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    use crate::shared::both;

    /// `EDITED` stands for a change to the test's source.
    #[test]
    fn a_lost_update() {
        let total = Mutex::new(0);
        let work = || {
            let mut guard = total.lock().unwrap();
            let seen = *guard;
            if std::env::var_os("EDITED").is_none() {
                drop(guard);
                guard = total.lock().unwrap();
            }
            *guard = seen + 1;
        };
        both(work, work);
        assert_eq!(*total.lock().unwrap(), 2, "an update was lost");
    }

    #[test]
    fn a_static_that_counts_runs() {
        static RUNS: AtomicUsize = AtomicUsize::new(0);
        assert_ne!(RUNS.fetch_add(1, Relaxed), 4, "the fifth run");
    }

    #[causal::test(schedules = 2)]
    fn how_many() {
        both(|| println!("a schedule"), || ());
    }
}
