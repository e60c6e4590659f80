//! What several parts of the suite use.

pub mod help;
mod shared;
mod subject;

use causal::{FindingKind, Findings, Options};
pub use shared::{Shared, both};
pub use subject::{Output, Subjects, subject, subjects};

pub fn search(schedules: u64, body: impl FnMut() + Send) -> Findings {
    Options::new().schedules(schedules).check(body)
}

pub fn kinds(findings: &Findings) -> Vec<FindingKind> {
    findings.iter().map(|finding| finding.kind()).collect()
}

/// `program(true)` has the ordering under test, and never races. `program(false)` lacks it.
#[track_caller]
pub fn assert_twins(program: impl Fn(bool) + Sync) {
    causal::check(|| program(true)).assert_clean();
    search(60, || program(true)).assert_clean();
    assert_races(|| program(false));
}

#[track_caller]
pub fn assert_races(program: impl FnMut() + Send) {
    let findings = search(500, program);
    let only_races = kinds(&findings).iter().all(|&kind| kind == FindingKind::Race);
    assert!(!findings.is_empty() && only_races, "expected a race, and found:\n{findings}");
}
