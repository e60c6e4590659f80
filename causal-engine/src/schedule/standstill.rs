//! Tells when no thread of the process can do anything more, so that a test need not wait for those that it has left.

use super::{deadlock, operations};
use crate::detect::unobserved;
use crate::sys::{self, KernelThread};

/// The threads that have a [`StandstillWatch`]. Their tests are over, so they wake nobody.
static WATCHERS: sys::Table<KernelThread, ()> = sys::table();

/// Each thread, and how often it has gone to sleep.
type Sleepers = Vec<(KernelThread, u64)>;

pub struct StandstillWatch {
    watcher: KernelThread,
    last_look: Option<Sleepers>,
}

impl StandstillWatch {
    pub fn begin() -> StandstillWatch {
        let watcher = KernelThread::current();
        unobserved(|| WATCHERS.insert(watcher, ()));
        StandstillWatch { watcher, last_look: None }
    }

    /// Whether every other thread waits for some thread of the process, and none has run since the last call. One look is
    /// not enough, since a thread may be woken right after it was looked at.
    pub fn sees_standstill(&mut self) -> bool {
        // The other threads of a schedule are asleep while they wait for their turn.
        !operations::is_scheduled()
            && unobserved(|| {
                let before = std::mem::replace(&mut self.last_look, sleepers());
                before.is_some() && before == self.last_look && !sys::has_signal_handlers()
            })
    }
}

impl Drop for StandstillWatch {
    fn drop(&mut self) {
        unobserved(|| WATCHERS.remove(&self.watcher));
    }
}

/// `None` if a thread may go on by itself, or the system does not tell.
fn sleepers() -> Option<Sleepers> {
    let others = KernelThread::others()?.into_iter();
    let of_program = others.filter(|it| !WATCHERS.contains_key(it) && !deadlock::is_monitor(*it));
    let describe = |thread: KernelThread| {
        deadlock::needs_waking(thread).then_some(())?;
        Some((thread, thread.sleeps_so_far()?))
    };
    of_program.map(describe).collect()
}
