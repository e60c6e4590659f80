//! The interface through which a trace or a log follows a run.

use crate::clock::{Epoch, EventId, VectorTime};
use crate::event::{Event, StackTrace, ThreadInfo};
use crate::futures::AsyncTask;

/// A message of the user's, and where it was written.
#[derive(Clone, Copy, Debug)]
pub struct LogMessage<'a> {
    pub text: &'a str,
    pub file: &'a str,
    pub line: u32,
}

pub struct Observed<'a> {
    /// What later events will call it, if it is recorded.
    pub id: EventId,
    pub thread: &'a ThreadInfo,
    /// The async task that the thread is polling.
    pub task: Option<AsyncTask>,
    pub event: &'a Event,
    pub stack_trace: StackTrace,
    pub epoch: Epoch,
    /// The live clock, which tests compare with the trace.
    pub time: &'a VectorTime,
    /// The latest recorded events that precede it, also those of its own thread and of other runs.
    pub dependencies: &'a [EventId],
    /// The send or the atomic write whose value it took.
    pub source: Option<Epoch>,
    pub log_message: Option<LogMessage<'a>>,
}

/// Receives a test's events, each after those it depends on, on the thread that made it. It runs
/// inside the engine, so nothing that it does is checked.
pub trait Observer: Send + Sync {
    /// A thread has been spawned.
    fn introduce(&self, thread: &ThreadInfo);
    /// Returns whether it recorded the event.
    fn observe(&self, observed: &Observed<'_>) -> bool;
}
