//! Runs the engine's jobs on workers, several at once.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use causal_engine::explore::{
    ExecutionResult, Fault, Job, JobResult, Plan, Purpose, Runner, Watch,
};
use causal_engine::harness;
use causal_engine::schedule::Rules;
use causal_engine::sys;
use causal_engine::trace::Tracer;

use super::session::{Detail, Session, Shared, cut_short};
use crate::runtime::program;

/// Starting a worker takes about this long, so a shorter search has only one.
const BEFORE_MORE_WORKERS: Duration = Duration::from_millis(20);

/// How many tests are searching, and so share the cores.
static SEARCHES: AtomicUsize = AtomicUsize::new(0);

pub struct Workers<'a> {
    shared: &'a Shared<'a>,
    sessions: Vec<Session<'a>>,
    cores: usize,
    /// When the first worker was ready.
    began: Option<Instant>,
}

impl<'a> Workers<'a> {
    pub fn new(shared: &'a Shared<'a>) -> Workers<'a> {
        Workers { shared, sessions: Vec::new(), cores: 1, began: None }
    }

    /// Returns the first schedule, and whether the test should panic. `None` if it has a model.
    pub fn finish(self) -> Option<Result<(Detail, bool), String>> {
        let Shared { name, first, error, has_model, .. } = self.shared;
        let should_panic = self.sessions.iter().any(|session| session.process.should_panic);
        (!has_model.load(Relaxed)).then(|| match &*sys::lock(error) {
            Some(error) => Err(format!("Causal cannot run a schedule of `{name}`: {error}")),
            None => Ok((first.get().cloned().unwrap_or_default(), should_panic)),
        })
    }

    /// Returns `count` sessions, or none after an error.
    fn sessions(&mut self, count: usize) -> &mut [Session<'a>] {
        while self.sessions.len() < count {
            match Session::start(self.shared) {
                Ok(session) => self.sessions.push(session),
                Err(error) => {
                    *sys::lock(&self.shared.error) = Some(error);
                    return &mut [];
                }
            }
        }
        if self.began.is_none() {
            self.cores = thread::available_parallelism().map_or(1, NonZero::get);
            self.began = Some(Instant::now());
            SEARCHES.fetch_add(1, Relaxed);
        }
        &mut self.sessions[..count]
    }

    fn width(&self) -> usize {
        let is_short = self.began.is_none_or(|began| began.elapsed() < BEFORE_MORE_WORKERS);
        if is_short || self.shared.has_side_effects.load(Relaxed) || self.shared.tracer.is_on() {
            return 1;
        }
        self.cores.div_ceil(SEARCHES.load(Relaxed))
    }
}

impl Drop for Workers<'_> {
    fn drop(&mut self) {
        SEARCHES.fetch_sub(self.began.is_some().into(), Relaxed);
    }
}

impl Runner for Workers<'_> {
    type Detail = Detail;

    fn tracer(&self) -> &Tracer {
        &self.shared.tracer
    }

    fn watch(&self) -> &Arc<Watch> {
        &self.shared.watch
    }

    fn replay_line(&self, token: &str) -> String {
        harness::replay_line(token, &program::command(self.shared.test))
    }

    fn describe_failure(&self, detail: &Detail) -> String {
        let report = detail.findings.first().map(|it| it.0.rendered.clone());
        report.unwrap_or_default() + &detail.switches
    }

    fn fault(&self, detail: &Detail) -> Option<Fault> {
        let should_panic = self.sessions.iter().any(|session| session.process.should_panic);
        let mut findings = detail.findings.iter().map(|it| &it.0);
        let unexpected =
            findings.clone().find(|it| !it.is_expected(&detail.expectation, should_panic));
        let headline = unexpected.or(findings.next())?.headline().trim_start_matches("error: ");
        Some(Fault { headline: headline.to_owned(), is_expected: unexpected.is_none() })
    }

    fn method(&self) -> String {
        match self.shared.obstacle.get() {
            Some(cause) => format!("on real threads in a fork for each schedule, because {cause}"),
            None => "on contexts, with memory rolled back between schedules".to_owned(),
        }
    }

    fn run(&mut self, plan: &Plan, purpose: Purpose, rules: Rules) -> ExecutionResult<Detail> {
        let rules =
            Rules { is_carried: rules.is_carried && self.shared.obstacle.get().is_none(), ..rules };
        self.sessions(1)
            .first_mut()
            .map_or_else(cut_short, |it| it.run(plan, purpose, rules, &|| true))
    }

    fn run_jobs(
        &mut self,
        jobs: &[Job],
        rules: Rules,
        go_on: &mut dyn FnMut(JobResult<Detail>) -> bool,
    ) {
        // For the whole round, so that no job depends on how far another has come.
        let rules = Rules { is_carried: self.shared.obstacle.get().is_none(), ..rules };
        let (next, is_called_off) = (&AtomicUsize::new(0), &AtomicBool::new(false));
        let sessions = match self.sessions(self.width().min(jobs.len())) {
            [] => {
                go_on(jobs[0].run(&mut |_, _| Some(cut_short())));
                return;
            }
            [only] => {
                jobs.iter().all(|job| go_on(only.run_job(job, rules, is_called_off, &|| true)));
                return;
            }
            several => several,
        };
        let (sender, results) = mpsc::channel();
        // The index of the job whose result is the next to be handed over.
        let due = &AtomicUsize::new(0);
        thread::scope(|scope| {
            for (session, sender) in sessions.iter_mut().zip(std::iter::repeat(sender)) {
                // A schedule that has begun is left to finish, so that the test cleans up after itself.
                scope.spawn(move || {
                    let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                    for index in
                        indices.take_while(|&it| it < jobs.len() && !is_called_off.load(Relaxed))
                    {
                        let is_due = || due.load(Relaxed) == index && !is_called_off.load(Relaxed);
                        let result = session.run_job(&jobs[index], rules, is_called_off, &is_due);
                        if result.failure.is_some() {
                            // No later job can matter.
                            next.store(jobs.len(), Relaxed);
                        }
                        _ = sender.send((index, result));
                    }
                });
            }
            let mut early = BTreeMap::new();
            for (index, result) in results {
                early.insert(index, result);
                while let Some(result) =
                    early.remove(&due.load(Relaxed)).filter(|_| !is_called_off.load(Relaxed))
                {
                    is_called_off.store(!go_on(result), Relaxed);
                    due.fetch_add(1, Relaxed);
                }
            }
        });
    }
}
