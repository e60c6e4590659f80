//! Turns the engine's reports into what `cargo causal` is told.

use causal_engine::event::Site;
use causal_engine::harness::Expectation;
use causal_engine::report::{self, CauseKeys, RaceReport, Report};

use super::source::{self, frames};
use super::{program, suppress};
use crate::abi::FrameFlags;
use crate::protocol::{Event, Finding, FindingKind, Program, RacingAccess};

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
        marks: page.marks(),
        cause: CauseKeys::default(),
    }
}

pub fn race(report: &RaceReport, test: Option<&str>, page: &Report) -> Finding {
    let (accesses, memory) = (accesses(report).into(), source::memory(report.race.address));
    let (kind, cause) = (FindingKind::of_race(report), report.cause_keys());
    Finding { accesses, memory, cause, help: report.help.title(), ..new(kind, test, page) }
}

fn accesses(report: &RaceReport) -> [RacingAccess; 2] {
    [&report.race.later, &report.race.earlier].map(|access| RacingAccess {
        kind: report::access_kind(access).to_owned(),
        thread: access.thread.as_ref().map(report::words::thread).unwrap_or_default(),
        volatile: frames::has_flags(access.stack_trace.site, FrameFlags::VOLATILE),
        stack: frames::stack(access.stack_trace),
    })
}

/// The event to send in place of `report`, if a rule hides it.
pub fn suppression(report: &RaceReport) -> Option<Event> {
    let sides = accesses(report);
    let mut rules = program::settings().waivers.suppressions.iter();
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
    pub(super) fn headline(&self) -> &str {
        self.rendered.lines().next().unwrap_or_default()
    }

    /// Whether it leaves a searched test free to pass.
    pub(super) fn is_expected(&self, expectation: &Expectation, should_panic: bool) -> bool {
        // Whether a doctest should panic is for rustdoc to judge, from the exit status.
        let is_doctest =
            matches!(program::settings().program, Program::Doctest | Program::MergedDoctests);
        (should_panic || is_doctest) && self.kind == FindingKind::Panic
            || self.is_allowed(expectation)
    }

    pub(super) fn is_allowed(&self, expectation: &Expectation) -> bool {
        expectation.allows(self.kind, self.headline())
    }
}
