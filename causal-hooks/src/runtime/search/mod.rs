//! The search of schedules, each in a fresh world.
//!
//! ```text
//! the test's thread     runs the engine's search, and hands jobs to
//! `worker` processes    this executable again, halted where the test begins, which fork
//! a `child`             which runs the test under the scheduler and sends back reports
//! ```
//!
//! A child is `carried` if it can be: its threads are contexts, and it rolls its memory back after each
//! schedule. Otherwise it has real threads, and ends with its one schedule. A worker has no random
//! addresses and no harness threads, so a plan does the same each time.

mod carried;
mod child;
mod printed;
mod runner;
mod sandbox;
mod session;
mod snapshot;
mod wire;
pub mod worker;
mod worker_process;

use std::sync::Arc;

use causal_engine::explore::{Failure, Identity, Watch, explore};
use causal_engine::harness::{self, Expectation, Options, Settings};
use causal_engine::report::Report;
use causal_engine::sys::{self, context, termination::Deferral};

use super::{events, parallel, program};
use crate::protocol::{Event, Finding};
use printed::Printing;
use runner::Workers;
use session::{Detail, Shared};
use worker_process::WorkerProcess;

pub use child::{declare, leave_to_its_model, note_crash, panicking, warn};

/// The failing schedule, or else the first.
#[derive(Default)]
pub struct Searched {
    pub expectation: Expectation,
    pub should_panic: bool,
    pub findings: Vec<Finding>,
    /// The message with which the test's function failed.
    pub failure: Option<String>,
    /// What the program printed.
    pub output: String,
    /// A line for each finding, the schedule, and how to replay it.
    pub report: String,
}

/// Searches the schedules of `test`, if its options or the variables ask for it.
pub fn run_test(test: &str, options: &Options) -> Option<Result<Searched, String>> {
    Settings::read(options).map_or_else(|error| Some(Err(error)), |it| run(Some(test), &it))
}

/// Searches the schedules of `test`, or with `None` of the whole program, if the settings ask for it.
pub fn run(test: Option<&str>, settings: &Settings) -> Option<Result<Searched, String>> {
    let program = || format!("{} ({})", program::name(), program::settings().target);
    let name = test.map_or_else(program, str::to_owned);
    let tracer = program::tracer(&test.map_or_else(program::name, str::to_owned));
    let obstacle = (settings.schedules.obstacle_to_contexts(&tracer))
        .or(test.is_none().then_some("it is a program, which ends with its process"))
        .or((!context::is_supported()).then_some("this libc has no contexts"));
    let watch = Arc::new(Watch::new(&name));
    let shared = Shared { test, name: &name, tracer, watch, ..Shared::default() };
    obstacle.inspect(|&cause| _ = shared.obstacle.set(cause.to_owned()));
    // The deferral may end the process as it is dropped, which must be after all is said.
    let _deferral = settings.schedules.has_any().then(|| (events::hold_open(), Deferral::brief()));
    let mut workers = Workers::new(&shared);
    let explored = explore(&mut workers, &settings.schedules, &name, Identity::new(&name, 0))?;
    Some(workers.finish()?.and_then(|(first, should_panic)| {
        let explored = explored?;
        let mut searched = conclude(&shared, explored.failure.ok_or(first), should_panic);
        if let Some(report) = explored.missing_proof.filter(|_| searched.findings.is_empty()) {
            return Err(report.headline().to_owned());
        }
        searched.report += &parallel::diagram_note(&shared.tracer, !searched.findings.is_empty());
        Ok(searched)
    }))
}

/// Prints and sends what is still unsaid of the failing schedule. `last` is that, or else the first schedule.
fn conclude(
    shared: &Shared<'_>,
    last: Result<Failure<Detail>, Detail>,
    should_panic: bool,
) -> Searched {
    let ((before, after), token, help, detail) = match last {
        Ok(failure) => (
            failure.notes(),
            Some(failure.token),
            failure.help,
            failure.shown.unwrap_or(failure.found).detail,
        ),
        Err(Detail { expectation, output, .. }) => {
            (<_>::default(), None, <_>::default(), Detail { expectation, output, ..<_>::default() })
        }
    };
    let Detail { expectation, mut findings, failure, output, switches } = detail;
    shared.printed.add_to(&mut findings);
    let (mut expected, mut headlines, mut unexpected) = (String::new(), Vec::new(), Vec::new());
    for (finding, signature) in &mut findings {
        finding.replay.clone_from(&token);
        let is_expected = finding.is_expected(&expectation, should_panic);
        if !is_expected && shared.printed.print(finding, *signature) == Printing::Merged {
            continue;
        }
        let help = help.of(*signature);
        finding.help = help.title();
        finding.rendered.extend(help.section().map(|it| Report::from(it).plain()));
        if is_expected {
            expected += &format!("\n{}", finding.rendered);
        } else {
            unexpected.push(*signature);
            events::send(&Event::Finding(finding.clone()));
            headlines.push(finding.headline().trim_start_matches("error: ").to_owned());
        }
    }
    for (headline, &signature) in headlines.iter_mut().zip(&unexpected) {
        *headline =
            format!("{headline}\n{}", shared.printed.merged_line(signature)).trim_end().to_owned();
    }
    help.pages(unexpected.into_iter()).iter().for_each(|page| sys::say(&page.plain()));
    let replay = token.map(|token| harness::replay_line(&token, &program::command(shared.test)));
    let replay = replay.unwrap_or_default();
    if !headlines.is_empty() && shared.test.is_some() {
        sys::say(&replay);
    }
    let list = harness::list_headlines(shared.name, headlines.iter().map(String::as_str));
    let (before, after) = (Report(before).plain(), Report(after).plain());
    let report = format!("{expected}{list}{before}{switches}{after}{replay}");
    let findings = findings.into_iter().map(|it| it.0).collect();
    Searched { expectation, should_panic, findings, failure, output, report }
}

/// Whether `test` has `#[should_panic]`, which only libtest can tell.
pub fn should_panic(test: &str) -> bool {
    WorkerProcess::start(Some(test)).is_ok_and(|worker_process| worker_process.should_panic)
}
