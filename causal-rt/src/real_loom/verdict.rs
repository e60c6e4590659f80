//! Turns an exploration into one line of verdict, and into what the test harness understands.

use std::panic;
use std::process::ExitCode;

use causal_engine::harness::{FindingKind, TestSpec, Verdict, process};
use causal_engine::report::counted;
use causal_engine::sys;

use super::explore::{Exploration, explore};
use super::stop::Stop;
use crate::allocator;

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    process::prepare();
    allocator::warn_if_frees_are_unseen();
    let test = spec.path();
    let Exploration { executions, stop, caveats } = explore(test, body);
    let announce = |verdict: &str, reason: &str| {
        let (executions, colon) =
            (counted(executions, "execution"), if reason.is_empty() { "" } else { ": " });
        sys::say(&format!("\nloom: {verdict} after {executions}: {test}{colon}{reason}\n"));
    };
    let fail = |verdict: &str, reason: &str, report: &str| {
        announce(verdict, reason);
        spec.fail(report)
    };
    let no_verdict = |verdict: &str, reason: &str| {
        fail(verdict, reason, &format!("error: loom has no verdict on `{test}`: {reason}\n"))
    };
    let found = |fault: FindingKind, name: &str, report: &str| match spec
        .expectation()
        .verdict([(fault, name)].into_iter(), false)
    {
        Verdict::Failed | Verdict::MissingRace => fail("failed", name, report),
        Verdict::ExpectedPanic(name) => {
            announce("passed", "it fails as it should");
            panic::resume_unwind(Box::new(name.to_owned()))
        }
        Verdict::Unchanged => {
            announce("passed", "it fails as it should");
            ExitCode::SUCCESS
        }
    };
    match stop {
        Some(Stop::Race(report)) => found(FindingKind::Race, "data race", &report),
        Some(Stop::Deadlock) => {
            found(FindingKind::Deadlock, "deadlock", "error: loom found a deadlock\n")
        }
        Some(Stop::Body(result)) => {
            match (&result, spec.should_panic) {
                (Err(_), Some(_)) => announce("passed", "it fails as it should"),
                (Err(_), None) => announce("failed", "panic"),
                (Ok(_), _) => announce("failed", "it returned a failure"),
            }
            result.unwrap_or_else(|payload| panic::resume_unwind(payload))
        }
        Some(Stop::CannotRun(reason)) => no_verdict("cannot run", &reason),
        Some(Stop::OutOf(_) | Stop::Spins) => unreachable!("these start the exploration again"),
        Some(Stop::CutShort(limit)) => no_verdict("cut short", &limit),
        None if spec.expect_race || spec.should_panic.is_some() => {
            let reason = "it should fail, and no execution does";
            fail("failed", reason, &format!("error: `{test}`: {reason}\n"))
        }
        None => {
            announce("passed", &caveats.join(", "));
            ExitCode::SUCCESS
        }
    }
}
