//! What a search has printed so far. libtest holds a test's output back until all tests have ended, and another may
//! hang, so each finding goes to the real standard error as soon as it is made.

use std::sync::Mutex;

use causal_engine::explore::Signature;
use causal_engine::harness::Expectation;
use causal_engine::sys;

use crate::protocol::{Event, Finding};
use crate::runtime::events;

#[derive(Default)]
pub struct Printed(Mutex<Vec<(Finding, Signature)>>);

impl Printed {
    /// Prints those of `findings` that are new and unexpected races. The rest wait for the schedule to be shrunk.
    pub fn print_races(&self, findings: &[(Finding, Signature)], expectation: &Expectation) {
        for (finding, signature) in findings {
            if finding.kind.is_conflict()
                && !finding.is_allowed(expectation)
                && self.print(finding, *signature)
            {
                events::send(&Event::PendingFinding(finding.clone()));
            }
        }
    }

    /// Returns whether the finding is new.
    pub fn print(&self, finding: &Finding, signature: Signature) -> bool {
        let mut printed = sys::lock(&self.0);
        let is_new = printed.iter().all(|it| it.1 != signature);
        if is_new {
            sys::say(&format!("\n{}\n", finding.rendered));
            printed.push((finding.clone(), signature));
        }
        is_new
    }

    /// Adds to `findings` those that were printed and are not among them: a rerun need not meet every race again.
    pub fn add_to(&self, findings: &mut Vec<(Finding, Signature)>) {
        let printed = sys::lock(&self.0);
        let missing = printed.iter().filter(|it| findings.iter().all(|other| other.1 != it.1));
        findings.extend(Vec::from_iter(missing.cloned()));
    }
}
