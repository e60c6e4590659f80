//! Deadlocks among threads that have no schedule.
//!
//! A thread registers while it blocks with no timeout, and a monitor looks twice a second. It reports
//! when a test's own thread has not moved between two looks, and either some of the test's threads
//! wait for each other's locks or ends, or no thread of the process can wake another. So it misses a
//! lost notification for as long as any other thread computes, sleeps or waits for input.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use super::outcome::{StalledThread, WaitTarget};
use crate::detect::{self, unobserved};
use crate::event::Event;
use crate::sys::{self, KernelThread};

const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

/// Tells one wait from the same thread's next.
#[derive(Clone, Copy, PartialEq, Eq)]
struct WaitId(u64);

static BLOCKED: sys::Table<KernelThread, (WaitId, StalledThread)> = sys::table();
static REPORTER: OnceLock<fn(Vec<StalledThread>) -> !> = OnceLock::new();
static MONITOR: OnceLock<KernelThread> = OnceLock::new();
static IS_MONITORED: AtomicBool = AtomicBool::new(false);
static HAS_OUTSIDE_INPUT: AtomicBool = AtomicBool::new(false);
static IS_UNDER_LIBTEST: AtomicBool = AtomicBool::new(false);

thread_local!(static SUSPENDED: Cell<Option<(usize, WaitId)>> = const { Cell::new(None) });

/// Sets what reports a deadlock that only the end of the process can end. The first call counts.
pub fn on_deadlock(reporter: fn(Vec<StalledThread>) -> !) {
    REPORTER.get_or_init(|| reporter);
}

/// The main thread only waits for tests, and never wakes one of their threads.
pub fn note_libtest() {
    IS_UNDER_LIBTEST.store(true, Relaxed);
}

/// From now on, something outside the process may end a wait for [`WaitTarget::OwnInput`].
pub fn note_outside_input() {
    HAS_OUTSIDE_INPUT.store(true, SeqCst);
}

pub fn may_have_outside_input() -> bool {
    HAS_OUTSIDE_INPUT.load(SeqCst)
}

/// Whether only a thread of this process can end the wait of `thread`.
fn is_registered(thread: &KernelThread) -> bool {
    let is_open =
        |it: &StalledThread| it.wanted == Some(WaitTarget::OwnInput) && may_have_outside_input();
    BLOCKED.get(thread).is_some_and(|it| !is_open(&it.1))
}

pub(super) fn report(threads: Vec<StalledThread>) {
    REPORTER.get().inspect(|reporter| reporter(threads));
}

/// Registers the caller as blocked until it is dropped. Only a thread of this process may be able to
/// end the wait.
pub struct Blocked(Option<(KernelThread, usize, WaitId)>);

impl Blocked {
    pub fn begin(event: Event, wanted: WaitTarget) -> Blocked {
        let blocked = Blocked::register(event, wanted);
        blocked.0.inspect(|_| start_monitor());
        blocked
    }

    /// Like `begin` with no call of `start_monitor`, for a caller that may hold a lock of the allocator's.
    pub fn register(event: Event, wanted: WaitTarget) -> Blocked {
        static WAITS: AtomicU64 = AtomicU64::new(0);
        let Some(snapshot) = detect::snapshot(event.site) else { return Blocked(None) };
        let (kernel, resumed) =
            (KernelThread::current(), SUSPENDED.take().filter(|it| it.0 == event.object));
        let id = resumed.map_or_else(|| WaitId(WAITS.fetch_add(1, Relaxed)), |it| it.1);
        unobserved(|| {
            BLOCKED.insert(kernel, (id, StalledThread { snapshot, event, wanted: Some(wanted) }));
        });
        Blocked(Some((kernel, event.object, id)))
    }

    /// The caller's next wait, if on the same object, continues this one.
    pub(super) fn suspend(self) {
        SUSPENDED.set(self.0.map(|(_, object, id)| (object, id)));
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        self.0.inspect(|(kernel, ..)| unobserved(|| drop(BLOCKED.remove(kernel))));
    }
}

