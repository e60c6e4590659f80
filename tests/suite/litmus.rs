//! The standard litmus programs reach each outcome that C++20 allows, and no other.

use std::collections::BTreeSet;

use causal::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use causal::sync::atomic::{AtomicU8, fence};
use causal::thread;

use crate::support::{Shared, assert_twins, both, search};

/// The orderings of stores and of loads.
const STRENGTHS: [(Ordering, Ordering); 5] = [
    (Relaxed, Relaxed),
    (Release, Relaxed),
    (Relaxed, Acquire),
    (Release, Acquire),
    (SeqCst, SeqCst),
];

type Thread<'a> = &'a (dyn Fn(&AtomicU8, &AtomicU8) -> Vec<u8> + Sync);

/// Each outcome is what the threads read, in order, as digits.
fn outcomes(schedules: u64, threads: &[Thread<'_>]) -> BTreeSet<String> {
    let mut seen = BTreeSet::new();
    let program = || {
        let (x, y) = (&AtomicU8::new(0), &AtomicU8::new(0));
        thread::scope(|scope| {
            let all: Vec<_> = threads.iter().map(|run| scope.spawn(move || run(x, y))).collect();
            let read = all.into_iter().flat_map(|thread| thread.join().unwrap());
            seen.insert(read.map(|value| value.to_string()).collect());
        });
    };
    search(schedules, program).assert_clean();
    seen
}

/// Every outcome of `reads` digits below `values`, but for those forbidden.
fn all_but(reads: u32, values: u32, forbidden: &[&str]) -> BTreeSet<String> {
    let digits = |n: u32| (0..reads).map(move |at| (n / values.pow(at) % values).to_string());
    let all = (0..values.pow(reads)).map(|n| digits(n).collect::<String>());
    all.filter(|outcome| !forbidden.contains(&outcome.as_str())).collect()
}

fn only_if(is_forbidden: bool, outcome: &str) -> Vec<&str> {
    Vec::from_iter(is_forbidden.then_some(outcome))
}

fn nothing<T>(_: T) -> Vec<u8> {
    Vec::new()
}

#[test]
fn store_buffering() {
    for (store, load) in STRENGTHS.into_iter().chain([(SeqCst, Acquire), (Release, SeqCst)]) {
        let side =
            |mine: &AtomicU8, other: &AtomicU8| vec![(mine.store(1, store), other.load(load)).1];
        let forbidden = only_if((store, load) == (SeqCst, SeqCst), "00");
        let seen = outcomes(200, &[&side, &|x, y| side(y, x)]);
        assert_eq!(seen, all_but(2, 2, &forbidden), "{store:?} {load:?}");
    }
}

#[test]
fn store_buffering_with_fences() {
    for order in [AcqRel, SeqCst] {
        let side = |mine: &AtomicU8, other: &AtomicU8| {
            vec![(mine.store(1, Relaxed), fence(order), other.load(Relaxed)).2]
        };
        let expected = all_but(2, 2, &only_if(order == SeqCst, "00"));
        assert_eq!(outcomes(200, &[&side, &|x, y| side(y, x)]), expected);
        let seq_cst = |x: &AtomicU8, y: &AtomicU8| vec![(y.store(1, SeqCst), x.load(SeqCst)).1];
        assert_eq!(outcomes(200, &[&side, &seq_cst]), expected);
    }
}

#[test]
fn message_passing() {
    for (store, load) in STRENGTHS {
        let seen = outcomes(
            300,
            &[&|x, y| nothing((x.store(1, Relaxed), y.store(1, store))), &|x, y| {
                vec![y.load(load), x.load(Relaxed)]
            }],
        );
        let forbidden = only_if(store != Relaxed && load != Relaxed, "10");
        assert_eq!(seen, all_but(2, 2, &forbidden), "{store:?} {load:?}");
    }
}

#[test]
fn coherence_of_reads() {
    for (store, load) in STRENGTHS {
        let seen = outcomes(
            400,
            &[&|x, _| nothing((x.store(1, store), x.store(2, store))), &|x, _| {
                vec![x.load(load), x.load(load)]
            }],
        );
        assert_eq!(seen, all_but(2, 3, &["10", "20", "21"]), "{store:?} {load:?}");
    }
}

#[test]
fn coherence_of_a_write_and_a_read() {
    for (store, load) in STRENGTHS {
        let side = |value| move |x: &AtomicU8, _: &_| vec![(x.store(value, store), x.load(load)).1];
        let seen = outcomes(200, &[&side(1), &side(2)]);
        assert_eq!(seen, ["11", "12", "22"].map(String::from).into(), "{store:?} {load:?}");
    }
}

#[test]
fn a_read_modify_write_reads_the_latest_store() {
    let bump = |x: &AtomicU8, _: &AtomicU8| vec![x.fetch_add(1, Relaxed)];
    assert_eq!(outcomes(100, &[&bump, &bump]), all_but(2, 2, &["00", "11"]));
}

#[test]
fn independent_reads_of_independent_writes() {
    for (store, load) in [(Relaxed, Relaxed), (Release, Acquire), (SeqCst, SeqCst)] {
        let seen = outcomes(
            1500,
            &[
                &|x, _| (x.store(1, store), vec![]).1,
                &|_, y| (y.store(1, store), vec![]).1,
                &|x, y| vec![x.load(load), y.load(load)],
                &|x, y| vec![y.load(load), x.load(load)],
            ],
        );
        assert_eq!(seen, all_but(4, 2, &only_if(store == SeqCst, "1010")), "{store:?} {load:?}");
    }
}

#[test]
fn only_a_read_modify_write_continues_a_release_sequence() {
    for continues in [true, false] {
        let middle = |_: &AtomicU8, y: &AtomicU8| match continues {
            true => nothing(y.compare_exchange(1, 2, Relaxed, Relaxed)),
            false => nothing((y.load(Relaxed) == 1).then(|| y.store(2, Relaxed))),
        };
        let seen = outcomes(
            2000,
            &[&|x, y| nothing((x.store(1, Relaxed), y.store(1, Release))), &middle, &|x, y| {
                vec![y.load(Acquire), x.load(Relaxed)]
            }],
        );
        let mut forbidden = vec!["02", "12", "22", "10"];
        forbidden.extend(only_if(continues, "20"));
        assert_eq!(seen, all_but(2, 3, &forbidden));
    }
}

#[test]
fn only_a_weak_compare_exchange_fails_spuriously() {
    let weak = |x: &AtomicU8, _: &AtomicU8| {
        let failed = x.compare_exchange_weak(0, 1, AcqRel, Acquire).is_err();
        vec![failed.into()]
    };
    let strong = |_: &AtomicU8, y: &AtomicU8| {
        let failed = y.compare_exchange(0, 1, AcqRel, Acquire).is_err();
        vec![failed.into()]
    };
    assert_eq!(outcomes(200, &[&weak, &strong]), all_but(2, 2, &["01", "11"]));
}

/// A plain write, `publish`, and on another thread `observe` until it is true, then a plain read.
#[track_caller]
fn assert_passes_message(publish: fn(&AtomicU8, bool), observe: fn(&AtomicU8, bool) -> bool) {
    assert_twins(|ordered| {
        let (x, flag) = (Shared::new(), AtomicU8::new(0));
        let reader = || {
            while !observe(&flag, ordered) {
                thread::yield_now();
            }
            x.read()
        };
        both(|| (x.write(), publish(&flag, ordered)), reader);
    });
}

fn or_relaxed(ordered: bool, ordering: Ordering) -> Ordering {
    if ordered { ordering } else { Relaxed }
}

#[test]
fn each_half_of_release_and_acquire_is_needed() {
    let release = |flag: &AtomicU8, _| flag.store(1, Release);
    let acquire = |flag: &AtomicU8, _| flag.load(Acquire) == 1;
    assert_passes_message(|flag, ordered| flag.store(1, or_relaxed(ordered, Release)), acquire);
    assert_passes_message(|flag, ordered| _ = flag.swap(1, or_relaxed(ordered, AcqRel)), acquire);
    assert_passes_message(release, |flag, ordered| flag.load(or_relaxed(ordered, SeqCst)) == 1);
    assert_passes_message(release, |flag, ordered| {
        flag.compare_exchange(9, 9, SeqCst, or_relaxed(ordered, Acquire)) == Err(1)
    });
}

#[test]
fn a_fence_must_be_on_the_right_side_of_its_access() {
    assert_passes_message(
        |flag, ordered| {
            _ = (ordered.then(|| fence(Release)), flag.store(1, Relaxed), fence(Release))
        },
        |flag, _| flag.load(Acquire) == 1,
    );
    assert_passes_message(
        |flag, _| flag.store(1, Release),
        |flag, ordered| {
            (fence(Acquire), flag.load(Relaxed) == 1, ordered.then(|| fence(Acquire))).1
        },
    );
}

#[test]
fn seq_cst_adds_no_edge_of_its_own() {
    assert_passes_message(
        |flag, _| _ = (fence(SeqCst), flag.store(1, Relaxed)),
        |flag, ordered| (fence(SeqCst), flag.load(or_relaxed(ordered, SeqCst)) == 1).1,
    );
}
