//! An optimised loop is checked as a range, which must have just the bytes that it touched.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use helper::both;

const LENGTH: usize = 1500;

#[derive(Clone, Copy)]
struct Words(*mut u64);

unsafe impl Send for Words {}
unsafe impl Sync for Words {}

impl Words {
    fn get(self, index: usize) -> u64 {
        unsafe { *self.0.add(index) }
    }

    fn set(self, index: usize) {
        unsafe { *self.0.add(index) = black_box(7) }
    }
}

/// Runs `sweep` beside a write of the word at `index`. Each word starts as its own index.
fn beside(index: usize, sweep: impl Fn(Words, usize) + Sync) {
    let mut numbers = Vec::from_iter(0..LENGTH as u64);
    let words = Words(numbers.as_mut_ptr());
    both(|| sweep(words, black_box(1000)), || unsafe { *{ words }.0.add(index) = index as u64 });
}

macro_rules! twins {
    ($($race:ident at $inside:literal, $clean:ident at $outside:literal: $sweep:expr;)*) => {$(
        #[test]
        fn $race() {
            beside($inside, $sweep);
        }

        #[test]
        fn $clean() {
            beside($outside, $sweep);
        }
    )*};
}

twins! {
    race_last at 999, clean_past_the_end at 1000: |words, end| (0..end).for_each(|it| words.set(it));
    race_backwards at 5, clean_backwards at 4: |words, end| (5..end).rev().for_each(|it| words.set(it));
    race_every_other at 600, clean_in_a_gap at 601: |words, end| {
        (0..end / 2).for_each(|it| words.set(2 * it))
    };
    race_where_a_search_ends at 700, clean_after_that at 701: |words, end| {
        black_box((0..end).find(|&it| words.get(it) == black_box(700)));
    };
    race_before_a_break at 699, clean_at_the_break at 700: |words, end| {
        (0..end).take_while(|&it| it != black_box(700)).for_each(|it| words.set(it))
    };
    race_in_a_branch at 301, clean_in_a_skipped_turn at 300: |words, end| {
        (0..end).filter(|&it| it != black_box(300)).for_each(|it| words.set(it))
    };
    race_in_a_row at 209, clean_between_rows at 210: |words, end| {
        (0..end / 100).for_each(|row| (0..end / 100).for_each(|it| words.set(100 * row + it)))
    };
    race_in_a_short_row at 900, clean_after_a_longer_row at 899: |words, end| {
        (0..end / 100).for_each(|row| (0..end / 100 - row).for_each(|it| words.set(100 * row + it)))
    };
    race_on_what_each_turn_reads at 1200, clean_beside_that at 1201: |words, end| {
        (0..end).for_each(|it| (black_box(words.get(1200)), words.set(it)).1)
    };
}

#[test]
fn clean_a_loop_is_checked_before_the_release_that_follows_it() {
    let (mut numbers, is_done) = (vec![0; LENGTH], AtomicBool::new(false));
    let words = Words(numbers.as_mut_ptr());
    let fill = || {
        (0..black_box(LENGTH)).for_each(|it| words.set(it));
        is_done.store(true, Release);
    };
    let sum = || {
        while !is_done.load(Acquire) {}
        assert_eq!((0..black_box(LENGTH)).map(|it| words.get(it)).sum::<u64>(), 7 * LENGTH as u64);
    };
    both(fill, sum);
}
