//! One worker's part of a search: it sends tasks, and gathers what the children say.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use causal_engine::explore::{
    Cut, ExecutionResult, Job, JobResult, LONG_SCHEDULE, Plan, Purpose, Signature, Unfinished,
    Watch,
};
use causal_engine::harness::Expectation;
use causal_engine::primitives::overrides;
use causal_engine::report::{Help, Level, Report, Section};
use causal_engine::schedule::{Course, Rules};
use causal_engine::sys::{self, termination};
use causal_engine::trace::Tracer;

use super::printed::Printed;
use super::wire::{Assignment, Crashed, Ended, JobEnd, News, Request, Running};
use super::worker_process::WorkerProcess;
use crate::protocol::{Finding, FindingKind};
use crate::runtime::{events, findings};

/// A child is replaced after this many schedules, so that what unfinished threads leak stays bounded.
const SCHEDULES_A_CHILD: u64 = 1 << 14;

#[derive(Clone, Default)]
pub struct Detail {
    pub expectation: Expectation,
    pub findings: Vec<(Finding, Signature)>,
    pub failure: Option<String>,
    pub output: String,
    pub switches: String,
}

/// What the sessions of a search have in common.
#[derive(Default)]
pub struct Shared<'a> {
    pub test: Option<&'a str>,
    pub name: &'a str,
    pub tracer: Tracer,
    pub watch: Arc<Watch>,
    pub printed: Printed,
    /// What came of the first schedule.
    pub first: OnceLock<Detail>,
    /// Why children cannot be carried.
    pub obstacle: OnceLock<String>,
    pub has_side_effects: AtomicBool,
    pub has_model: AtomicBool,
    pub error: Mutex<Option<io::Error>>,
}

pub struct Session<'a> {
    shared: &'a Shared<'a>,
    pub process: WorkerProcess,
    /// How many schedules the carried child has run, while there is one.
    carried: Option<u64>,
    /// The process id of the child, while there is one.
    child: Option<libc::pid_t>,
}

/// Whether a task's races are to be printed now. One of a later job waits for the earlier jobs, so that the number of
/// cores changes nothing.
pub type IsDue<'a> = &'a dyn Fn() -> bool;

/// All that came of one task.
#[derive(Default)]
struct Heard {
    detail: Detail,
    help: Vec<(Signature, Help)>,
    ended: Option<Ended>,
    job: Option<JobEnd>,
    /// Set if the child is gone.
    status: Option<ExitStatus>,
    crashed: Option<Crashed>,
    obstacle: Option<String>,
    /// The last news of a long schedule, and when it came.
    running: Option<(Running, Instant)>,
    /// Set if the search has ended the child.
    cut: Option<Cut>,
}

/// The result for an error or a model. It has a fault, which ends the search.
pub fn cut_short() -> ExecutionResult<Detail> {
    ExecutionResult { faults: vec![Signature(0)], ..Heard::default().into_result(false, false) }
}

impl Heard {
    /// How the job ended, by the child's word or else by what was last known of it.
    fn take_job_end(&mut self) -> Option<JobEnd> {
        if self.cut.is_none() {
            return self.job.take();
        }
        let (plan, passed) = match &self.running {
            Some((running, _)) => (running.plan.clone(), running.passed),
            None => {
                // They have no token. The races among them have been printed, and so are kept.
                self.detail.findings.clear();
                (Plan::Follow(Vec::new()), 0)
            }
        };
        let executions = passed + u64::from(!self.detail.findings.is_empty());
        Some(JobEnd { executions, report: None, failing_plan: Some(plan), excused: None })
    }

    fn into_result(self, is_carried: bool, may_shrink: bool) -> ExecutionResult<Detail> {
        let may_shrink = may_shrink && self.ended.is_some();
        let deviations = self.crashed.map(|it| it.deviations).unwrap_or_default();
        let course = Course { is_exact: true, deviations, ..Course::default() };
        let exact = || Ended { course, ..Ended::default() };
        let Ended { course, feedback, switches, .. } = self.ended.unwrap_or_else(exact);
        let threads = self.running.map(|it| Report::rendered(&it.0.threads)).unwrap_or_default();
        ExecutionResult {
            course,
            feedback,
            is_carried,
            may_shrink,
            has_only_failed: self.detail.failure.is_some() && self.detail.findings.len() == 1,
            unfinished: self.cut.map(|cause| Unfinished { cause, threads }),
            faults: self.detail.findings.iter().map(|it| it.1).collect(),
            help: self.help,
            detail: Detail { switches, ..self.detail },
        }
    }
}

