//! The way in for loom's API: a search whose failure is a panic.

use std::panic;
use std::process::ExitCode;
use std::sync::Arc;

use super::in_process::TestResult;
use super::kind::FindingKind;
use super::options::Options;
use super::threads::{Body, InProcess};
use crate::event::Site;
use crate::report::Report;
use crate::schedule;

/// Searches schedules of `body`, each until all of its threads have finished.
pub fn run_model(options: &Options, site: Site, body: impl Fn() + Send + Sync + 'static) {
    let verdict = InProcess::on_this_thread(options, site).and_then(|session| {
        // Loom's threads share what is not `Send`, so they must never run in parallel.
        if session.settings.schedules.search.is_none() {
            return Err("CAUSAL_SCHEDULES is 0, but a loom model needs a schedule".to_owned());
        }
        InProcess { waits_for_all: true, ..session }.run(Body::Owned(Arc::new(move || {
            schedule::require_exclusive_turns();
            body();
            ExitCode::SUCCESS
        })))
    });
    let TestResult { findings, result, deferral: _deferral, .. } = match verdict {
        Ok(verdict) => verdict,
        Err(error) => panic!("{error}"),
    };
    let Some(first) = findings.iter().next() else { return };
    let pages = String::from_iter(findings.merged().iter().map(|it| it.0.page.for_stderr()));
    eprint!("{pages}{}", findings.epilogue(Report::for_stderr));
    // Suites name loom's words in `#[should_panic(expected = ..)]`.
    let in_looms_words = match (first.kind, result) {
        (FindingKind::Panic, Err(payload)) => panic::resume_unwind(payload),
        (FindingKind::Race | FindingKind::UseAfterFree, _) => "Causality violation",
        (FindingKind::Livelock, _) => "Model exceeded maximum number of branches",
        (FindingKind::NoProof, _) => "no proof",
        _ => "deadlock",
    };
    panic::resume_unwind(Box::new(format!("{in_looms_words}: {findings}")))
}
