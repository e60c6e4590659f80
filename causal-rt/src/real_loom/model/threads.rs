//! Spawning, joining, waiting and waking.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use loom::thread::{self, JoinHandle, Thread};

use super::spin::Habits;
use super::world::{Actor, Run};
use crate::detect::LockMode;
use crate::real_loom::link::Link;
use crate::real_loom::stop::cannot_run;
use crate::schedule::{Count, Woken};

pub type Job = Box<dyn FnOnce(&Actor) + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Running,
    Locking(usize, LockMode),
    Joining(usize),
    /// Until a wake, or the deadline.
    Waiting(Option<Instant>),
    Finished,
}

pub(super) struct Member {
    pub status: Status,
    pub habits: Habits,
    handle: Option<JoinHandle<()>>,
}

impl Member {
    fn new(handle: Option<JoinHandle<()>>) -> Member {
        Member { status: Status::Running, habits: Habits::default(), handle }
    }
}

pub(super) struct Threads {
    pub members: Vec<Member>,
    pub now: Instant,
    /// Each with the key that it waits on, oldest first.
    waiters: Vec<(usize, usize, Thread)>,
}

impl Threads {
    pub fn new() -> Threads {
        Threads { members: vec![Member::new(None)], now: Instant::now(), waiters: Vec::new() }
    }
}

/// Begins an execution, and returns when the thread at the other end of `link` has finished.
pub fn act_for_first_thread(run: Arc<Run>, link: &Link<Job>) {
    Actor::first(run).serve(link);
}

impl Actor {
    fn serve(&self, link: &Link<Job>) {
        while self.status() != Status::Finished {
            self.tick(1);
            link.run_thread().into_iter().for_each(|job| job(self));
        }
    }

    pub(super) fn status(&self) -> Status {
        self.world().threads.members[self.id].status
    }

    pub(super) fn set_status(&self, status: Status) {
        self.world().threads.members[self.id].status = status;
    }

    /// Returns the new thread's number.
    pub fn spawn(&self, link: Arc<Link<Job>>) -> usize {
        let id = self.world().threads.members.len();
        if id == loom::MAX_THREADS {
            cannot_run(&format!("it has more than the {id} threads that loom allows"));
        }
        self.run.has_spawned.store(true, Relaxed);
        let child = self.child(id);
        let handle = thread::spawn(move || child.serve(&link));
        self.world().threads.members.push(Member::new(Some(handle)));
        id
    }

    pub fn finish(&self) {
        self.set_status(Status::Finished);
        self.note_change();
        if self.world().threads.members.iter().all(|it| it.status == Status::Finished) {
            self.empty_mailboxes();
            self.world().itself = None;
        }
    }

    pub fn join(&self, id: usize) {
        let handle = self.world().threads.members.get_mut(id).and_then(|it| it.handle.take());
        self.set_status(Status::Joining(id));
        handle.into_iter().for_each(|handle| _ = handle.join());
        self.set_status(Status::Running);
    }

    pub fn now(&self) -> Instant {
        self.world().threads.now
    }

    /// So that a loop which watches the clock ends.
    pub fn read_clock(&self) {
        self.world().threads.now += Duration::from_micros(1);
    }

    /// With no deadline it parks, as loom's `Condvar` does, and so comes after whoever wakes it.
    /// A timeout must order nothing, and only a yield does that.
    pub fn wait(&self, key: usize, deadline: Option<Instant>) -> Woken {
        let me = thread::current();
        self.world().threads.waiters.push((key, self.id, me));
        self.set_status(Status::Waiting(deadline));
        while self.status() != Status::Running {
            match deadline {
                None => thread::park(),
                Some(deadline) if self.is_next_to_time_out(deadline) => {
                    self.note_change();
                    self.set_status(Status::Running);
                    let threads = &mut self.world().threads;
                    threads.waiters.retain(|&(_, id, _)| id != self.id);
                    threads.now = threads.now.max(deadline);
                    return Woken::ByDeadline;
                }
                Some(_) => self.stand_aside(|| self.status() != Status::Running),
            }
        }
        Woken::Early
    }

    pub fn wake(&self, key: usize, count: Count) {
        let threads = &mut self.world().threads;
        let most = if count == Count::One { 1 } else { usize::MAX };
        for (_, id, thread) in threads.waiters.extract_if(.., |it| it.0 == key).take(most) {
            let status = std::mem::replace(&mut threads.members[id].status, Status::Running);
            if status == Status::Waiting(None) {
                thread.unpark();
            }
        }
    }
}
