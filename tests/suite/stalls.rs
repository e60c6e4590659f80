//! Long tests end, and tests that cannot end are reported.

use crate::support::{subject, subjects};

#[test]
fn a_deadlock_in_one_run_is_reported() {
    subject("limits::locks_twice", &[])
        .fails_with("deadlock in `limits::locks_twice`")
        .says("held by itself");
}

#[test]
fn no_thread_of_a_model_runs_beside_one_that_blocks_unseen() {
    subject("limits::blocks_unseen_in_a_model", &[])
        .fails_with("probable deadlock")
        .lacks("it ran beside");
}

#[test]
fn a_schedule_with_no_end_is_ended_and_its_race_is_kept() {
    subjects(&["endless::schedule::", "--test-threads=3"], &[])
        .fails_with("error: data race")
        .says("2 passed; 1 failed")
        .says("10 seconds after the first finding")
        .says("Searching `endless::schedule::counts`: one schedule has made")
        .says("warning: `endless::schedule::counts` has a schedule with no verdict")
        .says("last seen here")
        .says("cargo test endless::schedule::counts\n")
        .says("`endless::schedule::makes_no_step` has no proof")
        .lacks("explored all");
}

#[cfg(supported_linux)]
#[test]
fn a_check_does_not_return_while_a_thread_of_stds_may_use_what_it_borrows() {
    subjects(&["endless::deadlocks_while", "--nocapture"], &[])
        .fails_with("deadlock in")
        .says("which could use them once the check had returned")
        .lacks("the check has returned");
}

#[causal::instrument]
mod of {
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use std::sync::atomic::{AtomicBool, AtomicU32};
    use std::sync::{Barrier, Mutex};
    use std::thread;
    use std::time::Duration;

    use causal::{FindingKind, Options};

    use crate::support::{Shared, both};

    #[test]
    fn a_timeout_that_never_fires_by_itself_is_tried() {
        let findings = Options::new().schedules(50).check(|| {
            let ((sender, receiver), shared) = (std::sync::mpsc::channel(), &Shared::new());
            let wait = move || _ = receiver.recv_timeout(Duration::from_millis(100));
            both(
                move || (shared.write(), _ = sender.send(())).0,
                move || (wait(), shared.write()).0,
            );
        });
        assert_eq!(Vec::from_iter(findings.iter().map(|it| it.kind())), [FindingKind::Race]);
    }

    #[test]
    fn a_race_after_a_million_steps_is_found() {
        let findings = Options::new().schedules(1).check(|| {
            let (count, lock, shared) = (AtomicU32::new(0), Mutex::new(()), Shared::new());
            (0..300_000).for_each(|_| {
                drop((count.fetch_add(1, Relaxed), lock.lock(), count.load(Relaxed)))
            });
            both(|| shared.write(), || shared.write());
        });
        assert_eq!(Vec::from_iter(findings.iter().map(|it| it.kind())), [FindingKind::Race]);
    }

    #[test]
    fn a_search_of_long_schedules_ends_early_unless_it_is_given_a_time() {
        let schedules = |options: Options| {
            let count = AtomicU32::new(0);
            let long = || (0..115_000).for_each(|_| _ = count.fetch_add(1, Relaxed));
            options.schedules(21).check(long).schedules()
        };
        assert_eq!(schedules(Options::new()), 20);
        assert_eq!(schedules(Options::new().time_budget(Duration::from_secs(3600))), 21);
    }

    #[test]
    fn a_loop_with_no_progress_is_a_livelock() {
        let findings = Options::new().schedules(1).check(|| {
            let flag = AtomicBool::new(false);
            while !flag.swap(false, Relaxed) {
                thread::yield_now();
            }
        });
        assert!(findings.to_string().contains("stopped making progress"), "{findings}");
    }

    #[test]
    fn threads_that_poll_under_a_spin_lock_let_the_last_one_take_it() {
        let findings = Options::new().schedules(3).check(|| {
            let is_locked = AtomicBool::new(false);
            let (count, start) = (AtomicU32::new(0), Barrier::new(6));
            let count_after = |step| {
                while is_locked.swap(true, Acquire) {
                    while is_locked.load(Relaxed) {}
                }
                let count = if step { count.fetch_add(1, Relaxed) } else { count.load(Relaxed) };
                is_locked.store(false, Release);
                count
            };
            let meet = || {
                start.wait();
                count_after(true);
                while count_after(false) < 6 {}
            };
            thread::scope(|scope| {
                (0..5).for_each(|_| drop(scope.spawn(meet)));
                // The others start once the policy has used up its steps.
                (0..100_000).for_each(|_| _ = count.fetch_add(0, Relaxed));
                meet();
            });
        });
        findings.assert_clean();
    }

    #[test]
    fn a_store_is_visible_after_a_sleep() {
        let findings = Options::new().schedules(200).check(|| {
            let flag = AtomicBool::new(false);
            both(
                || flag.store(true, Relaxed),
                || (thread::sleep(Duration::from_millis(5)), assert!(flag.load(Relaxed))),
            );
        });
        findings.assert_clean();
    }
}
