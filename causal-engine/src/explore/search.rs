//! Searches schedules for a failure, or replays one. A [`Runner`] runs each schedule.

use std::cell::Cell;
use std::sync::Once;
use std::time::{Duration, Instant};

use super::plan::Plan;
use super::progress::ProgressFile;
use super::runner::{ExecutionResult, Purpose, Runner};
use super::sampling::Sample;
use super::shrink::shrink;
use super::token::{Identity, Token, TokenVersion};
use crate::random::mix;
use crate::report::{Level, Report, Section, counted};
use crate::schedule::{POLICY_STEPS, Rules};
use crate::sys;

/// With more deviations than this, a token holds the seed instead.
const LONGEST_TOKEN: usize = 64;
/// The guess at a test's length for its first schedule.
const FIRST_LENGTH: u32 = 32;
/// Each thread that outlives its schedule keeps a stack, so a search cannot go on leaving them.
const MOST_LEFT_BEHIND: usize = 4000;

const NOT_DETERMINISTIC: &str = "the test is not deterministic: it did something else when given \
    the same schedule again, so a replay may not fail. Statics keep their values from one schedule \
    to the next; hash maps, random numbers and I/O differ too";
const TIMING: &str = "a sleep or a timeout ended in this schedule. Time is virtual here, and a thread may \
    be held up for any length of it, so a test that rests on timing can fail with no fault in the code";
const NOT_EXACT: &str = "a thread ran while another was in code that the scheduler cannot see, so \
    a replay may not be exact";

#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub schedules: u64,
    pub seed: u64,
    pub time_budget: Option<Duration>,
}

/// Which executions the user asked for. With neither, a test runs once on parallel threads.
#[derive(Clone, Debug)]
pub struct Schedules {
    pub search: Option<Search>,
    pub replay: Option<Token>,
    pub max_steps: Option<u64>,
}

impl Schedules {
    /// Only a replay can be under the rules of an older token.
    pub fn rules(&self, identity: Identity) -> Rules {
        let token = self.replay.as_ref().filter(|token| token.identity == identity);
        token.map_or(TokenVersion::Second, |token| token.version).rules(self.max_steps)
    }
}

pub struct Failure<D> {
    pub found: ExecutionResult<D>,
    /// The schedule that the token repeats, with its switches, if that is another run than `found`.
    pub shown: Option<ExecutionResult<D>>,
    pub token: String,
    /// Reasons why a replay may differ.
    pub doubts: Vec<&'static str>,
}

impl<D> Failure<D> {
    /// What a report says before the list of switches, and after it.
    pub fn notes(&self, schedules: u64, settings: &Schedules) -> (Vec<Section>, Vec<Section>) {
        let number = Section::new(Level::Note, format!("schedule {schedules} failed"));
        let doubts = self.doubts.iter().map(|&doubt| Section::new(Level::Warning, doubt));
        let timing = self
            .shown
            .as_ref()
            .unwrap_or(&self.found)
            .may_rest_on_timing
            .then(|| Section::new(Level::Note, TIMING));
        (
            Vec::from_iter(settings.replay.is_none().then_some(number)),
            doubts.chain(timing).collect(),
        )
    }
}

pub struct Exploration<D> {
    pub schedules: u64,
    pub failure: Option<Failure<D>>,
}

/// `None` if the settings ask for no schedules of this test. Fails if a token does not fit.
pub fn explore<R: Runner>(
    runner: &mut R,
    settings: &Schedules,
    (test, identity): (&str, Identity),
) -> Option<Result<Exploration<R::Detail>, String>> {
    match &settings.replay {
        Some(token) if token.identity == identity => return Some(replay(runner, token, test)),
        Some(token) if token.identity.test != identity.test => {
            static ONCE: Once = Once::new();
            let text = format!(
                "the token in CAUSAL_REPLAY does not fit `{test}`: it was made for another test, \
                 so this one runs as usual"
            );
            ONCE.call_once(|| warn(text));
        }
        _ => {}
    }
    Some(Ok(search(
        runner,
        (settings.search?, settings.max_steps.unwrap_or(POLICY_STEPS)),
        (test, identity),
    )))
}

fn warn(text: String) {
    sys::say(&Report::from(Section::new(Level::Warning, text)).for_stderr());
}

