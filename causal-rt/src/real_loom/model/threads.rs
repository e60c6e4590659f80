//! Spawning, joining, waiting and waking.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use causal_engine::schedule::{Count, WakeReason};
use loom::thread;

use super::objects::{Member, Status};
use super::state::{Proxy, Run};
use crate::real_loom::handoff::Handoff;
use crate::real_loom::stop::cannot_run;

pub type Job = Box<dyn FnOnce(&Proxy) + Send>;

/// Begins an execution, and returns when the thread at the other end of `handoff` has finished.
pub fn run_first_proxy(run: Arc<Run>, handoff: &Handoff<Job>) {
    Proxy::first(run).serve(handoff);
}

impl Proxy {
    fn serve(&self, handoff: &Handoff<Job>) {
        while self.status() != Status::Finished {
            self.tick(1);
            handoff.run_thread().into_iter().for_each(|job| job(self));
        }
    }

    pub(super) fn status(&self) -> Status {
        self.state().threads.members[self.id].status
    }

    pub(super) fn set_status(&self, status: Status) {
        self.state().threads.members[self.id].status = status;
    }

    /// Returns the new thread's number.
    pub fn spawn(&self, handoff: Arc<Handoff<Job>>) -> usize {
        let id = self.state().threads.members.len();
        if id == loom::MAX_THREADS {
            cannot_run(&format!("it has more than the {id} threads that loom allows"));
        }
        self.run.has_spawned.store(true, Relaxed);
        let child = self.child(id);
        let handle = Some(thread::spawn(move || child.serve(&handoff)));
        self.state().threads.members.push(Member { handle, ..Member::default() });
        id
    }

    pub fn finish(&self) {
        self.set_status(Status::Finished);
        self.note_change();
        if self.state().threads.members.iter().all(|it| it.status == Status::Finished) {
            self.empty_mailboxes();
            self.state().itself = None;
        }
    }

    pub fn join(&self, id: usize) {
        let handle = self.state().threads.members.get_mut(id).and_then(|it| it.handle.take());
        self.set_status(Status::Joining(id));
        handle.into_iter().for_each(|handle| _ = handle.join());
        self.set_status(Status::Running);
    }

    pub fn now(&self) -> Instant {
        self.state().threads.now
    }

    /// Each reading advances the clock, so that a loop which watches the clock ends.
    pub fn read_clock(&self) {
        self.state().threads.now += Duration::from_micros(1);
    }

    /// With no deadline the thread parks, as loom's `Condvar` does, and so comes after whoever wakes it.
    /// A timeout must order nothing, and only a yield does that.
    pub fn wait(&self, key: usize, deadline: Option<Instant>) -> WakeReason {
        let me = thread::current();
        self.state().threads.waiters.push((key, self.id, me));
        self.set_status(Status::Waiting(deadline));
        while self.status() != Status::Running {
            match deadline {
                None => thread::park(),
                Some(deadline) if self.is_next_to_time_out(deadline) => {
                    self.note_change();
                    self.set_status(Status::Running);
                    let threads = &mut self.state().threads;
                    threads.waiters.retain(|&(_, id, _)| id != self.id);
                    threads.now = threads.now.max(deadline);
                    return WakeReason::ByDeadline;
                }
                Some(_) => self.stand_aside(|| self.status() != Status::Running),
            }
        }
        WakeReason::Early
    }

    pub fn wake(&self, key: usize, count: Count) {
        let threads = &mut self.state().threads;
        let most = if count == Count::One { 1 } else { usize::MAX };
        for (_, id, thread) in threads.waiters.extract_if(.., |it| it.0 == key).take(most) {
            let status = std::mem::replace(&mut threads.members[id].status, Status::Running);
            if status == Status::Waiting(None) {
                thread.unpark();
            }
        }
    }
}
