//! `cargo causal test`, `run` and `nextest`, on parallel threads and under schedules.

mod builds;
mod one_run;
mod proofs;
mod searches;

use std::fs;

use crate::project::{ROOT, Said};

/// Checks that each test has the finding that its name begins with, and no other.
#[track_caller]
fn assert_verdicts(said: &Said, count: usize) {
    let (tests, findings) = (said.tests(), said.findings());
    assert_eq!(tests.len(), count, "{}", said.all);
    for (name, passed) in tests {
        let own = findings.iter().filter(|finding| finding["test"] == name);
        let mut kinds = Vec::from_iter(own.map(|finding| finding["kind"].as_str().unwrap()));
        kinds.dedup();
        let expected: &[&str] = match name.split('_').next() {
            Some("race") => &["race"],
            Some("deadlock") => &["deadlock"],
            Some("panic") => &["failure"],
            _ => &[],
        };
        assert_eq!((&*kinds, passed), (expected, expected.is_empty()), "{name}:\n{}", said.all);
    }
}

fn case(name: &str) -> String {
    fs::read_to_string(format!("{ROOT}/tests/cases/{name}.rs")).unwrap()
}
