//! Who polls a future, and where.

use crate::event::{PathId, StackTrace};

/// A task of an executor's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AsyncTask {
    /// Counts the run's tasks from 1, in the order of their first polls.
    pub number: u32,
    /// The calls that allocated the task.
    pub spawned: PathId,
}

/// Who polls a future.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Poller {
    /// The thread with this number, outside any task.
    Thread(u32),
    Task(AsyncTask),
}

/// A place at which a poller has been.
#[derive(Clone, Copy, Debug)]
pub struct Await {
    pub poller: Poller,
    pub stack_trace: StackTrace,
}

impl Poller {
    pub const TEST: Poller = Poller::Thread(0);

    /// Threads come first, and then tasks, each by their numbers.
    pub fn rank(self) -> (bool, u32) {
        match self {
            Poller::Thread(number) => (false, number),
            Poller::Task(task) => (true, task.number),
        }
    }
}
