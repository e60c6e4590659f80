//! The one wait/wake pair, keyed by address as a futex is.
//!
//! Tests share statics, so one address can have waiters of several schedules and of none.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::deadlock::Blocked;
use super::policy::Choice;
use super::task::Status;
use super::thread::{self, Resumed, ScheduledThread};
use super::wait::{Wait, WakeReason};
use crate::detect::{self, unobserved};
use crate::sys::{self, spread};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    One,
    All,
}

/// A waiter lives on its thread's stack, so that waiting does not allocate. Its queue's lock guards it.
struct Waiter<'a> {
    /// `requeue` changes the key, with the old queue and the new one locked.
    key: AtomicUsize,
    bits: u32,
    /// The waiting thread, or `None` if it sleeps on `signal`.
    scheduled: Option<&'a ScheduledThread>,
    signal: Condvar,
    is_queued: AtomicBool,
    next: Cell<*const Waiter<'static>>,
}

impl<'a> Waiter<'a> {
    fn new(key: usize, bits: u32, scheduled: Option<&'a ScheduledThread>) -> Waiter<'a> {
        let (key, signal, is_queued) =
            (AtomicUsize::new(key), Condvar::new(), AtomicBool::new(false));
        Waiter { key, bits, scheduled, signal, is_queued, next: Cell::new(ptr::null()) }
    }

    fn key(&self) -> usize {
        self.key.load(Relaxed)
    }

    fn is_queued(&self) -> bool {
        self.is_queued.load(Relaxed)
    }

    /// Leaves whichever queue it is in by now. Returns whether it had not been woken.
    fn withdraw(&self) -> bool {
        loop {
            let key = self.key();
            let mut queue = queue(key);
            if self.key() == key {
                return queue.withdraw(self);
            }
        }
    }
}

/// The waiters of one bucket, oldest first.
struct Queue {
    first: *const Waiter<'static>,
    last: *const Waiter<'static>,
}

// SAFETY: waiters are touched only under the queue's lock, and only the immutable fields of a
// `ScheduledThread` are read through one.
unsafe impl Send for Queue {}

/// Keys share this many queues, which is enough that few threads meet in one.
const BUCKETS: usize = 256;

#[repr(align(64))]
struct Bucket(Mutex<Queue>);

fn queue(key: usize) -> MutexGuard<'static, Queue> {
    static QUEUES: [Bucket; BUCKETS] =
        [const { Bucket(Mutex::new(Queue { first: ptr::null(), last: ptr::null() })) }; _];
    sys::lock(&QUEUES[bucket_of(key)].0)
}

fn bucket_of(key: usize) -> usize {
    spread(key as u64, BUCKETS)
}

