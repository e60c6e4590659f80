//! The line between a real thread and the loom thread that acts for it. One end runs at a time.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::stop::cannot_run;
use crate::os::{self, KernelThread};

/// For how many seconds a thread may sleep in the kernel while it has the turn.
const PATIENCE: u32 = 5;

struct State<Job> {
    jobs: Vec<Job>,
    thread_has_turn: bool,
    thread: Option<KernelThread>,
}

pub struct Link<Job> {
    state: Mutex<State<Job>>,
    turn_changed: Condvar,
}

impl<Job> Link<Job> {
    pub fn new() -> Link<Job> {
        let state = State { jobs: Vec::new(), thread_has_turn: false, thread: None };
        Link { state: Mutex::new(state), turn_changed: Condvar::new() }
    }

    /// The real thread introduces itself, and waits for its first turn.
    pub fn attach(&self) {
        os::lock(&self.state).thread = Some(KernelThread::current());
        self.await_turn();
    }

    pub fn push(&self, job: Job) {
        os::lock(&self.state).jobs.push(job);
    }

    pub fn give_up_turn(&self) {
        os::lock(&self.state).thread_has_turn = false;
        self.turn_changed.notify_one();
    }

    pub fn await_turn(&self) {
        drop(self.turn_changed.wait_while(os::lock(&self.state), |it| !it.thread_has_turn));
    }

    /// Lets the real thread run until it gives up the turn, and returns the jobs that it left.
    pub fn run_thread(&self) -> Vec<Job> {
        os::lock(&self.state).thread_has_turn = true;
        self.turn_changed.notify_one();
        for _ in 0..PATIENCE {
            loop {
                let (state, second) = (os::lock(&self.state), Duration::from_secs(1));
                let (mut state, _) = (self.turn_changed)
                    .wait_timeout_while(state, second, |it| it.thread_has_turn)
                    .unwrap_or_else(PoisonError::into_inner);
                if !state.thread_has_turn {
                    return std::mem::take(&mut state.jobs);
                }
                if state.thread.and_then(KernelThread::is_asleep) == Some(true) {
                    break;
                }
            }
        }
        cannot_run("a thread blocks in code that is not annotated, where loom cannot see it")
    }
}
