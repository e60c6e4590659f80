//! What a search has printed so far. libtest holds a test's output back until all tests have ended, and another may
//! hang, so each finding goes to the real standard error as soon as it is made.

use std::sync::Mutex;

use causal_engine::explore::Signature;
use causal_engine::harness::Expectation;
use causal_engine::report::{self, Mark, Merger};
use causal_engine::sys;

use crate::protocol::{Event, Finding};
use crate::runtime::events;

#[derive(Default)]
pub struct Printed(Mutex<(Vec<Entry>, Merger)>);

struct Entry {
    finding: Finding,
    signature: Signature,
    /// The index of the entry whose report stands for this one too.
    merged_with: Option<usize>,
}

#[derive(PartialEq)]
pub enum Printing {
    New,
    Earlier,
    /// The report of another race with the same cause stands for it.
    Merged,
}

impl Printed {
    /// Prints those of `findings` that are new and unexpected races. The rest wait for the schedule to be shrunk.
    pub fn print_races(&self, findings: &[(Finding, Signature)], expectation: &Expectation) {
        for (finding, signature) in findings {
            if finding.kind.is_conflict()
                && !finding.is_allowed(expectation)
                && self.print(finding, *signature) == Printing::New
            {
                events::send(&Event::PendingFinding(finding.clone()));
            }
        }
    }

    pub fn print(&self, finding: &Finding, signature: Signature) -> Printing {
        let (entries, merger) = &mut *sys::lock(&self.0);
        if let Some(entry) = entries.iter().find(|it| it.signature == signature) {
            return if entry.merged_with.is_some() { Printing::Merged } else { Printing::Earlier };
        }
        let merged_with = merger.add(finding.cause.clone());
        entries.push(Entry { finding: finding.clone(), signature, merged_with });
        if merged_with.is_some() {
            return Printing::Merged;
        }
        sys::say(&format!("\n{}\n", finding.rendered));
        Printing::New
    }

    /// Adds to `findings` those that were printed and are not among them: a rerun need not meet every race again.
    pub fn add_to(&self, findings: &mut Vec<(Finding, Signature)>) {
        let entries = &sys::lock(&self.0).0;
        let missing =
            entries.iter().filter(|it| findings.iter().all(|other| other.1 != it.signature));
        findings.extend(Vec::from_iter(missing.map(|it| (it.finding.clone(), it.signature))));
    }

    /// The line on the races that were merged with that of `signature`, if there are any.
    pub fn merged_line(&self, signature: Signature) -> String {
        let entries = &sys::lock(&self.0).0;
        let Some(index) = entries.iter().position(|it| it.signature == signature) else {
            return String::new();
        };
        let places = |entry: &Entry| Vec::from_iter(entry.finding.marks.iter().map(Mark::place));
        let merged = entries.iter().filter(|it| it.merged_with == Some(index));
        report::merged_line(&places(&entries[index]), &Vec::from_iter(merged.map(places)))
    }
}
