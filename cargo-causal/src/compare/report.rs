//! The results, as a table, as JSON and as an exit status.

use std::fmt::{self, Display, Formatter};
use std::process::ExitCode;

use serde::Serialize;

use super::options::Request;
use super::outcome::{Outcome, Verdict};
use super::tool::Tool;
use crate::suite::TestName;

/// The status when nothing failed, but a search did not finish. clap has 2.
const UNFINISHED: u8 = 3;
const HEADINGS: [&str; 8] =
    ["test", "loom", "executions", "time", "Causal", "executions", "time", "agreement"];
const IS_NUMBER: [bool; 8] = [false, false, true, true, false, true, true, false];

#[derive(Serialize)]
pub struct Report {
    pub tests: Vec<Row>,
}

#[derive(Serialize)]
pub struct Row {
    #[serde(flatten)]
    pub name: TestName,
    pub loom: Outcome,
    pub causal: Outcome,
    agreement: Agreement,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Agreement {
    Agree,
    Disagree,
    /// A tool neither passed nor failed the test, or Causal recorded no access in it.
    Undecided,
}

impl Row {
    pub fn new(name: TestName, loom: Outcome, causal: Outcome) -> Row {
        use Verdict::{Failed, Passed};
        let agreement = match (loom.verdict, causal.verdict) {
            (Passed, Passed) if causal.reason.is_some() => Agreement::Undecided,
            (Passed, Passed) | (Failed, Failed) => Agreement::Agree,
            (Passed, Failed) | (Failed, Passed) => Agreement::Disagree,
            _ => Agreement::Undecided,
        };
        Row { name, loom, causal, agreement }
    }

    fn has(&self, verdict: Verdict) -> bool {
        self.loom.verdict == verdict || self.causal.verdict == verdict
    }

    fn is_plain(&self) -> bool {
        self.loom.runs.is_none() && self.causal.runs.is_none()
    }
}

impl Report {
    fn outcomes(&self) -> impl Iterator<Item = (&Row, Tool, &Outcome)> {
        let rows = self.tests.iter();
        rows.flat_map(|row| [(row, Tool::Loom, &row.loom), (row, Tool::Causal, &row.causal)])
    }

    pub fn has_compared_anything(&self) -> bool {
        self.tests.iter().any(|row| !row.is_plain() || row.has(Verdict::OutOfTime))
    }

    pub fn status(&self) -> ExitCode {
        let any = |verdict| self.tests.iter().any(|row| row.has(verdict));
        if any(Verdict::Failed) {
            ExitCode::FAILURE
        } else if any(Verdict::OutOfTime) || any(Verdict::CutShort) {
            ExitCode::from(UNFINISHED)
        } else {
            ExitCode::SUCCESS
        }
    }

    /// What each failing test printed, with replay lines that work for a loom suite.
    pub fn failures(&self, request: &Request) -> String {
        let mut text = String::new();
        for (row, tool, outcome) in self.outcomes() {
            let Some(output) = &outcome.output else { continue };
            text += &format!("\n---- {} under {} ----\n", self.label(row), tool.name());
            let own = output.trim_start().trim_start_matches("running 1 test").trim_start();
            for line in own.lines().take_while(|line| *line != "failures:") {
                text += &match line.split_once(" cargo test") {
                    Some((token, _)) if line.contains("CAUSAL_REPLAY=") => {
                        format!("{token} {}\n", request.command_to_compare(&row.name.test))
                    }
                    _ => format!("{line}\n"),
                };
            }
        }
        text
    }

    /// Names the package and the target only where the tests differ in them.
    fn label(&self, row: &Row) -> String {
        let TestName { package, target, test } = &row.name;
        if self.tests.iter().any(|other| other.name.package != *package) {
            format!("{test} ({package}, {target})")
        } else if self.tests.iter().any(|other| other.name.target != *target) {
            format!("{test} ({target})")
        } else {
            test.clone()
        }
    }

    fn cells(&self, row: &Row) -> Vec<String> {
        let mut cells = vec![self.label(row)];
        for outcome in [&row.loom, &row.causal] {
            let suffix = if outcome.sampled { " a sample" } else { "" };
            cells.push(outcome.verdict.words().to_owned() + suffix);
            cells.push(outcome.runs.map_or("-".to_owned(), |runs| runs.to_string()));
            cells.push(format!("{:.2} s", outcome.seconds));
        }
        cells.push(String::from(match row.agreement {
            Agreement::Agree => "agree",
            Agreement::Disagree => "DISAGREE",
            Agreement::Undecided => "undecided",
        }));
        cells
    }

    fn summary(&self) -> String {
        let count =
            |wanted: &dyn Fn(&Row) -> bool| self.tests.iter().filter(|row| wanted(row)).count();
        let [agree, disagree, undecided] =
            [Agreement::Agree, Agreement::Disagree, Agreement::Undecided]
                .map(|agreement| count(&|row| row.agreement == agreement));
        let (all, failed) = (self.tests.len(), count(&|row| row.has(Verdict::Failed)));
        let tests = if all == 1 { "test" } else { "tests" };
        let mut text = format!(
            "{all} {tests}: {agree} agree, {disagree} disagree, {undecided} undecided; {failed} failed"
        );
        if let plain @ 1.. = count(&Row::is_plain) {
            text += &format!("; {plain} ran no model, so neither tool checked anything");
        }
        text
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut lines = vec![HEADINGS.map(str::to_owned).to_vec()];
        lines.extend(self.tests.iter().map(|row| self.cells(row)));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
        let widths = Vec::from_iter((0..HEADINGS.len()).map(|column| width(column).unwrap_or(0)));
        for line in &lines {
            let cells =
                line.iter().zip(&widths).zip(IS_NUMBER).map(|((cell, &width), is_number)| {
                    if is_number { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
                });
            writeln!(out, "{}", Vec::from_iter(cells).join("  ").trim_end())?;
        }
        writeln!(out)?;
        for (row, tool, Outcome { verdict, reason, .. }) in self.outcomes() {
            let Some(reason) = reason else { continue };
            let reason = reason.replace(char::is_control, "\u{fffd}");
            writeln!(out, "{}: {} {}: {reason}", self.label(row), tool.name(), verdict.words())?;
        }
        writeln!(out, "{}", self.summary())
    }
}
