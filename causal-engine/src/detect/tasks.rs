//! The async task that a thread is polling.
//!
//! A thread holds its task as it holds a [span](super::spans), so an access remembers where its task was spawned at no
//! cost.

use super::current::with_known_thread;
use crate::event::{HeldLock, LockMode, PathId, Site, StackTrace};
use crate::futures::{AsyncTask, Futures, Poller, SharedFutures};
use crate::sys;

/// No instruction has the address one.
fn mark() -> Site {
    Site::code(1)
}

fn is_task(held: &HeldLock) -> bool {
    let StackTrace { site, .. } = held.taken;
    site == mark()
}

/// Runs `work` on the futures of the caller's run, if it has one.
pub fn with_futures<R>(work: impl FnOnce(&mut Futures, Poller) -> R) -> Option<R> {
    with_known_thread(|thread| {
        let member = thread.member.as_ref()?;
        let poller = thread.task.map_or(Poller::Thread(member.info.number), Poller::Task);
        Some(sys::keeping_errno(|| work(&mut member.group.futures.lock(), poller)))
    })?
}

pub(crate) fn futures() -> Option<SharedFutures> {
    with_known_thread(|thread| Some(thread.member.as_ref()?.group.futures.clone()))?
}

pub fn current_task() -> Option<AsyncTask> {
    with_known_thread(|thread| thread.task)?
}

/// The caller polls `task` from now on. Returns the task that it was polling.
pub fn switch_task(task: Option<AsyncTask>) -> Option<AsyncTask> {
    with_known_thread(|thread| {
        if thread.task.is_some() {
            thread.locks.remove(0, is_task);
        }
        if let Some(AsyncTask { spawned, .. }) = task {
            let taken = StackTrace { site: mark(), path: spawned };
            thread.locks.push(HeldLock { address: 0, mode: LockMode::Shared, taken });
        }
        std::mem::replace(&mut thread.task, task)
    })?
}

/// Takes the task out of what a thread held, and returns where it was spawned.
pub(crate) fn separate_task(held: &mut Vec<HeldLock>) -> Option<PathId> {
    held.extract_if(.., |held| is_task(held)).last().map(|held| held.taken.path)
}
