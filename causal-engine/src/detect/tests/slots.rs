//! The reuse of clock slots, and repeated reads.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use super::support::{event, open, run_on};
use crate::clock::{Count, Epoch};
use crate::detect::*;
use crate::event::*;
use crate::{shadow, sys};

#[test]
fn a_joined_thread_leaves_its_slot_to_a_later_one() {
    let (sink, root) = open();
    let (mut root, word, mut slots) = (Some(root), Box::new(0u64), BTreeSet::new());
    for number in 1..5000 {
        let mut child = Some(run_on(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
        run_on(&mut child, || write(&raw const *word as usize, 8, Site::code(number)));
        slots.insert(child.as_ref().unwrap().clock.now().slot);
        let set = lifecycle::retire(child.unwrap());
        run_on(&mut root, || leave(event(EventKind::Join), &set));
    }
    // Tests running alongside take and leave slots too.
    assert!(slots.len() < 1000, "{} slots", slots.len());
    assert!(sys::lock(&sink.0).is_empty());
    forget(&raw const *word as usize..&raw const *word as usize + 8);
}

#[test]
fn a_thread_whose_count_wears_out_keeps_its_order() {
    let (sink, mut root) = open();
    let slot = root.clock.now().slot;
    root.clock =
        crate::clock::Clock::starting_at(Epoch { slot, count: Count(Count::EXHAUSTED.0 - 3) });
    let (mut root, words) = (Some(root), Box::new([0u64; 2]));
    let (first, mut set) = (words.as_ptr() as usize, AsyncSet::new());
    let mut other = Some(run_on(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
    run_on(&mut root, || {
        write(first, 8, Site::code(1));
        (0..200).for_each(|_| send(event(EventKind::Send), &mut set));
        write(first + 8, 8, Site::code(2));
    });
    assert_ne!(root.as_ref().unwrap().clock.now().slot, slot);
    run_on(&mut other, || {
        receive(event(EventKind::Receive), &set);
        write(first, 16, Site::code(3));
    });
    assert_eq!(*sys::lock(&sink.0), BTreeSet::from([[2, 3]]));
    forget(first..first + 16);
}

#[test]
fn a_write_races_with_the_latest_repeat_of_a_standing_read() {
    for has_finished in [false, true] {
        let ((sink, root), word) = (open(), Box::new(0u64));
        let (mut root, address) = (Some(root), &raw const *word as usize);
        let mut reader = Some(run_on(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
        // A summary has no repeated reads.
        shadow::lock(address, crate::clock::Slot::NONE);
        let mut signals = [const { AsyncSet::new() }; 5];
        for (number, set) in signals.iter_mut().enumerate() {
            run_on(&mut reader, || {
                read(address, 8, Site::code(number));
                send(event(EventKind::Send), set);
            });
        }
        let mut is_deferred = false;
        shadow::for_each_record(address..address + 8, crate::clock::Slot::NONE, |it| {
            is_deferred |= it.is_deferred()
        });
        assert!(is_deferred);
        reader.take_if(|_| has_finished).map(lifecycle::retire);
        run_on(&mut root, || {
            receive(event(EventKind::Receive), &signals[3]);
            write(address, 8, Site::code(9));
        });
        assert_eq!(*sys::lock(&sink.0), BTreeSet::from([[4, 9]]));
        forget(address..address + 8);
    }
}

/// Each thread ends with `last_act`, which its parent never hears of. Returns how many slots they took.
fn slots_for_threads_that_end_with(last_act: impl Fn()) -> usize {
    let (mut root, mut slots) = (Some(open().1), BTreeSet::new());
    for _ in 0..600 {
        let mut child = Some(run_on(&mut root, || spawn(None, Site::UNKNOWN)).unwrap().0);
        run_on(&mut child, &last_act);
        slots.insert(child.as_ref().unwrap().clock.now().slot);
        lifecycle::retire(child.unwrap());
    }
    slots.len()
}

#[test]
fn a_slot_is_free_once_no_history_holds_an_access_unheard_of() {
    let word = Box::new(std::sync::atomic::AtomicU64::new(0));
    let address = word.as_ptr() as usize;
    let write_and_free = || (write(address, 8, Site::UNKNOWN), free(address, 8, Site::UNKNOWN)).0;
    assert!(slots_for_threads_that_end_with(write_and_free) < 300);
    assert_eq!(slots_for_threads_that_end_with(|| read(address, 8, Site::UNKNOWN)), 600);
    // SAFETY: the word is aligned, and outlives the threads.
    let count = unsafe { atomic::Target::new(address as *mut u8, 8, Site::UNKNOWN) };
    forget(address..address + 8);
    let slots =
        slots_for_threads_that_end_with(|| _ = atomic::apply(count, Effect::Load, [Relaxed; 2]));
    assert!((65..300).contains(&slots), "{slots} slots");
    forget(address..address + 8);
}
