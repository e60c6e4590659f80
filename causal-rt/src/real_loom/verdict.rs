//! Turns an exploration into one line of verdict, and into what the test harness understands.

use std::panic;
use std::process::ExitCode;

use super::explore::{Exploration, explore};
use super::stop::Stop;
use crate::os;
use crate::report::counted;
use crate::run::{self, TestSpec};

#[doc(hidden)]
pub fn run_test(spec: &TestSpec, body: fn() -> ExitCode) -> ExitCode {
    run::prepare_process();
    let test = spec.path();
    let Exploration { executions, stop, caveats } = explore(test, body);
    let announce = |verdict: &str, reason: &str| {
        let (executions, colon) =
            (counted(executions, "execution"), if reason.is_empty() { "" } else { ": " });
        os::say(&format!("\nloom: {verdict} after {executions}: {test}{colon}{reason}\n"));
    };
    let fail = |verdict: &str, reason: &str, report: &str| {
        announce(verdict, reason);
        spec.fail(report)
    };
    let no_verdict = |verdict: &str, reason: &str| {
        fail(verdict, reason, &format!("error: loom has no verdict on `{test}`: {reason}\n"))
    };
    let expected = |fault: &str| {
        announce("passed", "it fails as it should");
        panic::resume_unwind(Box::new(fault.to_owned()))
    };
    match stop {
        Some(Stop::Race(_)) if spec.expect_race => {
            announce("passed", "it fails as it should");
            ExitCode::SUCCESS
        }
        Some(Stop::Race(_)) if spec.awaits("data race") => expected("data race"),
        Some(Stop::Deadlock) if spec.awaits("deadlock") => expected("deadlock"),
        Some(Stop::Race(report)) => fail("failed", "data race", &report),
        Some(Stop::Deadlock) => fail("failed", "deadlock", "error: loom found a deadlock\n"),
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
