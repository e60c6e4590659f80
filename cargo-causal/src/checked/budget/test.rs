//! One test under a budget: its searches, and what they have shown.

use std::collections::BTreeSet;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use causal_driver::tool::output_of;
use causal_engine::explore::SHARE_VARIABLE;
use causal_engine::sys::platform::command_under;
use causal_engine::sys::termination;
use causal_hooks::protocol::Invocation;
use serde::Serialize;

use super::shares::{Claim, SHORTEST_LIMIT};
use crate::suite::process::Ended;
use crate::suite::{Progress, TestName};

/// Starting a search takes some tens of milliseconds, so a shorter share would be mostly that.
const SHORTEST_SHARE: Duration = Duration::from_millis(100);
/// A process is killed this long after its search should have ended. That leaves time for shrinking a failure.
const BEFORE_A_KILL: Duration = Duration::from_secs(60);
/// The arguments of libtest's that still matter once the tests have been selected.
const PASSED_ON: [&str; 3] = ["--nocapture", "--no-capture", "--show-output"];

/// What one search of a test may take.
pub struct Allowance {
    pub schedules: u64,
    /// No schedule starts after this long, and one that is running is ended `overrun` later.
    pub time: Duration,
    pub overrun: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    NotRun,
    /// It is ignored, or exempt.
    Skipped,
    /// It has passed one schedule, in which it started no thread and no task.
    NoThread,
    /// None of its schedules has ended in time.
    Unfinished,
    /// New behaviours were still appearing in its last search.
    Growing,
    Settled,
    /// It expects a fault, which no schedule has had so far.
    ExpectedFaultMissing,
    ExpectedFaultFound,
    Failed,
}

pub struct Test {
    pub name: TestName,
    executable: Arc<Invocation>,
    pub status: Status,
    pub time: Duration,
    pub schedules: u64,
    /// The most distinct behaviours that any one of its searches has seen.
    pub behaviours: u64,
    /// How many of its schedules were ended before they had finished.
    pub unfinished: u64,
    searches: u64,
    /// Whether a schedule has had a second thread or an async task.
    is_concurrent: bool,
    /// How long a search of one schedule is thought to take.
    schedule_time: Duration,
    /// The titles of the warnings that its searches have printed, which need not be printed again.
    warnings: BTreeSet<String>,
    /// The output of the last search that failed only for want of the fault that it expects.
    held_output: String,
}

fn command(executable: &Invocation) -> Command {
    let mut command = command_under(&executable.runner, &executable.path);
    command.current_dir(&executable.folder).stdin(Stdio::null());
    command.env_clear().envs(executable.variables.iter().cloned());
    command
}

impl Test {
    /// The tests that the executable's own arguments select.
    pub fn all_in(executable: &Arc<Invocation>) -> Result<Vec<Test>> {
        let (mut listing, mut words) = (command(executable), executable.arguments.iter());
        listing.arg("--list");
        while let Some(word) = words.next() {
            // In another format the list would seem to be empty.
            match word.to_str() {
                Some("--format") => _ = words.next(),
                Some(text) if text.starts_with("--format=") => {}
                _ => _ = listing.arg(word),
            }
        }
        let list = output_of(&mut listing)?;
        let test = |name: &str| Test {
            name: TestName {
                package: executable.package.clone(),
                target: executable.target.clone(),
                test: name.to_owned(),
            },
            executable: executable.clone(),
            status: Status::NotRun,
            time: Duration::ZERO,
            schedules: 0,
            behaviours: 0,
            unfinished: 0,
            searches: 0,
            is_concurrent: false,
            schedule_time: Duration::ZERO,
            warnings: BTreeSet::new(),
            held_output: String::new(),
        };
        Ok(list.lines().filter_map(|line| line.strip_suffix(": test")).map(test).collect())
    }

    pub fn wants_more(&self) -> bool {
        use Status::{ExpectedFaultMissing, Growing, Settled, Unfinished};
        self.is_concurrent
            && matches!(self.status, Unfinished | Growing | Settled | ExpectedFaultMissing)
    }

    /// The part of its time that counts against the budget.
    pub fn charge(&self) -> Duration {
        if self.is_concurrent { self.time } else { Duration::ZERO }
    }

    pub fn claim(&self) -> Claim {
        let least = self.schedule_time.max(SHORTEST_SHARE);
        Claim { least, had: self.time, is_settled: self.status == Status::Settled }
    }

    /// The last schedule is to end within `share`. One that is slower than was thought may use what is `left` of the budget.
    pub fn allowance(&self, schedules: u64, share: Duration, left: Duration) -> Allowance {
        let time = share.saturating_sub(self.schedule_time);
        let overrun = self.schedule_time.saturating_mul(3).min(left.saturating_sub(time));
        Allowance { schedules, time, overrun: overrun.max(SHORTEST_LIMIT) }
    }

    /// What the test has printed, if it fails as its expected fault was never found.
    pub fn unmet_expectation(&self) -> Option<&str> {
        (self.status == Status::ExpectedFaultMissing).then_some(&self.held_output)
    }

