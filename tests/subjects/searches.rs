//! Tests whose schedules cannot simply be replayed.

#[causal::instrument]
mod of {
    use std::sync::Mutex;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::{Relaxed, SeqCst};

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

    /// The fault needs one thread to be paused at one of many steps. `MORE_STEPS` and `REPAIRED` stand for changes to
    /// the test's source.
    #[test]
    fn a_rare_order() {
        let more = std::env::var("MORE_STEPS").map_or(0, |steps| steps.parse().unwrap());
        let is_repaired = std::env::var_os("REPAIRED").is_some();
        let (own, stage) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let advance = || {
            (0..more).for_each(|_| _ = own.fetch_add(1, Relaxed));
            (1..20).filter(|&it| it != 13 || !is_repaired).for_each(|it| stage.store(it, SeqCst));
        };
        both(advance, || assert_ne!(stage.load(SeqCst), 13, "the rare order"));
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
