//! One run on real parallel threads, whose races are reported as they are found.

use std::sync::{Arc, Mutex, MutexGuard};

use causal::embed::{self, Collector, Group, GroupOptions, Listener, RaceReport, Site, Unstarted};

use super::expectation::Expectation;
use super::{events, findings};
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
}

impl Run {
    /// Also returns the run's first thread.
    pub fn begin(name: &str, is_test: bool) -> (Run, Unstarted) {
        let voice = Arc::new(Voice { test: is_test.then(|| name.into()), tally: Mutex::default() });
        let collector = Collector::new(voice.clone());
        let options = GroupOptions {
            name: name.into(),
            sink: collector.clone(),
            observer: None,
            pick_store: None,
        };
        let (group, first) = Group::open(options, Site::UNKNOWN);
        embed::lock_mutex(&RUNNING).extend(is_test.then(|| voice.clone()));
        (Run { voice, collector, group }, first)
    }

    /// Also returns the list of its races, for the test's output.
    pub fn end(self) -> (Tally, String) {
        self.group.close();
        let races = self.collector.close();
        embed::lock_mutex(&RUNNING).retain(|voice| !Arc::ptr_eq(voice, &self.voice));
        let tally = std::mem::take(&mut *self.voice.tally());
        let test = self.voice.test.as_deref().unwrap_or_default();
        let list = embed::list_races(test, &races) + &tally.borrowed;
        (tally, list)
    }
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
