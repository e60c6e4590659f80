//! What a thread remembers of its loops must not outlast the facts.

use std::collections::BTreeSet;
use std::ops::Range;

use super::support::{event, open, run_on};
use crate::detect::*;
use crate::event::{EventKind, Site};
use crate::shadow::PAGE;
use crate::sys;

const LOOP: usize = 1;
const OTHER: usize = 2;

fn sweep(access: fn(usize, usize, Site), range: Range<usize>) {
    range.step_by(8).for_each(|address| access(address, 8, Site::code(LOOP)));
}

/// Runs `work` on a fresh page. Then another thread receives what it sent, and writes at `offset`.
fn races_at(offset: usize, work: impl FnOnce(usize, &mut AsyncSet)) -> bool {
    let page = Box::leak(Box::new([0_u8; 2 * PAGE])).as_ptr().addr().next_multiple_of(PAGE);
    let ((sink, first), mut set) = (open(), AsyncSet::new());
    let mut first = Some(first);
    let mut second = run_on(&mut first, || spawn(None, Site::UNKNOWN)).map(|it| it.0);
    forget(page..page + PAGE);
    run_on(&mut first, || work(page, &mut set));
    run_on(&mut second, || {
        receive(event(EventKind::Receive), &set);
        write(page + offset, 8, Site::code(OTHER));
    });
    let pairs = sys::lock(&sink.0);
    assert!(pairs.is_subset(&BTreeSet::from([[LOOP, OTHER]])));
    !pairs.is_empty()
}

#[test]
fn a_release_in_a_loop_covers_only_the_steps_before_it() {
    for access in [read, write] {
        let work = |page, set: &mut AsyncSet| {
            sweep(access, page..page + 2048);
            send(event(EventKind::Send), set);
            sweep(access, page + 2048..page + 3072);
        };
        assert_eq!(
            [2040, 2048, 3064, 3072].map(|it| races_at(it, work)),
            [false, true, true, false]
        );
    }
}

#[test]
fn a_page_that_was_freed_is_recorded_afresh() {
    for (access, length) in [(read as fn(_, _, _), PAGE), (read, 2048), (write, 2048)] {
        let work = |page, _: &mut AsyncSet| {
            sweep(access, page..page + length);
            free(page, PAGE, Site::UNKNOWN);
            sweep(access, page..page + 8);
        };
        assert_eq!([0, 8].map(|it| races_at(it, work)), [true, false]);
    }
}
