//! A program on Causal's types.

#[allow(clippy::duplicate_mod, reason = "one text, on two sets of types")]
#[path = "../interpret.rs"]
mod interpret;

use causal::{FindingKind, Options, sync, thread};

use super::program::Program;

#[derive(Default)]
pub struct Plain(causal::cell::Cell<u8>);

// SAFETY: under a schedule one thread runs at a time.
unsafe impl Sync for Plain {}

impl Plain {
    fn read(&self) {
        self.0.get();
    }

    fn write(&self) {
        self.0.set(1);
    }
}

pub fn run(program: &Program) {
    interpret::run(program, &[]);
}

/// How many schedules it took to find a race, if `budget` was enough.
pub fn schedules_to_a_race(program: &Program, budget: u64) -> Option<u64> {
    let findings = Options::new().schedules(budget).check(|| run(program));
    let only_races = findings.iter().all(|finding| finding.kind() == FindingKind::Race);
    assert!(only_races, "{program}{findings}");
    (!findings.is_empty()).then(|| findings.schedules())
}