impl<'a> Session<'a> {
    /// The worker ends with the calling thread.
    pub fn start(shared: &'a Shared<'a>) -> io::Result<Session<'a>> {
        let process = WorkerProcess::start(shared.test)?;
        Ok(Session { shared, process, carried: None, child: None })
    }

    /// Returns `None` after an error.
    fn ask(&mut self, task: Assignment, rules: Rules, is_due: IsDue<'_>) -> Option<Heard> {
        // What a report says of a heap block must not come from an earlier schedule.
        let wants_new_child = matches!(task, Assignment::Plan(_, Purpose::Show));
        let mut heard = Heard::default();
        let ask = || {
            let is_spent = |runs| wants_new_child || !rules.is_carried || runs >= SCHEDULES_A_CHILD;
            if self.carried.is_some_and(is_spent) {
                self.process.send(&Request { task: Assignment::Quit, rules })?;
                self.listen(&mut Heard::default(), &|| false)?;
            }
            if self.carried.is_none() {
                self.process.fork()?;
            }
            self.process.send(&Request { task, rules })?;
            self.listen(&mut heard, is_due)
        };
        let asked = ask();
        let signal = heard.status.and_then(|status| status.signal());
        let may_be_interrupted =
            asked.is_err() || matches!(signal, Some(libc::SIGINT | libc::SIGTERM));
        if may_be_interrupted && is_interrupted_soon() {
            heard.cut = Some(Cut::Interrupt);
        } else {
            asked.map_err(|error| *sys::lock(&self.shared.error) = Some(error)).ok()?;
        }
        heard.running.take_if(|(_, came)| came.elapsed() > 3 * LONG_SCHEDULE);
        if let Some(status) = heard.status.filter(|_| rules.is_carried && heard.cut.is_none()) {
            let ended = || format!("its process ended ({status})");
            self.shared.obstacle.get_or_init(|| heard.obstacle.clone().unwrap_or_else(ended));
        } else {
            self.shared.first.get_or_init(|| heard.detail.clone());
        }
        Some(heard).filter(|_| !self.shared.has_model.load(Relaxed))
    }

    /// Kills the child if its time is up.
    fn listen(&mut self, heard: &mut Heard, is_due: IsDue<'_>) -> io::Result<()> {
        let (Shared { watch, printed, .. }, began) = (self.shared, Instant::now());
        loop {
            if !heard.detail.findings.is_empty() && is_due() {
                printed.print_races(&heard.detail.findings, &heard.detail.expectation);
            }
            if let Some(child) = self.child.filter(|_| heard.cut.is_none())
                && let Some(cause) = watch.cut(began, child.cast_unsigned())
            {
                heard.cut = Some(cause);
                // SAFETY: it touches no memory.
                unsafe { libc::kill(child, libc::SIGKILL) };
            }
            if !self.process.has_news() {
                continue;
            }
            match self.process.receive()? {
                News::Ready => {}
                News::Started(child) => self.child = Some(child),
                News::Running(running) => {
                    watch.show_running(running.time, || running.steps);
                    heard.running = Some((running, Instant::now()));
                }
                News::Expects(expectation) => heard.detail.expectation = expectation,
                News::Concurrent => watch.note_concurrency(),
                News::Crashed(crashed) => heard.crashed = Some(crashed),
                News::Fault(finding, signature) => {
                    if finding.kind.is_conflict() {
                        watch.note_finding();
                    }
                    heard.detail.findings.push((finding, signature));
                }
                News::Help(race, help) => {
                    heard.help.retain(|it| it.0 != race);
                    heard.help.push((race, help));
                }
                News::Record(line) => overrides::append(line),
                News::Failed(message) => heard.detail.failure = Some(message),
                News::Event(event) => events::send(&event),
                News::Notice(notice) => self.shared.tracer.deliver(notice),
                News::Ended(ended) => heard.ended = Some(ended),
                News::NeedsForks(cause) => heard.obstacle = Some(cause),
                News::HasModel => self.shared.has_model.store(true, Relaxed),
                // A child that was killed just after it had said so is about to be gone.
                News::Done(_) if heard.cut.is_some() => {}
                News::Done(job) => {
                    *self.carried.get_or_insert(0) += job.as_ref().map_or(1, |it| it.executions);
                    heard.job = job;
                    break;
                }
                News::Gone(status) => {
                    (self.carried, self.child) = (None, None);
                    heard.status = Some(ExitStatus::from_raw(status));
                    break;
                }
            }
        }
        heard.detail.output = self.process.take_output();
        Ok(())
    }

    fn result(&self, heard: Heard, rules: Rules) -> ExecutionResult<Detail> {
        let is_hoped_for = self.process.should_panic || heard.detail.expectation.race;
        heard.into_result(rules.is_carried, !is_hoped_for)
    }

    pub fn run(
        &mut self,
        plan: &Plan,
        purpose: Purpose,
        rules: Rules,
        is_due: IsDue<'_>,
    ) -> ExecutionResult<Detail> {
        let is_due = &|| matches!(purpose, Purpose::Search | Purpose::Replay) && is_due();
        let Some(mut heard) = self.ask(Assignment::Plan(plan.clone(), purpose), rules, is_due)
        else {
            return cut_short();
        };
        if heard.cut.is_some() {
            return self.result(heard, rules);
        }
        if rules.is_carried && heard.status.is_some() {
            return self.run(plan, purpose, Rules { is_carried: false, ..rules }, is_due);
        }
        if heard.ended.as_ref().is_none_or(|it| it.has_side_effects) {
            self.shared.has_side_effects.store(true, Relaxed);
        }
        let status = heard.status.filter(|it| heard.ended.is_none() && !it.success());
        // An abort or an exit may be the test's way to fail, and a fault of memory is not.
        let is_of_memory = |status: ExitStatus| {
            matches!(status.signal(), Some(libc::SIGSEGV | libc::SIGBUS | libc::SIGILL))
        };
        let is_excused = status.is_some_and(|it| !is_of_memory(it))
            && plan.may_be_unusual()
            && !rules.is_strict
            && heard.detail.findings.is_empty();
        if let Some(status) = status.filter(|_| !is_excused) {
            let title = format!("`{}` ended its process ({status})", self.shared.name);
            let page = Section::new(Level::Error, &title).into();
            let mut crash = findings::new(FindingKind::Crash, self.shared.test, &page);
            if let Some(Crashed { rendered, marks, .. }) = &heard.crashed {
                crash.rendered += rendered;
                crash.marks.clone_from(marks);
            }
            heard.detail.findings.push((crash, Signature::of(title)));
        }
        let mut result = self.result(heard, rules);
        result.course.has_excused_failure |= is_excused;
        result
    }

    /// A job that has a fork for each schedule stops once `is_called_off`.
    pub fn run_job(
        &mut self,
        job: &Job,
        rules: Rules,
        is_called_off: &AtomicBool,
        is_due: IsDue<'_>,
    ) -> JobResult<Detail> {
        let is_carried = rules.is_carried && termination::signal().is_none();
        let heard = is_carried.then(|| self.ask(Assignment::Job(job.clone()), rules, is_due));
        if let Some(mut heard) = heard.flatten()
            && let Some(JobEnd { executions, report, failing_plan, excused }) = heard.take_job_end()
        {
            let failure = failing_plan.map(|plan| (plan, self.result(heard, rules)));
            return JobResult { executions, left_behind: 0, report, failure, excused };
        }
        let rules = Rules { is_carried: false, ..rules };
        job.run(&mut |plan, purpose| {
            (!is_called_off.load(Relaxed)).then(|| self.run(plan, purpose, rules, is_due))
        })
    }
}

/// A signal to the process group reaches a worker and this process at about the same time.
fn is_interrupted_soon() -> bool {
    let began = Instant::now();
    while termination::signal().is_none() && began.elapsed() < Duration::from_millis(200) {
        std::thread::sleep(Duration::from_millis(1));
    }
    termination::signal().is_some()
}
