//! Follows the file of events while the checked programs run.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use causal_engine::sys::termination;
use causal_hooks::protocol::Invocation;
use serde::Serialize;

use super::diagnostic::Diagnostics;
use super::summary::{Message, Summary};
use crate::arguments::Arguments;

/// How long the searches get to say what they know, after Ctrl-C or SIGTERM has ended cargo.
const AWAITING_SEARCHES: Duration = Duration::from_secs(6);

pub struct Listener {
    events: BufReader<File>,
    /// The start of a line whose end has not been written yet.
    line: Vec<u8>,
    summary: Summary,
    /// How many findings have been printed as JSON, if they are wanted so.
    printed: Option<usize>,
    /// It is there if findings are wanted as rustc's messages too.
    diagnostics: Option<Diagnostics>,
    /// Whether standard output is in the middle of a line, as it is while libtest runs a test on one thread.
    is_in_a_line: bool,
}

impl Listener {
    pub fn new(events: File, arguments: &Arguments) -> Result<Listener> {
        let (events, printed) = (BufReader::new(events), arguments.wants_json().then_some(0));
        // With that format, cargo leaves rustc's messages out of its JSON too.
        let are_rendered =
            arguments.message_formats.iter().any(|it| it.contains("render-diagnostics"));
        let diagnostics = (arguments.wants_json() && !are_rendered)
            .then(|| Diagnostics::for_workspace(&arguments.options));
        Ok(Listener {
            events,
            line: Vec::new(),
            summary: Summary::default(),
            printed,
            diagnostics: diagnostics.transpose()?,
            is_in_a_line: false,
        })
    }

    /// The test executables that have left their tests to a budget.
    pub fn take_executables(&mut self) -> Vec<Invocation> {
        std::mem::take(&mut self.summary.executables)
    }

    /// Prints `message` on a line of its own, if JSON is wanted.
    pub fn print_json(&mut self, message: &impl Serialize) -> Result<()> {
        let opening = if self.is_in_a_line { "\n" } else { "" };
        let line = format!("{opening}{}\n", serde_json::to_string(message)?);
        self.write(if self.printed.is_some() { line.as_bytes() } else { &[] })
    }

    /// Reads the events that have come. It passes cargo's `output` on, with the new findings as JSON between its lines.
    pub fn catch_up(&mut self, output: &[u8]) -> Result<()> {
        while self.events.read_until(b'\n', &mut self.line)? > 0 && self.line.ends_with(b"\n") {
            self.summary.add(&std::mem::take(&mut self.line));
        }
        let last_line = output.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        self.write(&output[..last_line])?;
        if !self.is_in_a_line {
            self.print_new_findings()?;
        }
        self.write(&output[last_line..])
    }

    /// Call once cargo has ended.
    pub fn close(mut self) -> Result<Summary> {
        // Each search has a shared lock on the file.
        let began = Instant::now();
        while termination::signal().is_some()
            && self.events.get_ref().try_lock().is_err()
            && began.elapsed() < AWAITING_SEARCHES
        {
            thread::sleep(Duration::from_millis(10));
        }
        self.catch_up(&[])?;
        self.summary.add(&self.line);
        self.summary.close();
        self.print_new_findings()?;
        Ok(self.summary)
    }

    fn print_new_findings(&mut self) -> Result<()> {
        while let Some(finding) = self.printed.and_then(|count| self.summary.findings.get(count)) {
            let finding = &finding.clone();
            self.print_json(&Message { finding })?;
            if let Some(message) = self.diagnostics.as_ref().and_then(|it| it.message(finding)) {
                self.print_json(&message)?;
            }
            self.printed = self.printed.map(|count| count + 1);
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(&last) = bytes.last() else { return Ok(()) };
        self.is_in_a_line = last != b'\n';
        io::stdout().write_all(bytes)?;
        Ok(io::stdout().flush()?)
    }
}
