//! Frees, reused addresses, and many threads.

#[causal::instrument]
mod of {
    use std::hint::black_box;
    use std::sync::Barrier;
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use std::sync::atomic::{AtomicBool, AtomicUsize};
    use std::thread;

    use crate::support::{Shared, assert_twins, both};

    /// Another thread reads the vector's first element, and then `end` frees or moves it.
    fn assert_ends_with_a_write(end: fn(Vec<Shared>)) {
        assert_twins(|ordered| {
            let (vector, done) = (vec![Shared::new()], AtomicBool::new(false));
            // SAFETY: it is read before `end`, in real time.
            let first = unsafe { &*vector.as_ptr() };
            let reader =
                || (first.read(), done.store(true, if ordered { Release } else { Relaxed }));
            both(reader, || {
                while !done.load(Acquire) {}
                end(vector);
            });
        });
    }

    #[test]
    fn a_free_is_a_write() {
        assert_ends_with_a_write(drop);
    }

    #[test]
    fn a_reallocation_is_a_write() {
        assert_ends_with_a_write(|mut vector| vector.reserve(1 << 16));
    }

    #[test]
    fn a_finished_threads_stack_has_no_history() {
        let (address, reused) = (AtomicUsize::new(0), AtomicBool::new(false));
        let use_the_stack = || {
            let local = Shared::new();
            black_box(&local).write();
            let here = &raw const local as usize;
            reused.fetch_or(address.swap(here, Relaxed) == here, Relaxed);
        };
        // No thread is joined, so nothing orders one before the next.
        thread::scope(|scope| {
            while !reused.load(Relaxed) {
                let thread = scope.spawn(use_the_stack);
                while !thread.is_finished() {
                    thread::yield_now();
                }
            }
        });
    }

    #[test]
    fn a_write_races_with_the_one_reader_in_300_that_is_not_joined() {
        for joins_all in [true, false] {
            let findings = causal::check(|| {
                let (x, alive) = (Shared::new(), Barrier::new(300));
                thread::scope(|scope| {
                    let spawn = |_| scope.spawn(|| (alive.wait(), x.read()));
                    for (index, reader) in
                        Vec::from_iter((0..300).map(spawn)).into_iter().enumerate()
                    {
                        if joins_all || index != 150 {
                            reader.join().unwrap();
                        }
                    }
                    x.write();
                });
            });
            assert_eq!(
                Vec::from_iter(findings.iter().map(|race| race.count())),
                [1][joins_all.into()..]
            );
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn the_quarantine_stays_within_its_bound() {
    crate::support::subject("limits::frees_ten_gigabytes", &[]).passes();
}

#[causal::instrument]
#[test]
fn a_block_may_be_freed_as_soon_as_its_last_release_is_seen() {
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use std::sync::atomic::{AtomicBool, AtomicPtr};
    const ROUNDS: usize = 20_000;
    let slot = AtomicPtr::<AtomicBool>::default();
    let set_each = || {
        for _ in 0..ROUNDS {
            while slot.load(Relaxed).is_null() {
                std::thread::yield_now();
            }
            // SAFETY: it is freed only once this store is seen.
            unsafe { (*slot.swap(std::ptr::null_mut(), Acquire)).store(true, Release) };
        }
    };
    crate::support::both(set_each, || {
        for _ in 0..ROUNDS {
            let flag = Box::into_raw(Box::new(AtomicBool::new(false)));
            slot.store(flag, Release);
            // SAFETY: this thread owns it.
            unsafe {
                while !(*flag).load(Acquire) {
                    std::thread::yield_now();
                }
                drop(Box::from_raw(flag));
            }
        }
    });
}