    /// Runs one search, and prints what the user needs of its output.
    pub fn search(&mut self, allowance: Allowance) -> Result<()> {
        let limit = allowance.time.saturating_add(allowance.overrun).saturating_add(BEFORE_A_KILL);
        let (ended, progress) = Progress::of(self.command_for(&allowance), limit)?;
        let (schedules, is_first) = (progress.numbers("ran").sum::<u64>(), self.searches == 0);
        let behaviours = progress.numbers("growing").chain(progress.numbers("settled")).max();
        self.searches += 1;
        self.is_concurrent |= progress.has("concurrent") || ended.status.is_none();
        self.time += ended.time;
        self.schedules += schedules;
        self.behaviours = self.behaviours.max(behaviours.unwrap_or(0));
        if schedules == 0 {
            self.schedule_time = self.schedule_time.max(ended.time.saturating_mul(2));
        } else if is_first || self.status == Status::Unfinished {
            self.schedule_time = ended.time.div_f64(schedules as f64);
        }
        if termination::signal().is_none() {
            self.unfinished += u64::from(progress.has("unfinished") || ended.status.is_none());
            self.status = self.status_after(&ended, &progress, schedules);
        }
        self.print(without_libtests_lines(&ended.output, &self.name.test), is_first);
        Ok(())
    }

    fn command_for(&self, Allowance { schedules, time, overrun }: &Allowance) -> Command {
        let Invocation { arguments, variables, .. } = &*self.executable;
        let mut command = command(&self.executable);
        // With one thread, libtest would print the test's name in the middle of a line of Causal's.
        command.args(["--exact", "--test-threads=2", "--color=never"]);
        command.args(arguments.iter().filter(|word| PASSED_ON.iter().any(|it| word == it)));
        let has_ignored = arguments.iter().any(|it| it == "--ignored" || it == "--include-ignored");
        command.args(has_ignored.then_some("--include-ignored")).args(["--", &self.name.test]);
        let seed = variables.iter().find(|it| it.0 == "CAUSAL_SEED");
        let seed: u64 = seed.and_then(|it| it.1.to_str()?.trim().parse().ok()).unwrap_or(0);
        // The high half keeps the searches of machines with neighbouring seeds apart.
        command.env("CAUSAL_SEED", seed.wrapping_add(self.searches << 32).to_string());
        command.env("CAUSAL_SCHEDULES", schedules.to_string()).env("CAUSAL_PROVE", "0");
        command.env("CAUSAL_SECONDS", time.as_secs_f64().to_string());
        command.env(SHARE_VARIABLE, overrun.as_secs_f64().to_string());
        command
    }

    fn status_after(&self, ended: &Ended, progress: &Progress, schedules: u64) -> Status {
        let Some(status) = ended.status else {
            return if self.schedules == 0 { Status::Unfinished } else { self.status };
        };
        match (status.success(), progress.has("fault")) {
            (true, true) if self.is_concurrent => Status::ExpectedFaultFound,
            // A test that expects a fault fails for want of one, but that is a verdict only if a schedule has ended.
            (false, false) if self.schedules == 0 && self.lacks_its_fault(&ended.output) => {
                Status::Unfinished
            }
            (false, false) if self.is_concurrent && self.lacks_its_fault(&ended.output) => {
                Status::ExpectedFaultMissing
            }
            (false, _) => Status::Failed,
            _ if !progress.has("ran") => Status::Skipped,
            (true, true) => Status::NoThread,
            _ if self.schedules == 0 => Status::Unfinished,
            _ if schedules == 0 => self.status,
            _ if !self.is_concurrent => Status::NoThread,
            _ if progress.has("settled") && !progress.has("growing") => Status::Settled,
            _ => Status::Growing,
        }
    }

    fn lacks_its_fault(&self, output: &str) -> bool {
        let test = &self.name.test;
        output.contains(&format!("test {test} - should panic ... FAILED"))
            || output.contains(&format!("`{test}` expects a race, and none was found"))
    }

    fn print(&mut self, output: String, is_first: bool) {
        if self.status == Status::ExpectedFaultMissing {
            self.held_output = output;
            return;
        }
        let titles =
            output.lines().filter(|it| it.starts_with("warning") || it.starts_with("error"));
        let new_titles = titles.filter(|&title| self.warnings.insert(title.to_owned())).count();
        if is_first || new_titles > 0 || self.status == Status::Failed {
            eprint!("{output}");
        }
    }
}

/// What is left of `output` without the lines with which libtest frames its one test.
fn without_libtests_lines(output: &str, test: &str) -> String {
    let list = format!("\nfailures:\n    {test}\n");
    let is_frame = |line: &&str| {
        let own_line = line.strip_prefix("test ").and_then(|rest| rest.strip_prefix(test));
        own_line.is_some_and(|rest| rest.contains(" ... "))
            || line.starts_with("test result: ")
            || ["running 1 test", "failures:"].contains(line)
    };
    let output = output.replace(&list, "");
    let kept = Vec::from_iter(output.lines().filter(|line| !is_frame(line))).join("\n");
    match kept.trim_matches('\n') {
        "" => String::new(),
        text => format!("\n{text}\n"),
    }
}
