//! One run on real parallel threads, whose races are reported as they are found.

use std::sync::{Arc, Mutex, MutexGuard};

use causal::embed::{
    self, Collector, Group, GroupOptions, Listener, Page, RaceReport, Site, Tracer, Unstarted,
};

use super::expectation::Expectation;
use super::{events, findings, program};
use crate::protocol::{Event, Finding};

/// The tests that are running.
static RUNNING: Mutex<Vec<Arc<Voice>>> = Mutex::new(Vec::new());

/// What a run has met so far.
#[derive(Default)]
pub struct Tally {
    pub expectation: Expectation,
    pub findings: Vec<Finding>,
    /// A line for each race that the threads of an earlier test found for it.
    borrowed: String,
}

pub struct Voice {
    /// `None` outside any test.
    test: Option<Arc<str>>,
    tally: Mutex<Tally>,
}

pub struct Run {
    pub voice: Arc<Voice>,
    collector: Arc<Collector>,
    group: Arc<Group>,
    tracer: Tracer,
}

impl Run {
    /// Also returns the run's first thread.
    pub fn begin(name: &str, is_test: bool) -> (Run, Unstarted) {
        let voice = Arc::new(Voice { test: is_test.then(|| name.into()), tally: Mutex::default() });
        let is_traced = is_test || !program::is_harness();
        let tracer = if is_traced { program::tracer(name) } else { Tracer::default() };
        let collector = Collector::traced(voice.clone(), &tracer, None);
        let options = GroupOptions {
            name: name.into(),
            sink: collector.clone(),
            observer: collector.observer(),
            pick_store: None,
        };
        let (group, first) = Group::open(options, Site::UNKNOWN);
        embed::lock_mutex(&RUNNING).extend(is_test.then(|| voice.clone()));
        (Run { voice, collector, group, tracer }, first)
    }

    /// Also returns the list of its races, for the test's output.
    pub fn end(self) -> (Tally, String) {
        embed::await_stragglers(&self.group, Site::UNKNOWN);
        self.group.close();
        let races = self.collector.close();
        embed::lock_mutex(&RUNNING).retain(|voice| !Arc::ptr_eq(voice, &self.voice));
        let tally = std::mem::take(&mut *self.voice.tally());
        let test = self.voice.test.as_deref().unwrap_or_default();
        let list = embed::list_races(test, &races) + &tally.borrowed;
        (tally, list + &directions(&self.tracer, !races.is_empty()))
    }

    /// For the run that lasts as long as the process. Its threads may still be running.
    pub fn end_with_the_process(&self) {
        embed::say(&directions(&self.tracer, !self.collector.close().is_empty()));
    }
}

/// Says where the trace is, if there is one and it has something to show.
pub fn directions(tracer: &Tracer, has_failed: bool) -> String {
    Page(tracer.directions().filter(|_| has_failed).into_iter().collect()).plain()
}

impl Voice {
    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        embed::lock_mutex(&self.tally)
    }

    fn tell(&self, report: &RaceReport) {
        let page = self.test.as_ref().map_or_else(|| report.page(), |test| report.page_in(test));
        let (finding, mut tally) =
            (findings::race(report, self.test.as_deref(), &page), self.tally());
        if !tally.expectation.allows(&finding) {
            embed::say(&format!("\n{}\n", page.for_stderr()));
            events::send(&Event::Finding(finding.clone()));
        }
        tally.findings.push(finding);
    }
}

/// A pool's threads outlive the test that started them, and work for others. Their race goes to the
/// test that made its other access, or else to the only one that is running.
fn employer(report: &RaceReport) -> Option<Arc<Voice>> {
    let running = embed::lock_mutex(&RUNNING);
    let other = report.race.earlier.thread.as_ref().map(|thread| &thread.origin.test);
    let named = running.iter().find(|voice| voice.test.as_ref() == other);
    named.or(running.first().filter(|_| running.len() == 1)).cloned()
}

impl Listener for Voice {
    fn suppresses(&self, report: &RaceReport) -> bool {
        findings::suppression(report).inspect(events::send).is_some()
    }

    fn race(&self, report: &RaceReport, is_late: bool) {
        match is_late.then(|| employer(report)).flatten() {
            Some(voice) => {
                let line =
                    format!("a thread of an earlier test had a data race: {}\n", report.summary());
                voice.tally().borrowed += &line;
                voice.tell(report);
            }
            None => self.tell(report),
        }
    }

    fn foreign_access(&self, site: Site) {
        events::send(&findings::foreign_access(site));
    }
}