fn search<R: Runner>(
    runner: &mut R,
    (search, most_steps): (Search, u64),
    (test, identity): (&str, Identity),
) -> Exploration<R::Detail> {
    let (began, mut progress) = (Instant::now(), ProgressFile::open());
    let plan = |index: u64, length: u32| {
        Plan::Sample(Sample { seed: mix(mix(0, search.seed), index), length })
    };
    let first = runner.run(&plan(0, FIRST_LENGTH), Purpose::Search);
    let length = first.steps.min(most_steps).try_into().unwrap_or(u32::MAX);
    let (mut schedules, left_behind, mut failing) = (0, Cell::new(0), None);
    let mut go_on = |plan: Plan, attempt: ExecutionResult<R::Detail>| {
        schedules += 1;
        progress.count();
        if !attempt.faults.is_empty() {
            progress.end("failed");
        }
        left_behind.update(|count| count + attempt.left_behind);
        failing = (!attempt.faults.is_empty()).then_some((plan, attempt));
        failing.is_none()
    };
    if go_on(plan(0, FIRST_LENGTH), first) {
        // The limits only stop new schedules. Those that have begun still count.
        let has_time = || search.time_budget.is_none_or(|budget| began.elapsed() < budget);
        let indices = (1..search.schedules)
            .take_while(|_| has_time() && left_behind.get() < MOST_LEFT_BEHIND);
        runner.run_each(&mut indices.map(|index| plan(index, length)), &mut go_on);
    }
    let left_behind = left_behind.get();
    if failing.is_none() && schedules < search.schedules {
        let cause = match left_behind {
            ..MOST_LEFT_BEHIND => "its time was up".to_owned(),
            _ => format!("{left_behind} of its threads never finished; join them"),
        };
        if left_behind >= MOST_LEFT_BEHIND || search.schedules != u64::MAX {
            warn(format!("`{test}` stopped after {}: {cause}", counted(schedules, "schedule")));
        }
    }
    let failure = failing.map(|(plan, found)| explain(runner, plan, found, identity));
    Exploration { schedules, failure }
}

/// Shrinks the failing schedule, and makes its token.
fn explain<R: Runner>(
    runner: &mut R,
    sampled: Plan,
    found: ExecutionResult<R::Detail>,
    identity: Identity,
) -> Failure<R::Detail> {
    let (mut plan, mut shown, mut doubts) = (sampled, None, Vec::new());
    if found.is_worth_shrinking {
        let (shortest, fingerprint) = shrink(runner, &found);
        let mut expected = found.fingerprint;
        if shortest.len() <= LONGEST_TOKEN {
            (plan, expected) = (Plan::Follow(shortest), fingerprint);
        }
        let again = runner.run(&plan, Purpose::Show);
        let fails_again = again.faults.contains(&found.faults[0]);
        if found.is_exact && !(fails_again && again.fingerprint == expected) {
            doubts.push(NOT_DETERMINISTIC);
        }
        runner.tracer().inspect(|tracer| tracer.settle_rerun(fails_again));
        shown = fails_again.then_some(again);
    }
    let last = shown.as_ref().unwrap_or(&found);
    doubts.extend((!last.is_exact).then_some(NOT_EXACT));
    let token =
        Token { version: TokenVersion::Second, identity, fingerprint: last.fingerprint, plan }
            .to_string();
    Failure { found, shown, token, doubts }
}

fn replay<R: Runner>(
    runner: &mut R,
    token: &Token,
    test: &str,
) -> Result<Exploration<R::Detail>, String> {
    ProgressFile::open().count();
    let found = runner.run(&token.plan, Purpose::Replay);
    let fits = found.fingerprint == token.fingerprint;
    if !found.faults.is_empty() {
        let doubt = "the token no longer fits the test exactly, though the test failed under it";
        let (token, doubts) = (token.to_string(), Vec::from_iter((!fits).then_some(doubt)));
        let failure = Some(Failure { found, shown: None, token, doubts });
        return Ok(Exploration { schedules: 1, failure });
    }
    if fits {
        let text = format!("`{test}` passed under the one schedule in CAUSAL_REPLAY");
        sys::say(&Report::from(Section::new(Level::Note, text)).for_stderr());
        return Ok(Exploration { schedules: 1, failure: None });
    }
    let cause = if !found.is_exact {
        NOT_EXACT
    } else if runner.run(&token.plan, Purpose::Shrink).fingerprint != found.fingerprint {
        NOT_DETERMINISTIC
    } else {
        "the test has changed since the token was made, or is not deterministic"
    };
    Err(format!(
        "the token in CAUSAL_REPLAY no longer fits `{test}`: {cause}. Unset it to search again"
    ))
}
