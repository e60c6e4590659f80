//! The channel between a real thread and its proxy. One end runs at a time.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use causal_engine::sys::{self, KernelThread};

use super::stop::{BLOCKED_UNSEEN, cannot_run};

/// For how many seconds a thread may sleep in the kernel while it has the turn.
const PATIENCE: u32 = 5;

struct HandoffState<Job> {
    jobs: Vec<Job>,
    thread_has_turn: bool,
    thread: Option<KernelThread>,
}

pub struct Handoff<Job> {
    state: Mutex<HandoffState<Job>>,
    turn_changed: Condvar,
}

impl<Job> Handoff<Job> {
    pub fn new() -> Handoff<Job> {
        let state = HandoffState { jobs: Vec::new(), thread_has_turn: false, thread: None };
        Handoff { state: Mutex::new(state), turn_changed: Condvar::new() }
    }

    /// The real thread introduces itself, and waits for its first turn.
    pub fn attach(&self) {
        sys::lock(&self.state).thread = Some(KernelThread::current());
        self.await_turn();
    }

    pub fn push(&self, job: Job) {
        sys::lock(&self.state).jobs.push(job);
    }

    pub fn give_up_turn(&self) {
        sys::lock(&self.state).thread_has_turn = false;
        self.turn_changed.notify_one();
    }

    pub fn await_turn(&self) {
        drop(self.turn_changed.wait_while(sys::lock(&self.state), |it| !it.thread_has_turn));
    }

    /// Lets the real thread run until it gives up the turn, and returns the jobs that it left.
    pub fn run_thread(&self) -> Vec<Job> {
        sys::lock(&self.state).thread_has_turn = true;
        self.turn_changed.notify_one();
        for _ in 0..PATIENCE {
            loop {
                let (state, second) = (sys::lock(&self.state), Duration::from_secs(1));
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
        cannot_run(BLOCKED_UNSEEN)
    }
}
