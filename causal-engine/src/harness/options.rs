//! What the user asked for, in code and in the environment.

use std::env::{self, VarError};
use std::time::Duration;

use crate::explore::{Schedules, Search, Token};
use crate::trace::{self, Kinds, Log};

/// For a loom model, and for a test that is compared with loom.
pub const MODEL_SCHEDULES: u64 = 2000;

/// What a test's code asks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub schedules: Option<u64>,
    pub seed: Option<u64>,
    pub max_steps: Option<u64>,
    pub time_budget: Option<Duration>,
}

/// The options with the environment applied.
#[derive(Clone, Debug)]
pub struct Settings {
    pub schedules: Schedules,

    /// The trace and the log.
    pub trace: trace::Request,
}

impl Settings {
    /// The error names the variable.
    pub fn read(options: &Options) -> Result<Settings, String> {
        let whole = |text: &str| text.parse::<u64>().map_err(|_| "a whole number".to_owned());
        let positive = |text: &str| match text.parse() {
            Ok(number @ 1..) => Ok(number),
            _ => Err("a whole number above zero".to_owned()),
        };
        let seconds = |text: &str| {
            let time = text.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
            time.ok_or_else(|| "a number of seconds".to_owned())
        };
        let schedules = variable("CAUSAL_SCHEDULES", whole)?.or(options.schedules);
        let seed = variable("CAUSAL_SEED", whole)?.or(options.seed).unwrap_or(0);
        let time_budget = variable("CAUSAL_SECONDS", seconds)?.or(options.time_budget);
        let max_steps = variable("CAUSAL_MAX_STEPS", positive)?.or(options.max_steps);
        let schedules = schedules.unwrap_or(if time_budget.is_some() { u64::MAX } else { 0 });
        Ok(Settings {
            schedules: Schedules {
                search: (schedules > 0).then_some(Search { schedules, seed, time_budget }),
                replay: variable("CAUSAL_REPLAY", |text| {
                    Token::parse(text).map_err(|cause| format!("a replay token: {cause}"))
                })?,
                max_steps,
            },

            trace: trace::Request {
                folder: env::var_os("CAUSAL_TRACE").filter(|it| !it.is_empty()).map(Into::into),
                kinds: variable("CAUSAL_TRACE_KINDS", Kinds::parse)?,
                log: variable("CAUSAL_LOG", Log::parse)?,
            },
        })
    }
}

/// An empty variable counts as unset. The error of `parse` says what was expected.
fn variable<T>(
    name: &str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<Option<T>, String> {
    match env::var(name) {
        Ok(text) if text.trim().is_empty() => Ok(None),
        Ok(text) => parse(text.trim())
            .map(Some)
            .map_err(|expected| format!("{name} is {text:?}, which is not {expected}")),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(text)) => Err(format!("{name} is {text:?}, which is not UTF-8")),
    }
}
