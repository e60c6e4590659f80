//! The closing table of a budget, which says what each test got.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use causal_engine::report::counted;
use serde::Serialize;

use super::test::{Status, Test};
use crate::suite::TestName;

pub struct Table {
    budget: Duration,
    used: Duration,
    /// The tests that got the most time come first.
    pub rows: Vec<Row>,
}

/// One test, in the shape of cargo's own messages.
#[derive(Serialize)]
#[serde(tag = "reason", rename = "causal-budget")]
pub struct Row {
    #[serde(flatten)]
    name: TestName,
    status: Status,
    seconds: f64,
    schedules: u64,
    behaviours: u64,
    unfinished: u64,
}

impl Table {
    pub(super) fn new(budget: Duration, used: Duration, tests: &[Test]) -> Table {
        let row = |test: &Test| Row {
            name: test.name.clone(),
            status: test.status,
            seconds: test.charge().as_secs_f64(),
            schedules: test.schedules,
            behaviours: test.behaviours,
            unfinished: test.unfinished,
        };
        let mut rows = Vec::from_iter(tests.iter().map(row));
        rows.sort_by(|one, other| other.seconds.total_cmp(&one.seconds));
        Table { budget, used, rows }
    }

    fn count(&self, status: Status) -> u64 {
        self.rows.iter().filter(|row| row.status == status).count() as u64
    }

    pub fn has_failures(&self) -> bool {
        self.count(Status::Failed) + self.count(Status::ExpectedFaultMissing) > 0
    }
}

impl Row {
    /// Returns `None` for a test that is only counted.
    fn result(&self) -> Option<String> {
        let result = match self.status {
            Status::NotRun | Status::Skipped | Status::NoThread => return None,
            Status::Unfinished => {
                return Some("no verdict, as no schedule ended in time".to_owned());
            }
            Status::Growing if self.schedules == 1 => "passed, with no time for more",
            Status::Growing => "passed, and new behaviours were still appearing",
            Status::Settled => "passed, and nothing new was appearing",
            Status::ExpectedFaultFound => "passed, with the fault that it expects",
            Status::ExpectedFaultMissing => "FAILED, without the fault that it expects",
            Status::Failed => "FAILED",
        };
        Some(match self.unfinished {
            0 => result.to_owned(),
            count => format!("{result}; {} did not end in time", counted(count, "schedule")),
        })
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (budget, used) = (self.budget.as_secs_f64(), self.used.as_secs_f64());
        writeln!(f, "\n      Budget {used:.1} s of {budget} s used")?;
        let listed = Vec::from_iter(self.rows.iter().filter_map(|row| Some((row, row.result()?))));
        if !listed.is_empty() {
            writeln!(f, "{:>12} {:>10} {:>11}  test", "time", "schedules", "behaviours")?;
        }
        for (Row { name, seconds, schedules, behaviours, .. }, result) in listed {
            let TestName { package, target, test } = name;
            let figures = format!("{seconds:>10.1} s {schedules:>10} {behaviours:>11}");
            writeln!(f, "{figures}  {test} ({package}, {target}): {result}")?;
        }
        let total = self.rows.len();
        let alone = self.count(Status::NoThread);
        writeln!(
            f,
            "note: {alone} of {total} tests start no thread or task; such a test runs once"
        )?;
        for (level, status, what) in [
            ("note", Status::Skipped, "are ignored or exempt"),
            ("warning", Status::NotRun, "were not run"),
            (
                "warning",
                Status::Unfinished,
                "have no verdict; give them more time, or shorter loops under `cfg(causal)`",
            ),
        ] {
            if let count @ 1.. = self.count(status) {
                writeln!(f, "{level}: {count} of {total} tests {what}")?;
            }
        }
        Ok(())
    }
}
