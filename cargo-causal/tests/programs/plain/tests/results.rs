//! A large result is written through a pointer, and checked as its call returns.

use std::hint::black_box;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{ptr, thread};

use helper::both;

type Large = [u64; 9];

#[inline(never)]
fn make() -> Large {
    [black_box(7); _]
}

#[inline(never)]
fn pass_on() -> Large {
    make()
}

/// Lends its own result to another thread, by `publish`.
#[inline(never)]
fn lend(publish: &dyn Fn(&Large)) -> Large {
    let mut large = [0; _];
    large[8] = black_box(7);
    publish(&large);
    large
}

/// Another thread reads the last word of what `work` publishes.
fn share(ordering: Ordering, work: impl FnOnce(&dyn Fn(&Large))) {
    let (slot, was_read) = (AtomicPtr::<Large>::new(ptr::null_mut()), AtomicBool::new(false));
    let read = || {
        while slot.load(Acquire).is_null() {
            thread::yield_now();
        }
        black_box(unsafe { (*slot.load(Acquire))[8] });
        was_read.store(true, Release);
    };
    let publish = |large: &Large| {
        slot.store(ptr::from_ref(large).cast_mut(), ordering);
        while !was_read.load(Acquire) {
            thread::yield_now();
        }
    };
    both(read, || work(&publish));
}

macro_rules! twins {
    ($($race:ident, $clean:ident: $work:expr;)*) => {$(
        #[test]
        fn $race() {
            share(Relaxed, $work);
        }

        #[test]
        fn $clean() {
            share(Release, $work);
        }
    )*};
}

twins! {
    race_with_a_result, clean_result: |publish| publish(&make());
    race_through_two_calls, clean_through_two_calls: |publish| publish(&pass_on());
    race_inside_the_callee, clean_inside_the_callee: |publish| _ = black_box(lend(publish));
    race_where_a_panic_would_drop, clean_where_a_panic_would_drop: |publish| {
        let _dropped = black_box(String::from("text"));
        publish(&if black_box(true) { black_box(make as fn() -> Large)() } else { pass_on() })
    };
}