impl Queue {
    fn waiters(&self) -> impl Iterator<Item = &Waiter<'static>> {
        // SAFETY: a waiter leaves the queue, under its lock, before it goes away.
        let follow = |waiter: *const Waiter<'static>| unsafe { waiter.as_ref() };
        std::iter::successors(follow(self.first), move |waiter| follow(waiter.next.get()))
    }

    fn push(&mut self, waiter: &Waiter<'_>) {
        let pointer = ptr::from_ref(waiter).cast();
        waiter.is_queued.store(true, Relaxed);
        waiter.next.set(ptr::null());
        // SAFETY: as in `waiters`.
        match unsafe { self.last.as_ref() } {
            Some(last) => last.next.set(pointer),
            None => self.first = pointer,
        }
        self.last = pointer;
    }

    /// Takes out the waiters that `remove` picks, until it returns `None`.
    fn remove(&mut self, mut remove: impl FnMut(&Waiter<'_>) -> Option<bool>) {
        let (mut previous, mut next) = (None::<&Waiter<'static>>, self.first);
        // SAFETY: as in `waiters`; one that was taken out needs the lock before it can go away.
        while let Some(waiter) = unsafe { next.as_ref() } {
            next = waiter.next.get();
            let Some(is_picked) = remove(waiter) else { return };
            if !is_picked {
                previous = Some(waiter);
                continue;
            }
            waiter.is_queued.store(false, Relaxed);
            match previous {
                Some(previous) => previous.next.set(next),
                None => self.first = next,
            }
            if next.is_null() {
                self.last = previous.map_or(ptr::null(), ptr::from_ref);
            }
        }
    }

    /// Takes `waiter` out, and returns whether it had not been woken.
    fn withdraw(&mut self, waiter: &Waiter<'_>) -> bool {
        let was_queued = waiter.is_queued();
        let address = ptr::from_ref(waiter).addr();
        self.remove(|other| waiter.is_queued().then(|| ptr::from_ref(other).addr() == address));
        was_queued
    }
}

/// Blocks if `is_blocked`, with no gap in which a `wake` could be missed.
pub fn wait(wait: &Wait, is_blocked: impl FnOnce() -> bool) -> WakeReason {
    let scheduled = thread::current();
    let waiter = Waiter::new(wait.key, wait.bits, scheduled.filter(|_| !wait.is_external));
    match (waiter.scheduled, scheduled) {
        (Some(scheduled), _) => wait_in_schedule(scheduled, wait, &waiter, &[], is_blocked).0,
        (None, None) => {
            // An external wait polls, and its deadline only starts it again.
            let blocked = (wait.deadline.is_none() || wait.is_external)
                .then(|| Blocked::begin(wait.event, wait.wanted));
            let woken = wait_freely(wait, &waiter, is_blocked);
            if let (Some(blocked), WakeReason::ByDeadline) = (blocked, woken) {
                blocked.suspend();
            }
            woken
        }
        (None, Some(scheduled)) => {
            let flag = |on| scheduled.execution.lock().host(scheduled.task).waits_externally = on;
            flag(true);
            let woken = wait_freely(wait, &waiter, is_blocked);
            flag(false);
            scheduled.act_on(unobserved(|| scheduled.reacquire_turn().1));
            woken
        }
    }
}

/// `wait`, which a wake of any of `other_keys` ends too. It also returns which key was woken, where 0 is the wait's
/// own. `None` if the caller has no schedule.
pub fn wait_on_any(
    wait: &Wait,
    other_keys: &[usize],
    is_blocked: impl FnOnce() -> bool,
) -> Option<(WakeReason, usize)> {
    let scheduled = thread::current()?;
    let waiter = |&key: &usize| Waiter::new(key, wait.bits, Some(scheduled));
    let others = Vec::from_iter(other_keys.iter().map(waiter));
    Some(wait_in_schedule(scheduled, wait, &waiter(&wait.key), &others, is_blocked))
}

fn wait_freely(wait: &Wait, waiter: &Waiter<'_>, is_blocked: impl FnOnce() -> bool) -> WakeReason {
    let mut queue = queue(wait.key);
    if !is_blocked() {
        return WakeReason::NeverSlept;
    }
    queue.push(waiter);
    while waiter.is_queued() {
        queue = match wait.deadline.map(|at| at.saturating_duration_since(Instant::now())) {
            None => waiter.signal.wait(queue).unwrap_or_else(PoisonError::into_inner),
            Some(left) if left.is_zero() => {
                queue.withdraw(waiter);
                return WakeReason::ByDeadline;
            }
            Some(left) => {
                waiter.signal.wait_timeout(queue, left).unwrap_or_else(PoisonError::into_inner).0
            }
        };
    }
    WakeReason::Early
}

fn wait_in_schedule(
    scheduled: &ScheduledThread,
    wait: &Wait,
    waiter: &Waiter<'_>,
    others: &[Waiter<'_>],
    is_blocked: impl FnOnce() -> bool,
) -> (WakeReason, usize) {
    let (mut woken, mut index) = (WakeReason::Early, 0);
    let block = || {
        let mut waiting = queue(wait.key);
        if !is_blocked() {
            woken = WakeReason::NeverSlept;
            return Resumed::WithTheTurn;
        }
        let mut state = scheduled.execution.lock();
        if state.turn != Some(scheduled.task) || !others.iter().all(Waiter::is_queued) {
            return Resumed::WithTheTurn;
        }
        if let Some(reason) = state.end_wait_at_once(scheduled.task, wait) {
            drop(waiting);
            woken = reason;
            return scheduled.hand_over(state);
        }
        waiting.push(waiter);
        let Wait { wanted, deadline, .. } = *wait;
        state.set_status(scheduled.task, Status::Blocked { wanted, deadline });
        drop(waiting);
        let resumed = scheduled.hand_over(state);
        if waiter.withdraw() && resumed == Resumed::WithTheTurn {
            woken = WakeReason::ByDeadline;
        }
        resumed
    };
    let event = wait.event.with_role(scheduled.execution.options.rules.role_after(wait));
    scheduled.step(event, |mut state| {
        // Going on after a wait is another step than the one that began it.
        state.tasks[scheduled.task].site_hash.0 ^= 1;
        // A queue is locked before a schedule, never after.
        drop(state);
        others.iter().for_each(|other| queue(other.key()).push(other));
        let resumed = block();
        for (other, number) in others.iter().zip(1..) {
            index = if other.withdraw() { index } else { number };
        }
        resumed
    });
    (if index > 0 { WakeReason::Early } else { woken }, index)
}

/// Makes up to `most` of the caller's schedule's waiters on `from` wait on `to` instead. Returns how many.
pub fn requeue(from: usize, to: usize, most: usize) -> usize {
    let Some(me) = thread::attached() else { return 0 };
    unobserved(|| {
        // Two queues are locked in the order of their buckets.
        let earlier = (bucket_of(to) < bucket_of(from)).then(|| queue(to));
        let mut source = queue(from);
        let mut target = earlier.or_else(|| (bucket_of(to) > bucket_of(from)).then(|| queue(to)));
        let mut moved = Vec::<*const Waiter<'static>>::new();
        source.remove(|waiter| {
            let is_own = waiter.scheduled.is_some_and(|it| it.execution.id == me.execution.id);
            let is_moved = (moved.len() < most).then_some(is_own && waiter.key() == from)?;
            moved.extend(is_moved.then_some(ptr::from_ref(waiter).cast()));
            Some(is_moved)
        });
        for &waiter in &moved {
            // SAFETY: it needs the lock of its old queue before it can go away.
            let waiter = unsafe { &*waiter };
            waiter.key.store(to, Relaxed);
            target.as_mut().unwrap_or(&mut source).push(waiter);
        }
        moved.len()
    })
}

/// Returns how many waiters it woke. With `Count::One` that is one of the caller's own schedule, or
/// of none if it has none, and all others: those may be paused for long, or for good.
pub fn wake(key: usize, count: Count) -> usize {
    wake_matching(key, u32::MAX, count)
}

/// `wake`, for the waiters that have one of `bits`.
pub fn wake_matching(key: usize, bits: u32, count: Count) -> usize {
    let matches = |waiter: &Waiter<'_>| waiter.key() == key && waiter.bits & bits != 0;
    let me = thread::attached();
    let is_own = |waiter: &Waiter<'_>| match (waiter.scheduled, me) {
        (Some(scheduled), Some(me)) => scheduled.execution.id == me.execution.id,
        (scheduled, me) => scheduled.is_none() && me.is_none(),
    };
    unobserved(|| {
        let mut queue = queue(key);
        let mut chosen = 0;
        if let Some(me) = me.filter(|_| count == Count::One) {
            let own = queue.waiters().filter(|it| matches(it) && is_own(it)).count();
            if own > 1 {
                let mut state = me.execution.lock();
                chosen = state.decide(me.task, 0, Choice::Waiter(own));
            }
        }
        let (mut woken, mut own) = (0, 0);
        let has_no_schedules = me.is_none() && !thread::any_attached();
        queue.remove(|waiter| {
            if has_no_schedules && count == Count::One && woken == 1 {
                return None;
            }
            let is_candidate = matches(waiter) && is_own(waiter);
            own += usize::from(is_candidate);
            if !matches(waiter) || (count == Count::One && is_candidate && own != chosen + 1) {
                return Some(false);
            }
            match waiter.scheduled {
                Some(scheduled) => {
                    let waker = me.filter(|_| is_candidate);
                    if scheduled.execution.unblock(scheduled.task, waker.map(|it| it.task)) {
                        waker.inspect(|it| it.spin.admit_no_more());
                    }
                }
                None => waiter.signal.notify_one(),
            }
            woken += 1;
            Some(true)
        });
        woken
    })
}

/// The keys of wakes that signal handlers have asked for, or zero.
static DEFERRED: [AtomicUsize; 16] = [const { AtomicUsize::new(0) }; _];

/// Wakes all who wait on `key`, soon. It takes no lock, and so serves a signal handler that has
/// interrupted the engine.
pub fn wake_later(key: usize) {
    let holds_key = |place: &AtomicUsize| match place.compare_exchange(0, key, SeqCst, SeqCst) {
        Ok(_) => true,
        Err(other) => other == key,
    };
    if thread::any_attached() {
        _ = DEFERRED.iter().any(holds_key);
    }
}

/// Wakes the threads of any schedule that wait on `key`, for a caller that wakes the others itself.
pub fn wake_scheduled(key: usize) {
    if detect::is_busy() {
        wake_later(key);
    } else if thread::any_attached() {
        wake(key, Count::All);
    }
}

pub(super) fn deliver_deferred_wakes() {
    for place in DEFERRED.iter().filter(|place| place.load(SeqCst) != 0) {
        wake(place.swap(0, SeqCst), Count::All);
    }
}
