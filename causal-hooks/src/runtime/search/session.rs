//! One worker's part of a search: it sends tasks, and gathers what the children say.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use causal_engine::explore::{ExecutionResult, Job, JobResult, Plan, Purpose, Signature};
use causal_engine::harness::Expectation;
use causal_engine::report::{Level, Section};
use causal_engine::schedule::Rules;
use causal_engine::sys::{self, context};
use causal_engine::trace::{Notice, Tracer};

use super::wire::{Ended, JobEnd, Message, Request, Task};
use super::worker_process::WorkerProcess;
use crate::protocol::{Finding, FindingKind};
use crate::runtime::{events, findings};

/// A child is replaced after this many schedules, so that what unfinished threads leak stays bounded.
const SCHEDULES_A_CHILD: u64 = 1 << 14;

#[derive(Clone, Default)]
pub struct Detail {
    pub expectation: Expectation,
    pub findings: Vec<Finding>,
    pub failure: Option<String>,
    pub output: String,
    pub switches: String,
}

/// What the sessions of a search have in common.
pub struct Shared<'a> {
    pub test: Option<&'a str>,
    pub name: &'a str,
    pub tracer: &'a Tracer,
    /// Of the first schedule.
    pub first: OnceLock<Detail>,
    /// Why children cannot be carried.
    pub obstacle: OnceLock<String>,
    pub has_side_effects: AtomicBool,
    pub has_model: AtomicBool,
    pub error: Mutex<Option<io::Error>>,
}

impl<'a> Shared<'a> {
    pub fn new(
        (test, name): (Option<&'a str>, &'a str),
        tracer: &'a Tracer,
        wants_real_threads: bool,
    ) -> Shared<'a> {
        let (first, obstacle, has_side_effects, has_model, error) = Default::default();
        let shared =
            Shared { test, name, tracer, first, obstacle, has_side_effects, has_model, error };
        let obstacles = [
            (wants_real_threads, "CAUSAL_REAL_THREADS is set"),
            (tracer.is_on(), "it is traced"),
            (test.is_none(), "it is a program, which ends with its process"),
            (!context::is_supported(), "this libc has no contexts"),
        ];
        if let Some((_, cause)) = obstacles.into_iter().find(|it| it.0) {
            shared.obstacle.get_or_init(|| cause.to_owned());
        }
        shared
    }
}

pub struct Session<'a> {
    shared: &'a Shared<'a>,
    pub process: WorkerProcess,
    /// How many schedules the carried child has run, while there is one.
    carried: Option<u64>,
}

/// All that came of one task.
#[derive(Default)]
struct Heard {
    detail: Detail,
    faults: Vec<Signature>,
    ended: Option<Ended>,
    job: Option<JobEnd>,
    /// Set if the child is gone.
    status: Option<ExitStatus>,
    obstacle: Option<String>,
}

/// The result for an error or a model. It has a fault, which ends the search.
pub fn cut_short() -> ExecutionResult<Detail> {
    Heard { faults: vec![Signature(0)], ..Heard::default() }.into_result(false, false)
}

impl Heard {
    fn into_result(mut self, is_carried: bool, may_shrink: bool) -> ExecutionResult<Detail> {
        let is_worth_shrinking =
            may_shrink && self.ended.as_ref().is_some_and(|it| !it.is_slow_to_repeat);
        let mut ended = self.ended.unwrap_or(Ended { is_exact: true, ..Ended::default() });
        let may_rest_on_timing =
            self.detail.failure.is_some() && self.detail.findings.len() == 1 && ended.has_timed_out;
        self.detail.switches = std::mem::take(&mut ended.switches);
        ExecutionResult {
            is_carried,
            may_rest_on_timing,
            faults: self.faults,
            is_worth_shrinking,
            ..ended.into_result(self.detail)
        }
    }
}

