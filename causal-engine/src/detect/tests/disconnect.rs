//! The order that a failed send has from the drop of its channel's other end.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::support::{open, run_on};
use crate::detect::atomic::{Target, apply};
use crate::detect::*;
use crate::event::{Order, Site};
use crate::sys;

/// The last send of a block of std's list updates the marked word once more as it ends, and may do so after the drop.
#[test]
fn a_later_update_of_the_marked_word_keeps_that_order() {
    for (marking, races) in [(Order::Disconnect, 0), (Order::Private, 1)] {
        let (sink, root) = open();
        let (mut sender, words) = (Some(root), Box::new([AtomicU64::new(0), AtomicU64::new(0)]));
        let mut receiver = Some(run_on(&mut sender, || spawn(None, Site::UNKNOWN)).unwrap().0);
        let data = words[0].as_ptr().addr();
        // SAFETY: the word is an atomic of that size, and outlives its uses here.
        let tail = |order| {
            unsafe { Target::new(words[1].as_ptr().cast(), 8, Site::code(1)) }.with_order(order)
        };
        run_on(&mut receiver, || {
            write(data, 8, Site::code(2));
            apply(tail(marking), Effect::Update(&|old| old | 1), [SeqCst, Relaxed]);
        });
        run_on(&mut sender, || {
            apply(tail(Order::Private), Effect::Update(&|old| old + 2), [Release, Relaxed]);
            apply(tail(Order::Private), Effect::Load, [Acquire; 2]);
            read(data, 8, Site::code(3));
        });
        assert_eq!(sys::lock(&sink.0).len(), races);
        forget(data..data + 16);
    }
}
