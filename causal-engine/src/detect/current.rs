//! The calling thread's state, and the guard that keeps the engine from entering itself.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::group::Group;
use super::thread::Thread;
use crate::clock::{Count, Epoch};
use crate::shadow::Record;
use crate::sys;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Idle,
    /// The engine is running on this thread, and has the only reference to its state.
    Busy,
    /// Its state is gone for good, as the thread is about to end.
    Exited,
}

/// This has no destructor, so it can be used at any point in a thread's life.
struct Current {
    /// `Thread::record_for_short_paths`, for the path that touches nothing else.
    epoch_record: Cell<Record>,
    /// Null, or an owned box.
    thread: Cell<*mut Thread>,
    phase: Cell<Phase>,
}

thread_local! {
    static CURRENT: Current = const {
        Current {
            epoch_record: Cell::new(Record::VACANT),
            thread: Cell::new(ptr::null_mut()),
            phase: Cell::new(Phase::Idle),

        }
    };
}

#[inline(always)]
fn current() -> &'static Current {
    // SAFETY: it lasts as long as the thread, and a `&Current` cannot be sent to another.
    CURRENT.with(|current| unsafe { &*(current as *const Current) })
}

/// Restores the phase, also if the engine panics.
struct Entered(&'static Current, Phase);

impl Entered {
    #[inline(always)]
    fn new(current: &'static Current) -> Entered {
        Entered(current, current.phase.replace(Phase::Busy))
    }
}

impl Drop for Entered {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.phase.set(self.1);
    }
}

#[inline(always)]
pub(super) fn epoch_record() -> Record {
    current().epoch_record.get()
}

/// Whether the caller is inside the engine, or inside `unobserved`.
#[inline(always)]
pub fn is_busy() -> bool {
    current().phase.get() == Phase::Busy
}

/// Whether the engine has state for the caller, and is not running on it.
pub fn is_known() -> bool {
    with_known_thread(|_| ()).is_some()
}

/// Whether what the caller does can matter to some test.
#[inline(always)]
pub fn is_active() -> bool {
    Group::any_open() && !is_busy()
}

/// Makes the calling thread `unobserved` for good.
pub fn ignore_this_thread() {
    current().phase.replace(Phase::Busy);
}

/// Runs `work` with the detector and the scheduler off on this thread. It preserves `errno`.
#[inline(always)]
pub fn unobserved<R>(work: impl FnOnce() -> R) -> R {
    let _entered = Entered::new(current());
    // The optimiser knows that `malloc` reads no memory of ours, but the program's own may call back.
    std::hint::black_box(());
    let result = sys::keeping_errno(work);
    std::hint::black_box(());
    result
}

/// `unobserved`, for work that is no closure.
pub struct Unobserved(Phase);

impl Unobserved {
    pub fn begin() -> Unobserved {
        Unobserved(current().phase.replace(Phase::Busy))
    }

    /// Call on the same thread.
    pub fn end(self) {
        current().phase.set(self.0);
    }
}

/// Runs `work` on the caller's state if it has one. Never creates it.
/// Whatever in there makes a system call must keep `errno`.
#[inline(always)]
pub(super) fn with_known_thread<R>(work: impl FnOnce(&mut Thread) -> R) -> Option<R> {
    let current = current();
    if current.phase.get() != Phase::Idle || current.thread.get().is_null() {
        return None;
    }
    let _entered = Entered::new(current);
    // SAFETY: the box is this thread's own, and the phase keeps any other reference from being made.
    Some(work(unsafe { &mut *current.thread.get() }))
}

/// Runs `work`, which may advance the clock, on the caller's state. While any test is running,
/// a foreign thread gets one that relays time.
#[inline(always)]
pub(super) fn with_thread<R>(work: impl FnOnce(&mut Thread) -> R) -> Option<R> {
    let current = current();
    if current.thread.get().is_null() && Group::any_open() {
        adopt_foreign_thread();
    }
    sys::host::causal_note_synchronisation();
    with_known_thread(|thread| {
        let result = work(thread);
        if thread.clock.now().count.0 >= Count::EXHAUSTED.0 {
            thread.move_to_a_fresh_slot();
        }
        current.epoch_record.set(thread.record_for_short_paths());
        result
    })
}

/// Makes `thread` the caller's state, and returns the one that was.
pub(super) fn swap(thread: Option<Box<Thread>>) -> Option<Box<Thread>> {
    let current = current();
    assert!(!is_busy(), "a test cannot start or end inside an allocator or a report");

    current
        .epoch_record
        .set(thread.as_ref().map_or(Record::VACANT, |thread| thread.record_for_short_paths()));
    let old = current.thread.replace(thread.map_or(ptr::null_mut(), Box::into_raw));
    // SAFETY: it came from `Box::into_raw` above, and the engine is not using it.
    (!old.is_null()).then(|| unsafe { Box::from_raw(old) })
}

/// Takes the caller's state for good.
pub(super) fn exit() -> Option<Box<Thread>> {
    let thread = swap(None);
    current().phase.set(Phase::Exited);
    thread
}

static FOREIGN_SEEN: AtomicBool = AtomicBool::new(false);

/// Whether a thread that Causal did not start has used its types during a test.
pub fn foreign_threads_seen() -> bool {
    FOREIGN_SEEN.load(Relaxed)
}

#[cold]
fn adopt_foreign_thread() {
    struct ThreadExitGuard;
    impl Drop for ThreadExitGuard {
        fn drop(&mut self) {
            drop(exit());
        }
    }
    thread_local!(static EXIT_GUARD: ThreadExitGuard = const { ThreadExitGuard });

    if current().phase.get() == Phase::Idle && unobserved(|| EXIT_GUARD.try_with(|_| ()).is_ok()) {
        FOREIGN_SEEN.store(true, Relaxed);
        swap(Some(unobserved(|| Thread::new(Epoch::NONE, None))));
    }
}
