//! What the adapters of executors call. See `instrument::adapters` in `causal-driver` for the other side.
//!
//! They are put in before the optimiser runs, and so are ordinary calls, with no site among their arguments.

use std::task::{Context, Poll};

use causal_engine::detect;
use causal_engine::event::{PathId, Site, StackTrace};
use causal_engine::futures::{AsyncTask, Await, Futures};
use causal_engine::schedule::{self, Assumption};

use super::budget;
use crate::abi::{FIRST_SUSPENDED_STATE, TaskAddress};
use crate::runtime::calls::at_call_site;
use crate::runtime::executors::{self, Driver};
use crate::runtime::source::blocks;

/// What a poll keeps of the task that its thread was polling before: that task's number and origin, or one of these.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
struct OuterTask(u64);

impl OuterTask {
    const NONE: OuterTask = OuterTask(0);
    /// What is polled is no task, so nothing has changed.
    const UNCHANGED: OuterTask = OuterTask(1);

    fn new(task: Option<AsyncTask>) -> OuterTask {
        let bits = |task: AsyncTask| u64::from(task.number) << 32 | u64::from(task.spawned.bits());
        task.map(bits).map_or(OuterTask::NONE, OuterTask)
    }

    fn task(self) -> Option<AsyncTask> {
        // SAFETY: `new` stored the bits of a path, or zero, which is the empty one.
        let spawned = unsafe { PathId::from_bits(self.0 as u32) };
        (self != OuterTask::NONE).then_some(AsyncTask { number: (self.0 >> 32) as u32, spawned })
    }
}

/// Runs `work` on the run's futures, with the place of the call in progress.
fn at_await(site: Site, work: impl FnOnce(&mut Futures, Await)) {
    detect::with_futures(|futures, poller| {
        work(futures, Await { poller, stack_trace: StackTrace::at(site) })
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __causal_begin_poll(address: *const usize, kind: TaskAddress) -> OuterTask {
    let home = match kind {
        TaskAddress::InBlock => address.addr(),
        _ if !at_call_site(executors::is_polled_by_pool) => return OuterTask::UNCHANGED,
        // SAFETY: the object is three words. Two point into the executable, which lies below the heap.
        _ => unsafe { address.cast::<[usize; 3]>().read() }.into_iter().max().unwrap_or(0),
    };
    let spawned = blocks::starting_near(home).map(|block| block.allocated).unwrap_or_default();
    let task = detect::with_futures(|futures, _| futures.task_at(address.addr(), spawned));
    task.map_or(OuterTask::UNCHANGED, |task| OuterTask::new(detect::switch_task(Some(task))))
}

/// Whether the task is to go back to its queue unpolled. With a `context`, this wakes it too.
#[unsafe(no_mangle)]
extern "C" fn __causal_holds_back(outer: OuterTask, context: Option<&Context<'_>>) -> bool {
    let holds = |site| match executors::driver(site) {
        Driver::Tick => {
            schedule::assume(Assumption::TaskOrder, site);
            false
        }
        driver => schedule::holds_task_back(driver == Driver::Loop, site),
    };
    let is_held = outer != OuterTask::UNCHANGED && schedule::is_scheduled() && at_call_site(holds);
    if let Some(context) = context.filter(|_| is_held) {
        // One compiler built both copies of std, so they agree on the layout.
        context.waker().wake_by_ref();
    }
    is_held
}

/// The same, for a future that has yielded outside any task.
#[unsafe(no_mangle)]
extern "C" fn __causal_holds_thread_back(context: &Context<'_>) -> bool {
    detect::current_task().is_none() && __causal_holds_back(OuterTask::NONE, Some(context))
}

#[unsafe(no_mangle)]
extern "C" fn __causal_end_poll(outer: OuterTask, address: usize, may_go_on: u64) {
    if outer != OuterTask::UNCHANGED {
        detect::switch_task(outer.task());
        if may_go_on == 0 {
            detect::with_futures(|futures, _| futures.end_task(address));
        }
    }
}

/// The `async` body whose state is at `address` suspends.
#[unsafe(no_mangle)]
extern "C" fn __causal_suspend(address: usize) {
    at_call_site(|site| {
        let depth = if schedule::is_scheduled() { executors::depth(site) } else { 0 };
        at_await(site, |futures, at| futures.suspend(address, at, depth));
        if schedule::is_scheduled()
            && detect::current_task().is_none()
            && executors::warn_if_unknown(site)
        {
            schedule::assume(Assumption::TaskOrder, site);
        }
    });
}

/// The `async` body whose `state` is at `address` is polled or dropped.
#[unsafe(no_mangle)]
extern "C" fn __causal_resume(address: usize, state: u64) {
    if state >= FIRST_SUSPENDED_STATE {
        detect::with_futures(|futures, _| futures.resume(address));
    }
}

/// Returns the number that a `select!` is to draw with bit 32 set, or else zero.
#[unsafe(no_mangle)]
extern "C" fn __causal_pick_branch(count: usize) -> u64 {
    let branch = (count > 1).then(|| at_call_site(|site| schedule::pick_branch(count, site)));
    branch.flatten().map_or(0, |branch| 1 << 32 | branch as u64)
}

#[unsafe(no_mangle)]
extern "C" fn __causal_timer_polled(timer: usize, is_pending: u64) {
    detect::with_futures(|futures, poller| match is_pending {
        0 => futures.fire_timer(timer, poller),
        _ => futures.set_timer(timer, poller),
    });
    at_call_site(|site| schedule::note_timer(is_pending == 0, site));
}

#[unsafe(no_mangle)]
extern "C" fn __causal_timer_dropped(timer: usize) {
    detect::with_futures(|futures, _| futures.drop_timer(timer));
}

/// Whether the byte that a function of tokio's has returned is `value`, whose type has the shape of that function's result.
fn is<T: Copy>(byte: u64, value: T) -> bool {
    const { assert!(size_of::<T>() == 1) };
    // SAFETY: the value is one byte, which is its tag.
    byte == u64::from(unsafe { std::mem::transmute_copy::<T, u8>(&value) })
}

type Acquired = Poll<Result<(), ()>>;

#[unsafe(no_mangle)]
extern "C" fn __causal_lock_requested(lock: usize, permits: u64, node: usize, result: u64) {
    budget::end_request();
    at_call_site(|site| {
        let has_permits = is(result, Acquired::Ready(Ok(())));
        let Some(usage) = executors::lock_use(lock, site) else { return };
        at_await(site, |futures, at| futures.locks.request(node, usage, permits, at, has_permits));
    });
}

#[unsafe(no_mangle)]
extern "C" fn __causal_request_polled(future: usize, result: u64) {
    budget::end_request();
    if !is(result, Acquired::Pending) {
        let has_permits = is(result, Acquired::Ready(Ok(())));
        detect::with_futures(|futures, _| futures.locks.end_request(future, has_permits));
    }
}

#[unsafe(no_mangle)]
extern "C" fn __causal_request_dropped(future: usize) {
    detect::with_futures(|futures, _| futures.locks.end_request(future, false));
}

#[unsafe(no_mangle)]
extern "C" fn __causal_lock_tried(lock: usize, permits: u64, result: u64) {
    at_call_site(|site| {
        if is(result, Ok::<(), bool>(()))
            && let Some(usage) = executors::lock_use(lock, site)
        {
            at_await(site, |futures, at| futures.locks.take(usage, permits, at));
        }
    });
}

#[unsafe(no_mangle)]
extern "C" fn __causal_lock_released(lock: usize, permits: u64) {
    detect::with_futures(|futures, poller| futures.locks.release(lock, permits, poller));
}