impl<'a> Session<'a> {
    /// The worker ends with the calling thread.
    pub fn start(shared: &'a Shared<'a>) -> io::Result<Session<'a>> {
        Ok(Session { shared, process: WorkerProcess::start(shared.test)?, carried: None })
    }

    /// Returns `None` after an error.
    fn ask(&mut self, task: Task, rules: Rules, wants_new_child: bool) -> Option<Heard> {
        let mut ask = |task| {
            let is_spent = |runs| wants_new_child || !rules.is_carried || runs >= SCHEDULES_A_CHILD;
            if self.carried.is_some_and(is_spent) {
                self.process.send(&Request { task: Task::Quit, rules })?;
                self.listen()?;
            }
            if self.carried.is_none() {
                self.process.fork()?;
            }
            self.process.send(&Request { task, rules })?;
            self.listen()
        };
        let heard = ask(task).map_err(|error| *sys::lock(&self.shared.error) = Some(error)).ok()?;
        if rules.is_carried
            && let Some(status) = heard.status
        {
            let ended = || format!("its process ended ({status})");
            self.shared.obstacle.get_or_init(|| heard.obstacle.clone().unwrap_or_else(ended));
        } else {
            self.shared.first.get_or_init(|| heard.detail.clone());
        }
        Some(heard).filter(|_| !self.shared.has_model.load(Relaxed))
    }

    fn listen(&mut self) -> io::Result<Heard> {
        let mut heard = Heard::default();
        loop {
            match self.process.receive()? {
                Message::Ready => {}
                Message::Expects(expectation) => heard.detail.expectation = expectation,
                Message::Fault(finding, signature) => {
                    heard.detail.findings.push(finding);
                    heard.faults.push(Signature(signature));
                }
                Message::Failed(message) => heard.detail.failure = Some(message),
                Message::Event(event) => events::send(&event),
                Message::Log(line) => self.shared.tracer.deliver(Notice::Log(line)),
                Message::TraceFailed(cause) => self.shared.tracer.deliver(Notice::Failure(cause)),
                Message::Ended(ended) => heard.ended = Some(ended),
                Message::NeedsForks(cause) => heard.obstacle = Some(cause),
                Message::HasModel => self.shared.has_model.store(true, Relaxed),
                Message::Done(job) => {
                    *self.carried.get_or_insert(0) += job.as_ref().map_or(1, |it| it.executions);
                    heard.job = job;
                    break;
                }
                Message::Gone(status) => {
                    (self.carried, heard.status) = (None, Some(ExitStatus::from_raw(status)));
                    break;
                }
            }
        }
        heard.detail.output = self.process.take_output();
        Ok(heard)
    }

    fn result(&self, heard: Heard, rules: Rules) -> ExecutionResult<Detail> {
        let is_hoped_for = self.process.should_panic || heard.detail.expectation.race;
        heard.into_result(rules.is_carried, !is_hoped_for)
    }

    pub fn run(&mut self, plan: &Plan, purpose: Purpose, rules: Rules) -> ExecutionResult<Detail> {
        // What a report says of a heap block must not come from an earlier schedule.
        let task = Task::Plan(plan.to_numbers(), purpose);
        let Some(mut heard) = self.ask(task, rules, purpose == Purpose::Show) else {
            return cut_short();
        };
        if rules.is_carried && heard.status.is_some() {
            return self.run(plan, purpose, Rules { is_carried: false, ..rules });
        }
        if heard.ended.as_ref().is_none_or(|it| it.has_side_effects) {
            self.shared.has_side_effects.store(true, Relaxed);
        }
        let is_excused = plan.may_overtake() && heard.faults.is_empty();
        if let Some(status) =
            heard.status.filter(|it| heard.ended.is_none() && !it.success() && !is_excused)
        {
            let title = format!("`{}` ended its process ({status})", self.shared.name);
            let page = Section::new(Level::Error, &title).into();
            heard.detail.findings.push(findings::new(FindingKind::Crash, self.shared.test, &page));
            heard.faults.push(Signature::of(title));
        }
        self.result(heard, rules)
    }

    /// A job that has a fork for each schedule stops once `is_called_off`.
    pub fn run_job(
        &mut self,
        job: &Job,
        rules: Rules,
        is_called_off: &AtomicBool,
    ) -> JobResult<Detail> {
        let heard =
            rules.is_carried.then(|| self.ask(Task::Job(job.to_numbers()), rules, false)).flatten();
        if let Some(mut heard) = heard
            && let Some(JobEnd { executions, report, failing_plan }) = heard.job.take()
        {
            let plan = failing_plan.and_then(|numbers| Plan::from_numbers(&numbers));
            let failure = plan.map(|plan| (plan, self.result(heard, rules)));
            return JobResult { executions, left_behind: 0, report, failure };
        }
        let rules = Rules { is_carried: false, ..rules };
        job.run(&mut |plan, purpose| {
            (!is_called_off.load(Relaxed)).then(|| self.run(plan, purpose, rules))
        })
    }
}
