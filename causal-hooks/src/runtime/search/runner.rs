//! Runs the engine's plans on workers, several at once.

use std::collections::VecDeque;
use std::io;
use std::num::NonZero;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use causal::embed::schedule::Plan;
use causal::embed::{
    self, Attempt, Level, Notice, Purpose, Runner, Section, Settings, Signature, Tracer,
};

use super::link::Link;
use super::wire::{Ended, Message, Request};
use crate::protocol::{Finding, FindingKind};
use crate::runtime::expectation::Expectation;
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
    pub story: String,
}

pub struct Workers<'a> {
    test: Option<&'a str>,
    name: &'a str,
    settings: &'a Settings,
    tracer: &'a Tracer,
    idle: Vec<Link>,
    first: Option<Detail>,
    should_panic: bool,
    leaves_traces: bool,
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
            leaves_traces: false,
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

    fn submit(&mut self, plan: &Plan, purpose: Purpose) -> io::Result<Link> {
        let mut link = self.idle.pop().map_or_else(|| Link::start(self.test), Ok)?;
        self.should_panic = link.should_panic;
        link.send(&Request::new(plan, purpose, self.settings.max_steps))?;
        Ok(link)
    }

    /// After an error the attempt has a fault, which ends the search.
    fn collect(&mut self, link: io::Result<Link>) -> Attempt<Detail> {
        link.and_then(|link| self.listen(link)).unwrap_or_else(|error| {
            self.error = Some(error);
            attempt(Ended::default(), vec![Signature(0)], Detail::default(), false)
        })
    }

    fn listen(&mut self, mut link: Link) -> io::Result<Attempt<Detail>> {
        let (mut detail, mut faults, mut ended) = (Detail::default(), Vec::new(), None);
        let status = loop {
            match link.receive()? {
                Message::Ready => {}
                Message::Expects(expectation) => detail.expectation = expectation,
                Message::Fault(finding, signature) => {
                    detail.findings.push(finding);
                    faults.push(Signature(signature));
                }
                Message::Failed(message) => detail.failure = Some(message),
                Message::Aside(event) => events::send(&event),
                Message::Log(line) => self.tracer.deliver(Notice::Log(line)),
                Message::TraceFailed(cause) => self.tracer.deliver(Notice::Failure(cause)),
                Message::Ended(outcome) => ended = Some(outcome),
                Message::Gone(status) => break ExitStatus::from_raw(status),
            }
        };
        detail.output = link.take_output();
        self.idle.push(link);
        if ended.is_none() && !status.success() {
            let title = format!("`{}` ended its process ({status})", self.name);
            let page = Section::new(Level::Error, &title).into();
            detail.findings.push(findings::new(FindingKind::Crash, self.test, &page));
            faults.push(Signature::of(title));
        }
        let is_hoped_for = self.should_panic || detail.expectation.race;
        let is_worth_shrinking = ended.as_ref().is_some_and(|it| !it.is_stuck) && !is_hoped_for;
        let cut_short = Ended { is_exact: true, leaves_traces: true, ..Ended::default() };
        let mut ended = ended.unwrap_or(cut_short);
        self.leaves_traces |= ended.leaves_traces;
        detail.story = std::mem::take(&mut ended.story);
        self.first.get_or_insert_with(|| detail.clone());
        Ok(attempt(ended, faults, detail, is_worth_shrinking))
    }

    fn width(&self, cores: usize) -> usize {
        if self.leaves_traces || self.tracer.is_on() {
            1
        } else {
            cores.div_ceil(SEARCHES.load(Relaxed))
        }
    }

    fn show_progress(&self, done: u64) {
        let total = self.settings.search.map(|it| it.schedules).filter(|&all| all != u64::MAX);
        let total = total.map_or_else(String::new, |total| format!(" of {total}"));
        embed::say(&format!("   Searching `{}`: {done}{total} schedules\n", self.name));
    }
}

fn attempt(
    ended: Ended,
    faults: Vec<Signature>,
    detail: Detail,
    is_worth_shrinking: bool,
) -> Attempt<Detail> {
    let Ended { steps, fingerprint, is_exact, .. } = ended;
    let deviations = ended.deviations.to_vec();
    Attempt {
        steps,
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

    fn run(&mut self, plan: &Plan, purpose: Purpose) -> Attempt<Detail> {
        let link = self.submit(plan, purpose);
        self.collect(link)
    }

    fn run_each(
        &mut self,
        plans: &mut dyn Iterator<Item = Plan>,
        go_on: &mut dyn FnMut(Plan, Attempt<Detail>) -> bool,
    ) {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let (mut busy, mut done, mut last_line) = (VecDeque::new(), 1, Instant::now());
        SEARCHES.fetch_add(1, Relaxed);
        loop {
            for plan in (&mut *plans).take(self.width(cores).saturating_sub(busy.len())) {
                busy.push_back((self.submit(&plan, Purpose::Search), plan));
            }
            let Some((link, plan)) = busy.pop_front() else { break };
            if !go_on(plan, self.collect(link)) {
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
        busy.into_iter().for_each(|(link, _)| drop(self.collect(link)));
    }
}
