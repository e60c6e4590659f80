//! What the user asked for, in code and in the environment.

use std::env;
use std::ffi::OsString;
use std::sync::{LazyLock, Once};
use std::time::{Duration, Instant};

use crate::explore::{Extent, SHARE_VARIABLE, Schedules, Search, Token};
use crate::primitives::overrides;
use crate::report::{self, LENGTH_VARIABLE};
use crate::sys;
use crate::trace::{self, Kinds, Log};

/// The default count of schedules for a loom model, and for a test that is compared with loom.
pub const MODEL_SCHEDULES: u64 = 2000;

/// The variable for `cargo causal test --budget`, which passes it on to no test.
pub const BUDGET_VARIABLE: &str = "CAUSAL_BUDGET";

/// With this variable `cargo causal compare` asks for an exhaustive search of at most so many seconds.
const EXHAUSTIVE_VARIABLE: &str = "__CAUSAL_EXHAUSTIVE";

/// What a test's code asks for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub schedules: Option<u64>,
    pub seed: Option<u64>,
    pub max_steps: Option<u64>,
    pub time_budget: Option<Duration>,
    /// Whether to search every execution, whatever `schedules` says.
    pub exhaustive: bool,
    /// Whether to search every execution, and to fail without a proof.
    pub prove: bool,
    /// Whether the test's own failure counts in an unusual schedule too.
    pub strict: bool,
    pub preemptions: Option<u32>,
}

impl Options {
    /// The options for a test that names no count of schedules, and is a loom model or is compared with loom.
    pub fn like_loom(self) -> Options {
        // The models of one test share its time.
        static FIRST_BEGAN: LazyLock<Instant> = LazyLock::new(Instant::now);
        let seconds = env::var(EXHAUSTIVE_VARIABLE).ok().and_then(|it| it.parse().ok());
        let budget = seconds.and_then(|it| Duration::try_from_secs_f64(it).ok());
        let budget = budget.map(|it| it.saturating_sub(FIRST_BEGAN.elapsed()));
        Options {
            schedules: Some(MODEL_SCHEDULES),
            exhaustive: self.exhaustive || budget.is_some(),
            time_budget: self.time_budget.or(budget),
            ..self
        }
    }
}

/// The options with the environment applied.
#[derive(Clone, Debug)]
pub struct Settings {
    pub schedules: Schedules,
    /// The trace and the log.
    pub trace: trace::TraceOptions,
}

/// Returns the value of a variable.
type LookUp<'a> = &'a dyn Fn(&str) -> Option<OsString>;

impl Settings {
    /// The error names the variable.
    pub fn read(options: &Options) -> Result<Settings, String> {
        overrides::read_environment();
        // The first call reads the variable, which is best done before the test can change it.
        report::is_full();
        if env::var_os(BUDGET_VARIABLE).is_some_and(|it| !it.is_empty()) {
            static ONCE: Once = Once::new();
            let text =
                "has no effect here: only `cargo causal test` can share one time among tests";
            ONCE.call_once(|| sys::say(&format!("warning: {BUDGET_VARIABLE} {text}\n")));
        }
        Settings::read_from(options, &|name| env::var_os(name))
    }

    /// The same, for the environment that `look_up` gives.
    pub fn read_from(options: &Options, look_up: LookUp<'_>) -> Result<Settings, String> {
        variable(look_up, LENGTH_VARIABLE, |text| match text {
            "short" | "full" => Ok(()),
            _ => Err("`short` or `full`".to_owned()),
        })?;
        let whole = |text: &str| text.parse::<u64>().map_err(|_| "a whole number".to_owned());
        let positive = |text: &str| match text.parse() {
            Ok(number @ 1..) => Ok(number),
            _ => Err("a whole number above zero".to_owned()),
        };
        let seconds = |text: &str| {
            let time = text.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
            time.ok_or_else(|| "a number of seconds".to_owned())
        };
        let small = |text: &str| {
            text.parse::<u32>()
                .ok()
                .filter(|&it| it < 1 << 16)
                .ok_or_else(|| "a small whole number".to_owned())
        };
        let flag = |text: &str| match text {
            "0" | "1" => Ok(text == "1"),
            _ => Err("0 or 1".to_owned()),
        };
        let preemptions = variable(look_up, "CAUSAL_PREEMPTIONS", small)?.or(options.preemptions);
        let all = Extent::All { preemptions };
        let extent = variable(look_up, "CAUSAL_SCHEDULES", |text| match text {
            "all" => Ok(all),
            _ => whole(text).map(Extent::Schedules).map_err(|expected| expected + " or `all`"),
        })?;
        let prove = variable(look_up, "CAUSAL_PROVE", flag)?;
        if prove == Some(true) && extent.is_some_and(|extent| extent != all) {
            let advice = "a proof needs every schedule; remove one of them";
            return Err(format!(
                "CAUSAL_PROVE is 1 and CAUSAL_SCHEDULES is a number, but {advice}"
            ));
        }
        let requires_proof = prove.unwrap_or(options.prove);
        let extent =
            extent.or((options.exhaustive || options.prove || requires_proof).then_some(all));
        let extent =
            extent.or(options.schedules.map(Extent::Schedules)).or(preemptions.map(|_| all));
        let seed = variable(look_up, "CAUSAL_SEED", whole)?.or(options.seed).unwrap_or(0);
        let time_budget = variable(look_up, "CAUSAL_SECONDS", seconds)?.or(options.time_budget);
        let max_steps = variable(look_up, "CAUSAL_MAX_STEPS", positive)?.or(options.max_steps);
        let extent = extent.or(time_budget.map(|_| Extent::Schedules(u64::MAX)));
        let extent = extent.filter(|&extent| extent != Extent::Schedules(0));
        let may_give_up = look_up(EXHAUSTIVE_VARIABLE).is_some();
        Ok(Settings {
            schedules: Schedules {
                search: extent.map(|extent| Search {
                    extent,
                    seed,
                    time_budget,
                    requires_proof,
                    may_give_up,
                }),
                replay: variable(look_up, "CAUSAL_REPLAY", |text| {
                    Token::parse(text).map_err(|cause| format!("a replay token: {cause}"))
                })?,
                max_steps,
                is_strict: variable(look_up, "CAUSAL_STRICT", flag)?.unwrap_or(options.strict),
                wants_real_threads: variable(look_up, "CAUSAL_REAL_THREADS", flag)? == Some(true),
                is_verbose: variable(look_up, "CAUSAL_VERBOSE", flag)? == Some(true),
                share_margin: variable(look_up, SHARE_VARIABLE, seconds)?,
            },
            trace: trace::TraceOptions {
                folder: look_up("CAUSAL_TRACE").filter(|it| !it.is_empty()).map(Into::into),
                kinds: variable(look_up, "CAUSAL_TRACE_KINDS", Kinds::parse)?,
                log: variable(look_up, "CAUSAL_LOG", Log::parse)?,
            },
        })
    }
}

/// An empty variable counts as unset. The error of `parse` says what was expected.
fn variable<T>(
    look_up: LookUp<'_>,
    name: &str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<Option<T>, String> {
    let Some(value) = look_up(name) else { return Ok(None) };
    match value.into_string() {
        Ok(text) if text.trim().is_empty() => Ok(None),
        Ok(text) => parse(text.trim())
            .map(Some)
            .map_err(|expected| format!("{name} is {text:?}, which is not {expected}")),
        Err(text) => Err(format!("{name} is {text:?}, which is not UTF-8")),
    }
}
