//! The help in a report names a change, and that change repairs the race.

use crate::support::help::{Case, cases, help_in};
use crate::support::subject;

#[test]
fn each_race_gets_its_help() {
    for Case { name, help } in cases(false) {
        // The seeds let either access come first.
        for (schedules, seed) in [("0", "0"), ("50", "0"), ("50", "1"), ("50", "2"), ("50", "3")] {
            let variables = [("CAUSAL_SCHEDULES", schedules), ("CAUSAL_SEED", seed)];
            let output = subject(&format!("help::{name}"), &variables).fails_with("data race");
            assert_eq!(help_in(&output.text), help, "{name}:\n{}", output.text);
        }
    }
}

#[test]
fn the_change_that_it_names_repairs_each() {
    for Case { name, .. } in cases(false) {
        for schedules in ["0", "50"] {
            let variables = [("CAUSAL_SCHEDULES", schedules), ("REPAIRED", "1")];
            subject(&format!("help::{name}"), &variables).passes();
        }
    }
}

#[test]
fn it_gives_both_ends_of_a_weak_pair() {
    subject("help::relaxed_failure_ordering", &[])
        .says("note: the `Relaxed` load at ")
        .says(" read what the `Release` store at ")
        .says("a compare-exchange that fails is a load");
}

#[test]
fn it_names_the_third_thread_and_the_unsafe_impl_and_says_what_it_has_checked() {
    subject("help::weak_link_in_a_third_thread", &[("CAUSAL_SCHEDULES", "50")])
        .says("must pass through thread 2")
        .says("`Shared` crosses threads only by the `unsafe impl Sync` at ")
        .says("with that change, the failing schedule and ");
}

/// Advice that fits one schedule, and that a search finds to be wrong.
#[causal::instrument]
mod searched {
    use std::sync::Mutex;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::{Relaxed, Release};
    use std::thread;

    use crate::support::Shared;

    pub fn a_flag_whose_value_is_ignored() {
        let (data, flag) = (Shared::new(), AtomicBool::new(false));
        thread::scope(|s| {
            s.spawn(|| (data.write(), flag.store(true, Release)));
            s.spawn(|| (flag.load(Relaxed), data.read()));
        });
    }

    pub fn a_join_under_the_lock() {
        let (data, lock) = (Shared::new(), Mutex::new(()));
        thread::scope(|s| {
            let child = s.spawn(|| data.write());
            let _guard = lock.lock().unwrap();
            data.read();
            child.join().unwrap();
        });
    }
}

#[test]
fn a_search_gives_no_advice_that_fails_in_another_schedule_or_deadlocks() {
    for seed in 0..5 {
        let help = |body: fn()| {
            let report = causal::Options::new().schedules(50).seed(seed).check(body).to_string();
            assert!(report.contains("data race"), "{report}");
            help_in(&report)
        };
        assert_eq!(help(searched::a_flag_whose_value_is_ignored), None);
        assert!(help(searched::a_join_under_the_lock).unwrap().starts_with("join thread 1"));
    }
}

#[causal::instrument]
mod ambiguous {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;
    use std::sync::mpsc;

    use crate::support::{Shared, both};

    fn report_of(
        earlier: impl FnOnce(&Shared) + Send,
        later: impl FnOnce(&Shared) + Send,
    ) -> String {
        let mut steps = Some((earlier, later));
        let findings = causal::check(|| {
            let (data, (earlier, later)) = (Shared::new(), steps.take().unwrap());
            both(|| earlier(&data), || later(&data));
        });
        findings.to_string()
    }

    pub fn a_send_and_a_flag() -> String {
        let (flag, (sender, receiver)) = (&AtomicBool::new(false), mpsc::channel());
        let earlier = |data: &Shared| {
            sender.send(()).unwrap();
            data.write();
            flag.store(true, Relaxed);
        };
        report_of(earlier, move |data| {
            receiver.recv().unwrap();
            while !flag.load(Relaxed) {}
            data.read();
        })
    }

    pub fn a_flag_and_no_join() -> String {
        let flag = AtomicBool::new(false);
        let earlier = |data: &Shared| {
            data.write();
            flag.store(true, Relaxed);
        };
        report_of(earlier, |data| {
            while !flag.load(Relaxed) {}
            data.read();
        })
    }
}

#[test]
fn where_the_evidence_points_two_ways_it_names_both() {
    for (report, first, second) in [
        (ambiguous::a_send_and_a_flag(), "\nhelp: move the write", "= help: or make the store"),
        (ambiguous::a_flag_and_no_join(), "\nhelp: make the store", "= help: or join thread 1"),
    ] {
        assert!(report.contains(first) && report.contains(second), "{report}");
    }
}
