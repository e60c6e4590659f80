//! Runs the engine's plans on workers, several at once.

use std::collections::VecDeque;
use std::num::NonZero;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{io, thread};

use causal_engine::explore::{ExecutionResult, Identity, Plan, Purpose, Runner, Signature};
use causal_engine::harness::{Expectation, Settings};
use causal_engine::report::{Level, Section};
use causal_engine::sys;
use causal_engine::trace::{Notice, Tracer};

use super::wire::{Ended, Message, Request};
use super::worker_process::WorkerProcess;
use crate::protocol::{Finding, FindingKind};
use crate::runtime::{events, findings};

const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(5);

/// How many tests are searching, and so share the cores.
static SEARCHES: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Default)]
pub struct Detail {
    pub expectation: Expectation,
    pub findings: Vec<Finding>,
    pub failure: Option<String>,
    pub output: String,
    pub switches: String,
}

pub struct Workers<'a> {
    test: Option<&'a str>,
    name: &'a str,
    settings: &'a Settings,
    tracer: &'a Tracer,
    idle: Vec<WorkerProcess>,
    first: Option<Detail>,
    should_panic: bool,
    has_side_effects: bool,
    error: Option<io::Error>,
}

impl<'a> Workers<'a> {
    pub fn new(
        (test, name): (Option<&'a str>, &'a str),
        settings: &'a Settings,
        tracer: &'a Tracer,
    ) -> Workers<'a> {
        let (idle, first, error) = (Vec::new(), None, None);
        Workers {
            test,
            name,
            settings,
            tracer,
            idle,
            first,
            should_panic: false,
            has_side_effects: false,
            error,
        }
    }

    /// Returns the first schedule, and whether the test should panic.
    pub fn finish(self) -> Result<(Detail, bool), String> {
        match self.error {
            Some(error) => Err(format!("Causal cannot run a schedule of `{}`: {error}", self.name)),
            None => Ok((self.first.unwrap_or_default(), self.should_panic)),
        }
    }

    fn submit(&mut self, plan: &Plan, purpose: Purpose) -> io::Result<WorkerProcess> {
        let mut worker_process =
            self.idle.pop().map_or_else(|| WorkerProcess::start(self.test), Ok)?;
        self.should_panic = worker_process.should_panic;
        worker_process.send(&Request {
            plan: plan.to_numbers(),
            purpose,
            rules: self.settings.schedules.rules(Identity::new(self.name, 0)),
        })?;
        Ok(worker_process)
    }

    /// After an error the attempt has a fault, which ends the search.
    fn collect(&mut self, worker_process: io::Result<WorkerProcess>) -> ExecutionResult<Detail> {
        worker_process.and_then(|worker_process| self.listen(worker_process)).unwrap_or_else(
            |error| {
                self.error = Some(error);
                attempt(Ended::default(), vec![Signature(0)], Detail::default(), false)
            },
        )
    }

    fn listen(&mut self, mut worker_process: WorkerProcess) -> io::Result<ExecutionResult<Detail>> {
        let (mut detail, mut faults, mut ended) = (Detail::default(), Vec::new(), None);
        let status = loop {
            match worker_process.receive()? {
                Message::Ready => {}
                Message::Expects(expectation) => detail.expectation = expectation,
                Message::Fault(finding, signature) => {
                    detail.findings.push(finding);
                    faults.push(Signature(signature));
                }
                Message::Failed(message) => detail.failure = Some(message),
                Message::Event(event) => events::send(&event),
                Message::Log(line) => self.tracer.deliver(Notice::Log(line)),
                Message::TraceFailed(cause) => self.tracer.deliver(Notice::Failure(cause)),
                Message::Ended(outcome) => ended = Some(outcome),
                Message::Gone(status) => break ExitStatus::from_raw(status),
            }
        };
        detail.output = worker_process.take_output();
        self.idle.push(worker_process);
        if ended.is_none() && !status.success() {
            let title = format!("`{}` ended its process ({status})", self.name);
            let page = Section::new(Level::Error, &title).into();
            detail.findings.push(findings::new(FindingKind::Crash, self.test, &page));
            faults.push(Signature::of(title));
        }
        let is_hoped_for = self.should_panic || detail.expectation.race;
        let is_worth_shrinking =
            ended.as_ref().is_some_and(|it| !it.is_slow_to_repeat) && !is_hoped_for;
        let cut_short = Ended { is_exact: true, has_side_effects: true, ..Ended::default() };
        let mut ended = ended.unwrap_or(cut_short);
        self.has_side_effects |= ended.has_side_effects;
        detail.switches = std::mem::take(&mut ended.switches);
        self.first.get_or_insert_with(|| detail.clone());
        Ok(attempt(ended, faults, detail, is_worth_shrinking))
    }

    fn width(&self, cores: usize) -> usize {
        if self.has_side_effects || self.tracer.is_on() {
            1
        } else {
            cores.div_ceil(SEARCHES.load(Relaxed))
        }
    }

    fn show_progress(&self, done: u64) {
        let total =
            self.settings.schedules.search.map(|it| it.schedules).filter(|&all| all != u64::MAX);
        let total = total.map_or_else(String::new, |total| format!(" of {total}"));
        sys::say(&format!("   Searching `{}`: {done}{total} schedules\n", self.name));
    }
}

fn attempt(
    ended: Ended,
    faults: Vec<Signature>,
    detail: Detail,
    is_worth_shrinking: bool,
) -> ExecutionResult<Detail> {
    let Ended { steps, fingerprint, is_exact, .. } = ended;
    let deviations = match Plan::from_numbers(&ended.plan) {
        Some(Plan::Follow(deviations)) => deviations,
        _ => Vec::new(),
    };
    let has_only_failed = detail.failure.is_some() && detail.findings.len() == 1;
    ExecutionResult {
        steps,
        may_rest_on_timing: has_only_failed && ended.has_timed_out,
        fingerprint,
        deviations,
        is_exact,
        left_behind: 0,
        faults,
        is_worth_shrinking,
        detail,
    }
}

impl Runner for Workers<'_> {
    type Detail = Detail;

    fn tracer(&self) -> Option<&Tracer> {
        Some(self.tracer)
    }

    fn run(&mut self, plan: &Plan, purpose: Purpose) -> ExecutionResult<Detail> {
        let worker_process = self.submit(plan, purpose);
        self.collect(worker_process)
    }

    fn run_each(
        &mut self,
        plans: &mut dyn Iterator<Item = Plan>,
        go_on: &mut dyn FnMut(Plan, ExecutionResult<Detail>) -> bool,
    ) {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let (mut busy, mut done, mut last_line) = (VecDeque::new(), 1, Instant::now());
        SEARCHES.fetch_add(1, Relaxed);
        loop {
            for plan in (&mut *plans).take(self.width(cores).saturating_sub(busy.len())) {
                busy.push_back((self.submit(&plan, Purpose::Search), plan));
            }
            let Some((worker_process, plan)) = busy.pop_front() else { break };
            if !go_on(plan, self.collect(worker_process)) {
                break;
            }
            done += 1;
            if last_line.elapsed() >= BETWEEN_PROGRESS_LINES {
                self.show_progress(done);
                last_line = Instant::now();
            }
        }
        SEARCHES.fetch_sub(1, Relaxed);
        // They are left to finish, so that each test gets to clean up after itself.
        busy.into_iter().for_each(|(worker_process, _)| drop(self.collect(worker_process)));
    }
}
