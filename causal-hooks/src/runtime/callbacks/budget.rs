//! Makes a task yield where tokio may: it empties the task's cooperative budget, as earlier work in the same poll could have.
//!
//! The budget then stays empty until the poll ends. If only one operation yielded, a later branch of a `biased`
//! `select!` could overtake it.

use std::cell::Cell;

use causal_engine::schedule;

use crate::runtime::calls::at_call_site;
use crate::runtime::executors;

/// What tokio gives a task for each poll.
const FULL: u8 = 128;
/// Code that polls in a loop by hand would never end, so it gets its budget back after this many refusals.
const MOST_REFUSALS: u32 = 256;

thread_local! {
    /// How many operations have yielded since the budget was emptied here, or `None` if it was not.
    static REFUSALS: Cell<Option<u32>> = const { Cell::new(None) };
    /// Whether the task has just been told that it has budget left.
    static IS_PROMISED: Cell<bool> = const { Cell::new(false) };
    /// Whether a lock's future is being polled, and has not joined the queue yet.
    static PRECEDES_QUEUE: Cell<bool> = const { Cell::new(false) };
}

#[unsafe(no_mangle)]
extern "C" fn __causal_begin_request() {
    PRECEDES_QUEUE.set(true);
}

pub fn end_request() {
    PRECEDES_QUEUE.set(false);
}

/// tokio is about to read its thread's `budget`. It `spends` a unit, or else only asks whether there is one.
#[unsafe(no_mangle)]
extern "C" fn __causal_read_budget(budget: &mut Option<u8>, spends: bool) {
    let Some(left) = budget.as_mut().filter(|left| **left <= FULL && schedule::is_scheduled())
    else {
        return;
    };
    let is_promised = IS_PROMISED.take();
    // Before tokio 1.54 a lock spends first and queues second, so a yield there would break its order.
    let must_proceed = spends && PRECEDES_QUEUE.get();
    if *left > 0 {
        let exhausts = |site| executors::may_yield(site) && schedule::exhausts_budget(site);
        let is_emptied = !is_promised && !must_proceed && at_call_site(exhausts);
        REFUSALS.set(is_emptied.then_some(0));
        *left = if is_emptied { 0 } else { *left };
        IS_PROMISED.set(!is_emptied && !spends);
    }
    match REFUSALS.get() {
        Some(0) if must_proceed => *left = 1,
        Some(MOST_REFUSALS..) => *left = FULL,
        Some(refusals) if spends => REFUSALS.set(Some(refusals + 1)),
        _ => {}
    }
}
