//! Turns the engine's reports into what `cargo causal` is told.

use causal_engine::event::Site;
use causal_engine::harness::{Expectation, Fault};
use causal_engine::report::{self, RaceReport, Report};

use super::source::{self, frames};
use super::{program, suppress};
use crate::abi::FrameFlags;
use crate::protocol::{Access, Event, Finding, FindingKind};

/// `test` is `None` where the program has no tests.
pub fn new(kind: FindingKind, test: Option<&str>, page: &Report) -> Finding {
    let settings = program::settings();
    Finding {
        kind,
        package: settings.package.clone(),
        target: settings.target.clone(),
        test: test.map(str::to_owned),
        accesses: Vec::new(),
        memory: None,
        help: None,
        replay: None,
        rendered: page.plain(),
    }
}

pub fn race(report: &RaceReport, test: Option<&str>, page: &Report) -> Finding {
    let (accesses, memory) = (accesses(report).into(), source::memory(report.race.address));
    let kind =
        if report.race.is_use_after_free() { FindingKind::UseAfterFree } else { FindingKind::Race };
    Finding { accesses, memory, help: report.help(), ..new(kind, test, page) }
}

fn accesses(report: &RaceReport) -> [Access; 2] {
    [&report.race.later, &report.race.earlier].map(|access| Access {
        kind: report::access_kind(access).to_owned(),
        thread: access.thread.as_ref().map(report::words::thread).unwrap_or_default(),
        volatile: frames::has_flags(access.stack_trace.site, FrameFlags::VOLATILE),
        stack: frames::stack(access.stack_trace),
    })
}

/// The event to send in place of `report`, if a rule hides it.
pub fn suppression(report: &RaceReport) -> Option<Event> {
    let sides = accesses(report);
    let mut rules = program::settings().suppressions.iter();
    let rule =
        rules.find(|rule| sides.iter().any(|side| suppress::matches(&rule.pattern, side)))?;
    let mut places = Vec::from_iter(report.places.iter().flatten().map(ToString::to_string));
    places.sort();
    Some(Event::Suppressed { rule: rule.clone(), places: places.join(" and ") })
}

pub fn foreign_access(site: Site) -> Event {
    let place = report::words::at(site.into());
    Event::Warning(format!(
        "a thread that `pthread_create` did not start made an access{place}, and is not checked"
    ))
}

impl Finding {
    /// With its headline. `None` for the test's own failure.
    pub(super) fn fault(&self) -> Option<(Fault, &str)> {
        let fault = match self.kind {
            FindingKind::Race => Fault::Race,
            FindingKind::UseAfterFree => Fault::UseAfterFree,
            FindingKind::Deadlock => Fault::Deadlock,
            FindingKind::Livelock => Fault::Livelock,
            FindingKind::Crash => Fault::Crash,
            FindingKind::Failure => return None,
        };
        Some((fault, self.headline()))
    }

    pub(super) fn headline(&self) -> &str {
        self.rendered.lines().next().unwrap_or_default()
    }

    /// Whether the detector found it, in the middle of a run.
    pub(super) fn is_conflict(&self) -> bool {
        matches!(self.kind, FindingKind::Race | FindingKind::UseAfterFree)
    }

    pub(super) fn is_allowed(&self, expectation: &Expectation) -> bool {
        self.fault().is_some_and(|(fault, headline)| expectation.allows(fault, headline))
    }
}
