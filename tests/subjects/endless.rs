//! Searches that a schedule with no end would hang, and a check that must not return.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

#[causal::instrument]
mod schedule {
    use std::hint::black_box;
    use std::sync::atomic::AtomicU64;
    use std::sync::atomic::Ordering::Relaxed;
    use std::thread;

    use super::unannotated_sleep;
    use crate::shared::{Shared, both};

    fn count_for_ever() {
        let count = AtomicU64::new(0);
        while count.fetch_add(1, Relaxed) < u64::MAX {}
    }

    #[causal::test(schedules = 5)]
    fn races_and_counts() {
        let shared = Shared::new();
        both(|| shared.write(), || shared.write());
        count_for_ever();
    }

    #[causal::test(schedules = 5, seconds = 1)]
    fn counts() {
        thread::spawn(count_for_ever).join().unwrap();
    }

    #[causal::test(exhaustive, seconds = 1)]
    fn makes_no_step() {
        thread::spawn(|| {
            while black_box(true) {
                unannotated_sleep()
            }
        })
        .join()
        .unwrap();
    }
}

fn unannotated_sleep() {
    std::thread::sleep(std::time::Duration::from_millis(1));
}

#[test]
fn deadlocks_while_a_thread_of_stds_borrows() {
    let is_done = AtomicBool::new(false);
    let findings = causal::Options::new().schedules(1).check(|| {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(SeqCst) {
                    unannotated_sleep();
                }
            });
            let lock = causal::sync::Mutex::new(());
            let _guards = (lock.lock(), lock.lock());
        });
    });
    println!("the check has returned, with {} findings", findings.len());
}
