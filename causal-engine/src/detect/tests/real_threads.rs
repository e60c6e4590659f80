//! The paths that leave out a lock or a fence, on threads that truly run at once.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::thread;

use super::support::{event, open, run_on};
use crate::detect::atomic::{self, Target};
use crate::detect::*;
use crate::event::*;
use crate::shadow::PAGE;
use crate::sys;

/// Runs both with no order between them, and returns the sites of each race, the lower first.
fn races(first: impl FnOnce() + Send, second: impl FnOnce() + Send) -> BTreeSet<[usize; 2]> {
    let (sink, root) = open();
    let mut root = Some(root);
    let [one, other] = [(); 2].map(|()| run_on(&mut root, || spawn(None, Site::UNKNOWN)).unwrap());
    thread::scope(|scope| {
        scope.spawn(|| run_on(&mut Some({ one }.0), first));
        scope.spawn(|| run_on(&mut Some({ other }.0), second));
    });
    sys::lock(&sink.0).iter().map(|&[a, b]| [a.min(b), a.max(b)]).collect()
}

/// The address of `count` pages that no other test uses. Nothing reads or writes them.
fn fresh_pages(count: usize) -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1 << 45);
    NEXT.fetch_add(count * PAGE, Relaxed)
}

fn wait_until(progress: &AtomicUsize, reached: usize) {
    while progress.load(Relaxed) < reached {
        thread::yield_now();
    }
}

#[test]
fn a_write_races_with_a_sweep_wherever_that_has_got_to() {
    const PAGES: usize = 64;
    let (base, progress) = (fresh_pages(PAGES), AtomicUsize::new(0));
    let word = |page: usize| page * PAGE + 8 * (200 + 4 * page);
    let sweep = || {
        for offset in (0..PAGES * PAGE).step_by(8) {
            progress.store(offset, Relaxed);
            write(base + offset, 8, Site::code(0));
        }
    };
    let interfere = || {
        for page in 0..PAGES {
            wait_until(&progress, word(page) - 8 * (page % 8));
            write(base + word(page), 1, Site::code(1 + page));
        }
    };
    assert_eq!(races(sweep, interfere), (1..=PAGES).map(|site| [0, site]).collect());
}

#[test]
fn a_write_races_with_an_access_that_many_epochs_have_repeated() {
    const EPOCHS: usize = 10_000;
    for access in [read, write] {
        let (address, progress) = (fresh_pages(1), AtomicUsize::new(0));
        // The write is ordered after the first half, so that only a repeat can race with it.
        let first_half = std::sync::Mutex::new(AsyncSet::new());
        let repeat = || {
            let mut set = AsyncSet::new();
            for epoch in 0..=EPOCHS {
                if epoch == EPOCHS / 2 {
                    send(event(EventKind::Send), &mut first_half.lock().unwrap());
                }
                progress.store(epoch, Relaxed);
                access(address, 8, Site::code(0));
                send(event(EventKind::Send), &mut set);
            }
        };
        let interfere = || {
            wait_until(&progress, EPOCHS - 1000);
            receive(event(EventKind::Receive), &first_half.lock().unwrap());
            write(address, 8, Site::code(1));
        };
        assert_eq!(races(repeat, interfere), [[0, 1]].into());
    }
}

#[test]
fn a_relaxed_counter_orders_only_through_a_release_and_a_fence() {
    const STEPS: u64 = 5_000;
    const FLAG: u64 = 1 << 32;
    for has_fence in [true, false] {
        let (data, counter): (_, &AtomicU64) = (fresh_pages(1), Box::leak(Box::default()));
        forget(counter.as_ptr().addr()..counter.as_ptr().addr() + 8);
        let add = |step: u64, ordering| {
            // SAFETY: it is an atomic of eight bytes, and is never freed.
            let target = unsafe { Target::new(counter.as_ptr().cast(), 8, Site::code(9)) };
            atomic::apply(target, Effect::Update(&|old| old + step), [ordering, Relaxed]).0
        };
        let publish = || {
            (0..STEPS).for_each(|_| _ = add(1, Relaxed));
            write(data, 8, Site::code(0));
            add(FLAG, Release);
        };
        let consume = || {
            (0..STEPS).for_each(|_| _ = add(1, Relaxed));
            while add(0, Relaxed) < FLAG {}
            has_fence.then(|| atomic::fence(Acquire, Site::UNKNOWN));
            read(data, 8, Site::code(1));
        };
        assert_eq!(races(publish, consume), (!has_fence).then_some([0, 1]).into_iter().collect());
        assert_eq!(counter.load(Relaxed), FLAG + 2 * STEPS);
    }
}

#[test]
fn an_update_after_the_free_of_a_hot_counter_is_found() {
    extern "C" fn keep(_: *mut std::ffi::c_void) {}
    let misuse = || {
        let pointer = Box::leak(Box::new([0_u128; 2])).as_mut_ptr().cast::<u8>();
        forget(pointer.addr()..pointer.addr() + 16);
        // SAFETY: it is aligned, and `keep` frees nothing.
        let add = |site| {
            atomic::apply(
                unsafe { Target::new(pointer, 8, site) },
                Effect::Update(&|old| old + 1),
                [Relaxed; 2],
            )
            .0
        };
        (0..2000).for_each(|_| _ = add(Site::code(0)));
        let block =
            Block { pointer: pointer.cast(), size: 16, origin: Site::UNKNOWN, release: keep };
        // SAFETY: as above.
        assert!(unsafe { quarantine(block, Site::code(1)) });
        add(Site::code(2));
    };
    assert_eq!(races(misuse, || ()), [[1, 2]].into());
}
