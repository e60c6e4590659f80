//! `CAUSAL_LOG`: the engine's events, filtered by tracing-subscriber and printed in its format.
//!
//! Its formatter is not used: that needs `thread_local`, which would pin that crate's version for users.

use std::io::Write;
use std::sync::{Arc, Once};

use tracing_core::Level as Verbosity;
use tracing_subscriber::filter::Targets;

use super::kinds::{self, KindFamily};
use super::notice::{self, Notice};
use crate::detect::Observed;
use crate::report::{Level, Place, RaceReport, Report, Section};
use crate::sys;

type LogTarget = (&'static str, Verbosity);

const RACE: LogTarget = ("causal::race", Verbosity::WARN);
const RUN: LogTarget = ("causal::run", Verbosity::INFO);
const THREAD: LogTarget = ("causal::thread", Verbosity::DEBUG);
const SYNC: LogTarget = ("causal::sync", Verbosity::DEBUG);
const ATOMIC: LogTarget = ("causal::atomic", Verbosity::DEBUG);
const MEMORY: LogTarget = ("causal::memory", Verbosity::TRACE);

#[derive(Clone, Debug)]
pub struct Log(Arc<Targets>);

impl Log {
    /// Parses a filter. The error says what was expected.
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
        let names = [RACE, RUN, THREAD, SYNC, ATOMIC, MEMORY].map(|target| target.0);
        let is_ours = |(target, _): (&str, _)| names.iter().any(|name| name.starts_with(target));
        if self.0.default_level().is_none() && !self.0.iter().any(is_ours) {
            let section =
                Section::new(Level::Warning, "CAUSAL_LOG selects none of Causal's events")
                    .help(format!("name a level, or one of {}", names.join(", ")));
            ONCE.call_once(|| sys::say(&Report::from(section).for_stderr()));
        }
    }

    fn wants(&self, (name, level): LogTarget) -> bool {
        self.0.would_enable(name, &level)
    }

    pub fn run(&self, test: &str, message: &str) {
        if self.wants(RUN) {
            emit(RUN, message, test, "");
        }
    }

    pub fn race(&self, test: &str, report: &RaceReport) {
        if self.wants(RACE) {
            emit(RACE, &report.summary(), test, "");
        }
    }

    pub fn event(&self, test: &str, observed: &Observed<'_>) {
        let (event, thread) = (observed.event, observed.thread.number);
        let Some((name, Some(family))) = kinds::describe(event.kind) else { return };
        let target = match family {
            KindFamily::Thread => THREAD,
            KindFamily::Sync => SYNC,
            KindFamily::Atomic => ATOMIC,
            KindFamily::Memory => MEMORY,
        };
        if !self.wants(target) {
            return;
        }
        let details = [
            Some(format!(" thread={thread}")),
            (event.object != 0).then(|| format!(" object={:#x}", event.object)),
            (event.size != 0).then(|| format!(" size={}", event.size)),
            event.ordering.map(|ordering| format!(" ordering={ordering:?}")),
            Place::of(observed.stack_trace).map(|place| format!(" at={}", place.in_full())),
        ];
        emit(target, name, test, &String::from_iter(details.into_iter().flatten()));
    }
}

fn emit((target, level): LogTarget, message: &str, test: &str, details: &str) {
    let line = format!("{level:>5} {target}: {message} test={test:?}{details}");
    // A name or a path must not drive the terminal.
    let line = line.replace(char::is_control, "\u{fffd}") + "\n";
    match notice::forwarder() {
        Some(forwarder) => forwarder(Notice::Log(line)),
        None => print_unlocked(&line),
    }
}

/// Prints at any point in a thread's life. A thread that holds std's lock on the stream may be waiting for this one.
fn print_unlocked(line: &str) {
    #[cfg(unix)]
    // SAFETY: the file is only written to, and is never closed.
    let mut stderr = std::mem::ManuallyDrop::new(unsafe {
        <std::fs::File as std::os::fd::FromRawFd>::from_raw_fd(libc::STDERR_FILENO)
    });
    #[cfg(not(unix))]
    let mut stderr = std::io::stderr();
    _ = stderr.write_all(line.as_bytes());
}
