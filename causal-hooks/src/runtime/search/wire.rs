//! What passes between a search and its workers, as one line of JSON each.

use std::io::{self, BufRead, Write};

use causal_engine::explore::Purpose;
use causal_engine::harness::Expectation;
use causal_engine::schedule::Rules;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::protocol::{Event, Finding};

/// Makes a process a worker. Its standard input is then a socket to the search.
pub const WORKER_VARIABLE: &str = "CAUSAL_WORKER";

/// Follows the one byte that makes a worker fork, and is read by the child.
#[derive(Deserialize, Serialize)]
pub struct Request {
    /// As `Plan::to_numbers` gives it.
    pub plan: Vec<u64>,
    #[serde(with = "PurposeShape")]
    pub purpose: Purpose,
    #[serde(with = "RulesShape")]
    pub rules: Rules,
}

#[derive(Deserialize, Serialize)]
#[serde(remote = "Rules")]
struct RulesShape {
    max_steps: Option<u64>,
    has_periods: bool,
    fails_when_alone: bool,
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
    Ended(Ended),
    /// From the worker: the child is gone, with this status of `waitpid`.
    Gone(i32),
}

#[derive(Default, Deserialize, Serialize)]
pub struct Ended {
    pub steps: u64,
    pub fingerprint: u32,
    /// The plan that repeats it.
    pub plan: Vec<u64>,
    pub is_exact: bool,
    pub is_slow_to_repeat: bool,
    pub has_timed_out: bool,
    /// Whether two children at once could disturb each other.
    pub has_side_effects: bool,
    pub switches: String,
}

/// The line starts afresh, in case the last writer died in the middle of one.
pub fn write(mut to: impl Write, value: &impl Serialize) -> io::Result<()> {
    to.write_all(format!("\n{}\n", serde_json::to_string(value)?).as_bytes())
}

pub fn read<T: DeserializeOwned>(from: &mut impl BufRead) -> io::Result<T> {
    let mut values = from.split(b'\n').map(|line| Ok(serde_json::from_slice(&line?).ok()));
    values.find_map(Result::transpose).unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()))
}