/// Does nothing after the first call.
pub fn start_monitor() {
    if !IS_MONITORED.load(SeqCst) && !IS_MONITORED.swap(true, SeqCst) {
        // If this fails a deadlock hangs, as it does with no Causal.
        _ = unobserved(|| thread::Builder::new().name("causal-monitor".to_owned()).spawn(monitor));
    }
}

fn is_libtests(thread: KernelThread) -> bool {
    thread.is_main() && IS_UNDER_LIBTEST.load(Relaxed)
}

pub(super) fn is_monitor(thread: KernelThread) -> bool {
    MONITOR.get() == Some(&thread)
}

/// Whether `thread`, if it is asleep, needs another thread of the process to wake it. One that polls does not.
pub(super) fn needs_waking(thread: KernelThread) -> bool {
    let awaits_input =
        BLOCKED.get(&thread).is_some_and(|it| it.1.wanted == Some(WaitTarget::OwnInput));
    awaits_input && !may_have_outside_input() || is_libtests(thread) || thread.waits_for_a_thread()
}

/// Whether every other thread waits for some thread of the process.
pub(super) fn is_process_blocked() -> bool {
    let is_blocked = |thread: &KernelThread| match is_registered(thread) || is_libtests(*thread) {
        true => thread.is_asleep() == Some(true),
        false => thread.waits_for_a_thread(),
    };

    KernelThread::others().is_some_and(|all| all.iter().all(is_blocked))
        && !sys::has_signal_handlers()
}

fn monitor() {
    detect::ignore_this_thread();
    sys::block_signals();
    MONITOR.get_or_init(KernelThread::current);

    let (mut before, mut was_blocked) = (Vec::new(), false);
    loop {
        thread::sleep(BETWEEN_LOOKS);
        let mut now = Vec::from_iter(BLOCKED.iter().map(|(kernel, (id, it))| (kernel, id, it)));
        now.retain(|&(kernel, _, ref it)| {
            kernel.is_asleep() != Some(false)
                && !(is_libtests(kernel) && &*it.snapshot.thread.origin.test == "main")
        });
        let ids = Vec::from_iter(now.iter().map(|it| it.1));
        let unmoved =
            Vec::from_iter(now.into_iter().filter(|it| before.contains(&it.1)).map(|it| it.2));
        let is_blocked = !ids.is_empty() && is_process_blocked();
        let is_certain =
            was_blocked && is_blocked && unmoved.len() == ids.len() && ids.len() == before.len();
        let stalled = stalled_tests(unmoved, is_certain);
        if !stalled.is_empty() {
            report(stalled);
        }
        (before, was_blocked) = (ids, is_blocked);
    }
}

/// The threads of each test that cannot go on, of those that have not moved.
fn stalled_tests(mut threads: Vec<StalledThread>, is_process_blocked: bool) -> Vec<StalledThread> {
    let test = |it: &StalledThread| Arc::clone(&it.snapshot.thread.origin.test);
    let mut cycle = Vec::from_iter(&threads);
    while let Some(free) =
        cycle.iter().position(|it| !cycle.iter().any(|other| it.waits_for(other)))
    {
        cycle.swap_remove(free);
    }
    let first_threads = threads.iter().filter(|it| it.snapshot.thread.number == 0).map(test);
    let tests = Vec::from_iter(
        first_threads.filter(|name| is_process_blocked || cycle.iter().any(|it| test(it) == *name)),
    );
    threads.retain(|it| tests.contains(&test(it)));
    threads.sort_by_key(|it| (test(it), it.snapshot.thread.number));
    threads
}

impl StalledThread {
    fn waits_for(&self, other: &StalledThread) -> bool {
        match self.wanted {
            Some(WaitTarget::Thread(id)) => other.snapshot.thread.id == id,
            _ => other.snapshot.locks.iter().any(|lock| lock.address == self.event.object),
        }
    }
}
