//! Prints races and warnings as they are found, so that they survive a hang or a crash.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread;

use super::collector::Listener;
use super::kind::FindingKind;
use super::process;
use super::verdict::Expectation;
use crate::event::Site;
use crate::explore::{FailureHelp, Signature, Watch};
use crate::report::{Level, Merger, Place, RaceReport, Report, Section};
use crate::sys;

#[derive(Default)]
pub struct Printer {
    test: Arc<str>,
    expectation: Expectation,
    pub watch: Arc<Watch>,
    /// How many races were printed while the test ran.
    pub printed: AtomicUsize,
    /// The causes of the unexpected races, and those races that have a report of their own.
    reported: Mutex<(Merger, Vec<Signature>)>,
    has_warned: AtomicBool,
    /// Whether a search prints the help of each race later, when it has checked that.
    pub defers_help: AtomicBool,
}

impl Printer {
    pub fn new(test: Arc<str>, expectation: Expectation) -> Printer {
        Printer { watch: Arc::new(Watch::new(&test)), test, expectation, ..Printer::default() }
    }

    /// Prints the help of the races that were printed without it.
    pub fn print_help(&self, help: &FailureHelp) {
        let races = sys::lock(&self.reported).1.clone();
        for page in help.pages(races.into_iter()) {
            sys::say(&page.for_stderr());
        }
    }
}

impl Listener for Printer {
    fn race(&self, report: &RaceReport, is_late: bool) {
        self.watch.note_finding();
        let page = match self.defers_help.load(Relaxed) && !is_late {
            true => report.without_help().page(),
            false => report.page(),
        };
        if !is_late && self.expectation.allows(FindingKind::of_race(report), page.headline()) {
            return;
        }
        let mut reported = sys::lock(&self.reported);
        if reported.0.add(report.cause_keys()).is_none() {
            reported.1.push(Signature::of_race(report));
            process::note_race_printed();
            self.printed.fetch_add(usize::from(!is_late), Relaxed);
            sys::say(&format!("\n{}\n", page.for_stderr()));
            page.annotate();
        }
    }

    fn foreign_access(&self, site: Site) {
        let thread = thread::current();
        let is_another_test = thread.name().is_some_and(|name| name.contains("::"));
        if !is_another_test && !self.has_warned.swap(true, Relaxed) {
            let name = thread.name().map_or(String::new(), |name| format!(" (`{name}`)"));
            let title = format!(
                "while `{}` ran, a thread that Causal did not start{name} made an access",
                self.test
            );
            let section = Section::new(Level::Warning, title)
                .at(Place::of(site.into()), "not checked, since that thread's past is unknown")
                .help("spawn the thread in annotated code, or turn on causal-rt's feature `whole-program`");
            sys::say(&Report::from(section).for_stderr());
        }
    }
}

/// The listener for the reruns of a schedule that has been reported.
pub struct Quiet;

impl Listener for Quiet {
    fn race(&self, _: &RaceReport, _: bool) {}
    fn foreign_access(&self, _: Site) {}
}
