//! `CAUSAL_LOG`: the engine's events, filtered and printed by tracing-subscriber.
//!
//! The subscriber is called directly. A `Dispatch`, even a scoped one, would change what tracing
//! caches for the whole process, and so what the user's own subscriber or logger is sent.

mod output;
mod targets;

use std::sync::{Arc, Once};

use tracing_core::field::{Value, debug, display};
use tracing_core::{Event, Metadata};
use tracing_subscriber::filter::Targets;

use super::kinds::{self, Family};
use crate::detect::Observed;
use crate::report::{Level, Place, RaceReport, Report, Section};
use crate::sys;

#[derive(Clone, Debug)]
pub struct Log(Arc<Targets>);

impl Log {
    /// The error says what was expected.
    pub fn parse(text: &str) -> Result<Log, String> {
        let refuse = |cause: &dyn std::fmt::Display| {
            format!("a filter such as `debug` or `info,causal::sync=debug`: {cause}")
        };
        if text.contains('[') {
            return Err(refuse(&"the engine has no spans to select"));
        }
        let directives = text.split(',').map(str::trim).filter(|it| !it.is_empty());
        let filter = directives.collect::<Vec<_>>().join(",").parse::<Targets>();
        let log = Log(Arc::new(filter.map_err(|error| refuse(&error))?));
        log.warn_if_aimed_elsewhere();
        Ok(log)
    }

    fn warn_if_aimed_elsewhere(&self) {
        static ONCE: Once = Once::new();
        let names = targets::ALL.map(Metadata::target);
        let is_ours = |(target, _): (&str, _)| names.iter().any(|name| name.starts_with(target));
        if self.0.default_level().is_none() && !self.0.iter().any(is_ours) {
            let section =
                Section::new(Level::Warning, "CAUSAL_LOG selects none of Causal's events")
                    .help(format!("name a level, or one of {}", names.join(", ")));
            ONCE.call_once(|| sys::say(&Report::from(section).for_stderr()));
        }
    }

    fn wants(&self, target: &Metadata<'_>) -> bool {
        self.0.would_enable(target.target(), target.level())
    }

    pub fn run(&self, test: &str, message: &str) {
        if self.wants(&targets::RUN) {
            output::run(|| emit(&targets::RUN, message, test, [None; 5]));
        }
    }

    pub fn race(&self, test: &str, report: &RaceReport) {
        if self.wants(&targets::RACE) {
            let summary = report.summary();
            output::run(|| emit(&targets::RACE, &summary, test, [None; 5]));
        }
    }

    pub fn event(&self, test: &str, observed: &Observed<'_>) {
        let (event, thread) = (observed.event, observed.thread.number);
        let Some((name, Some(family))) = kinds::describe(event.kind) else { return };
        let target = match family {
            Family::Thread => &targets::THREAD,
            Family::Sync => &targets::SYNC,
            Family::Atomic => &targets::ATOMIC,
            Family::Memory => &targets::MEMORY,
        };
        if !self.wants(target) {
            return;
        }
        let place = Place::of(observed.stack_trace);
        output::run(|| {
            let object = (event.object != 0).then(|| display(format!("{:#x}", event.object)));
            let size = Some(event.size).filter(|size| *size != 0);
            let (ordering, place) = (event.ordering.map(debug), place.as_ref().map(display));
            let details: [&dyn Value; 5] = [&thread, &object, &size, &ordering, &place];
            emit(target, name, test, details.map(Some));
        });
    }
}

/// `details` are the values of the last five of `targets::FIELDS`.
fn emit(
    target: &'static Metadata<'static>,
    message: &str,
    test: &str,
    details: [Option<&dyn Value>; 5],
) {
    let message = display(message);
    let mut values = [Some(&message as &dyn Value), Some(&test)].into_iter().chain(details);
    let mut fields = target.fields().iter();
    let fields: [_; 7] = std::array::from_fn(|_| fields.next().expect("there are seven"));
    let values = fields.each_ref().map(|field| (field, values.next().flatten()));
    output::print(&Event::new(target, &target.fields().value_set(&values)));
}
