//! What passes between a search and its workers, as one line of JSON each.

use std::io::{self, BufRead, Write};
use std::time::Duration;

use causal_engine::explore::{ExecutionResult, Plan, Purpose};
use causal_engine::harness::Expectation;
use causal_engine::schedule::Rules;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::protocol::{Event, Finding};

/// A child reads it. If there is none, one byte comes first, which makes the worker fork.
#[derive(Deserialize, Serialize)]
pub struct Request {
    pub task: Task,
    #[serde(with = "RulesShape")]
    pub rules: Rules,
}

#[derive(Deserialize, Serialize)]
pub enum Task {
    /// As `Plan::to_numbers` gives it.
    Plan(Vec<u64>, #[serde(with = "PurposeShape")] Purpose),
    /// The last two are only for a carried child.
    Job(Vec<u64>),
    Quit,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Rules")]
struct RulesShape {
    max_steps: Option<u64>,
    has_periods: bool,
    fails_when_alone: bool,
    is_varied: bool,
    is_exhaustive: bool,
    has_every_step: bool,
    is_carried: bool,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Purpose")]
enum PurposeShape {
    Search,
    Shrink,
    Show,
    Replay,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Expectation")]
struct ExpectationShape {
    race: bool,
    panic: Option<String>,
}

/// Sent as things happen, since a child may crash.
#[derive(Deserialize, Serialize)]
pub enum Message {
    /// The worker has reached the test.
    Ready,
    /// A child has been forked, with this process id.
    Started(i32),
    /// A schedule has been running for long. It comes about once a second.
    Running(Running),
    Expects(#[serde(with = "ExpectationShape")] Expectation),
    /// With its signature.
    Fault(Finding, u64),
    /// The test's function failed with this message.
    Failed(String),
    /// A warning, or a race that was suppressed.
    Event(Event),
    /// A line for `CAUSAL_LOG`.
    Log(String),
    /// With the cause.
    TraceFailed(String),
    /// Of a plan, or of the schedule of a job that failed.
    Ended(Ended),
    /// A carried child has done its task, and waits for the next.
    Done(Option<JobEnd>),
    /// It cannot, for this reason.
    NeedsForks(String),
    /// The test runs a loom model, which has a search of its own.
    HasModel,
    /// From the worker: the child is gone, with this status of `waitpid`.
    Gone(i32),
}

/// All that the search needs to end a child at any moment, and still say what it was doing.
#[derive(Deserialize, Serialize)]
pub struct Running {
    pub plan: Vec<u64>,
    /// How many schedules of its job have passed.
    pub passed: u64,
    pub time: Duration,
    pub steps: u64,
    /// Says where each thread is.
    pub threads: String,
}

#[derive(Deserialize, Serialize)]
pub struct JobEnd {
    pub executions: u64,
    pub report: Vec<u64>,
    pub failing_plan: Option<Vec<u64>>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Ended {
    pub steps: u64,
    pub fingerprint: u32,
    /// The plan that repeats it.
    pub plan: Vec<u64>,
    pub is_exact: bool,
    pub is_slow_to_repeat: bool,
    pub has_timed_out: bool,
    pub has_deadlines: bool,
    pub feedback: Vec<u64>,
    /// Whether two children at once could disturb each other.
    pub has_side_effects: bool,
    pub switches: String,
}

impl Ended {
    /// With no faults.
    pub fn into_result<D>(self, detail: D) -> ExecutionResult<D> {
        ExecutionResult {
            steps: self.steps,
            fingerprint: self.fingerprint,
            deviations: match Plan::from_numbers(&self.plan) {
                Some(Plan::Follow(deviations)) => deviations,
                _ => Vec::new(),
            },
            is_exact: self.is_exact,
            left_behind: 0,
            has_deadlines: self.has_deadlines,
            unfinished: None,
            is_carried: false,
            feedback: self.feedback,
            may_rest_on_timing: false,
            faults: Vec::new(),
            is_worth_shrinking: false,
            detail,
        }
    }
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
