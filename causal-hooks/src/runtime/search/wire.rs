//! What passes between a search and its workers, as one line of JSON each.

use std::io::{self, BufRead, Write};
use std::time::Duration;

use causal_engine::explore::{Feedback, Job, JobReport, Plan, Purpose, Signature};
use causal_engine::harness::Expectation;
use causal_engine::report::{Help, Mark};
use causal_engine::schedule::{Course, Deviation, Rules};
use causal_engine::trace::Notice;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::protocol::{Event, Finding};

/// A child reads the request. If there is none, one byte comes first, which makes the worker fork.
#[derive(Deserialize, Serialize)]
pub struct Request {
    pub task: Assignment,
    pub rules: Rules,
}

#[derive(Deserialize, Serialize)]
pub enum Assignment {
    Plan(Plan, Purpose),
    /// Only a carried child gets a job, or is told to quit.
    Job(Job),
    Quit,
}

/// Messages are sent as things happen, since a child may crash.
#[derive(Deserialize, Serialize)]
pub enum News {
    /// The worker has reached the test.
    Ready,
    /// A child has been forked, with this process id.
    Started(i32),
    /// A schedule has been running for long. It comes about once a second.
    Running(Running),
    Expects(Expectation),
    /// A schedule has had a second thread or an async task. A child says so once.
    Concurrent,
    /// A signal is about to end the child.
    Crashed(Crashed),
    Fault(Finding, Signature),
    /// The help of a race. It comes with the race, and again at the end of the schedule.
    Help(Signature, Help),
    /// A line for `overrides::append`.
    Record(String),
    /// The test's function failed with this message.
    Failed(String),
    /// A warning, or a race that was suppressed.
    Event(Event),
    Notice(Notice),
    /// The schedule of a plan has ended, or that of a job which has failed.
    Ended(Ended),
    /// A carried child has done its task, and waits for the next.
    Done(Option<JobEnd>),
    /// The child cannot be carried, for this reason.
    NeedsForks(String),
    /// The test runs a loom model, which has a search of its own.
    HasModel,
    /// From the worker: the child is gone, with this status of `waitpid`.
    Gone(i32),
}

/// All that the search needs to end a child at any moment, and still say what it was doing.
#[derive(Deserialize, Serialize)]
pub struct Running {
    pub plan: Plan,
    /// How many schedules of its job have passed.
    pub passed: u64,
    pub time: Duration,
    pub steps: u64,
    /// Says where each thread is.
    pub threads: String,
}

#[derive(Deserialize, Serialize)]
pub struct Crashed {
    /// Says where the thread was.
    pub rendered: String,
    pub marks: Vec<Mark>,
    /// The deviations of the schedule up to the crash.
    pub deviations: Vec<Deviation>,
}

#[derive(Deserialize, Serialize)]
pub struct JobEnd {
    pub executions: u64,
    pub report: Option<JobReport>,
    pub failing_plan: Option<Plan>,
    /// See `JobResult::excused`.
    pub excused: Option<Plan>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Ended {
    pub course: Course,
    pub feedback: Feedback,
    /// Whether two children at once could disturb each other.
    pub has_side_effects: bool,
    pub switches: String,
}

/// The line starts afresh, in case the last writer died in the middle of one.
pub fn write(mut to: impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut line = vec![b'\n'];
    serde_json::to_writer(&mut line, value)?;
    line.push(b'\n');
    to.write_all(&line)
}

pub fn read<T: DeserializeOwned>(from: &mut impl BufRead) -> io::Result<T> {
    let mut values = from.split(b'\n').map(|line| Ok(serde_json::from_slice(&line?).ok()));
    values.find_map(Result::transpose).unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()))
}
