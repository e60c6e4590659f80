//! Runs each test under each tool, in a process of its own, and shows progress.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use super::options::Request;
use super::outcome::{Outcome, Verdict};
use super::report::Row;
use super::tool::Tool;
use crate::suite::{Progress, TestName, Tests};

/// `causal-engine` reads this variable in `harness/options.rs`.
const EXHAUSTIVE_VARIABLE: &str = "__CAUSAL_EXHAUSTIVE";

/// An exhaustive search gets this share of a test's time, and the rest is left for a sample.
const PROOF_SHARE: f64 = 0.75;
/// An exhaustive search stops after this share of its time, so that it can report before it is killed.
const SEARCH_SHARE: f64 = 0.9;

/// Runs the tests under both tools. The rows leave out the tests that are ignored.
pub fn run_all(loom: &Tests, causal: &Tests, request: &Request) -> Result<Vec<Row>> {
    let names = BTreeSet::from_iter(loom.keys().chain(causal.keys()));
    let style =
        ProgressStyle::with_template("   Comparing [{bar:25}] {pos}/{len} {elapsed} {wide_msg}")?;
    let bar = ProgressBar::new(names.len() as u64).with_style(style.progress_chars("=> "));
    bar.enable_steady_tick(Duration::from_millis(250));
    let (total, queue) = (names.len(), Mutex::new(names.into_iter()));
    let work = || -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        while let Some(name) = queue.lock().ok().and_then(|mut queue| queue.next()) {
            bar.set_message(name.test.clone());
            let by_loom =
                run(name, (Tool::Loom, loom), request, Search::Usual(request.options.timeout))?;
            let by_causal = prove_or_sample(name, causal, request)?;
            let row = compare(name, by_loom, by_causal);
            let verdicts = row.as_ref().map_or("ignored".to_owned(), |row| {
                format!("loom {}, Causal {}", row.loom.verdict.words(), row.causal.verdict.words())
            });
            bar.inc(1);
            let place = format!("{}/{total}", bar.position());
            bar.suspend(|| eprintln!("{place:>12} {}: {verdicts}", name.test));
            rows.extend(row);
        }
        Ok(rows)
    };
    let parts: Result<Vec<_>> = thread::scope(|scope| {
        let workers =
            Vec::from_iter((0..request.parallel.get().min(total)).map(|_| scope.spawn(work)));
        workers.into_iter().map(|worker| worker.join().expect("a worker does not panic")).collect()
    });
    bar.finish_and_clear();
    let mut rows = Vec::from_iter(parts?.into_iter().flatten());
    rows.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(rows)
}

fn compare(name: &TestName, loom: Option<Outcome>, causal: Option<Outcome>) -> Option<Row> {
    let ignored = || Outcome::cannot_run("it is ignored in this build");
    let (mut loom, causal) = match (loom, causal) {
        (None, None) => return None,
        (loom, causal) => (loom.unwrap_or_else(ignored), causal.unwrap_or_else(ignored)),
    };
    if loom.verdict == Verdict::Passed && loom.runs.is_none() && causal.runs.is_some() {
        loom = Outcome::cannot_run("it calls Causal directly, so loom takes no part");
    }
    Some(Row::new(name.clone(), loom, causal))
}

/// A kind of search, with its time limit.
#[derive(Clone, Copy)]
enum Search {
    Usual(Duration),
    /// The search is exhaustive if the test names no count of schedules.
    Exhaustive(Duration),
}

/// The time of a sample includes that of the exhaustive search which it replaces.
fn prove_or_sample(name: &TestName, tests: &Tests, request: &Request) -> Result<Option<Outcome>> {
    let (limit, run) =
        (request.options.timeout, |search| run(name, (Tool::Causal, tests), request, search));
    if request.arguments.variables.iter().any(|it| it.0 == "CAUSAL_SCHEDULES") {
        return run(Search::Usual(limit));
    }
    match run(Search::Exhaustive(limit.mul_f64(PROOF_SHARE)))? {
        Some(Outcome { verdict: Verdict::CutShort | Verdict::OutOfTime, seconds, .. }) => {
            let sample =
                run(Search::Usual(limit.saturating_sub(Duration::from_secs_f64(seconds))))?;
            Ok(sample.map(|it| Outcome { seconds: seconds + it.seconds, ..it }))
        }
        outcome => Ok(outcome),
    }
}

fn run(
    name: &TestName,
    (tool, tests): (Tool, &Tests),
    request: &Request,
    search: Search,
) -> Result<Option<Outcome>> {
    let Some(executable) = tests.get(name) else {
        return Ok(Some(Outcome::cannot_run("it is not in this build")));
    };
    let mut command = executable.command_for(&name.test, request.includes_ignored());
    command.envs(request.arguments.variables.clone());

    let (Search::Usual(limit) | Search::Exhaustive(limit)) = search;
    if let Search::Exhaustive(_) = search {
        command.env(EXHAUSTIVE_VARIABLE, (limit.as_secs_f64() * SEARCH_SHARE).to_string());
    }
    let (ended, progress) = Progress::of(command, limit)
        .with_context(|| format!("cannot run `{}` under {}", name.test, tool.name()))?;
    Ok(Outcome::of(tool, ended, &progress))
}
