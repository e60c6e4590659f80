//! Random small programs get the same verdict from Causal's schedules and from the loom crate.

mod gaps;
pub mod generate;
pub mod program;
mod under_causal;
mod under_loom;

use std::collections::BTreeMap;
use std::ops::Range;

use self::gaps::Gap::{self, FreshFailedExchange, SkippedSchedule};
use self::program::Program;
use self::under_loom::Verdict;

/// A search for a race that loom has found. It ends at the first.
const SCHEDULES_TO_FIND: u64 = 2000;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    BothRace,
    BothOrdered,
    BothUnshared,
    OnlyCausalByGaps(&'static [Gap]),
    OnlyCausal,
    OnlyLoom,
}

/// With the schedules that Causal needed, if both found a race.
fn compare(program: &Program, schedules_if_clean: u64) -> (Outcome, Option<u64>) {
    let verdict = under_loom::verdict(program, &[]);
    let budget = if verdict == Verdict::Race { SCHEDULES_TO_FIND } else { schedules_if_clean };
    let outcome = match (verdict, under_causal::schedules_to_a_race(program, budget)) {
        (Verdict::Race, Some(schedules)) => return (Outcome::BothRace, Some(schedules)),
        (Verdict::Race, None) => Outcome::OnlyLoom,
        (Verdict::Ordered, None) => Outcome::BothOrdered,
        (Verdict::Unshared, None) => Outcome::BothUnshared,
        (_, Some(_)) => {
            let suspects: [&[Gap]; 3] = [
                &[SkippedSchedule],
                &[FreshFailedExchange],
                &[SkippedSchedule, FreshFailedExchange],
            ];
            let explains = |gaps: &&[Gap]| under_loom::verdict(program, gaps) == Verdict::Race;
            suspects
                .into_iter()
                .find(explains)
                .map_or(Outcome::OnlyCausal, Outcome::OnlyCausalByGaps)
        }
    };
    (outcome, None)
}

fn assert_agreement(seeds: Range<u64>, schedules_if_clean: u64) {
    let (mut counts, mut needed, mut faults) = (BTreeMap::new(), Vec::new(), String::new());
    for seed in seeds.clone() {
        let program = generate::program(seed);
        let (outcome, schedules) = compare(&program, schedules_if_clean);
        if matches!(outcome, Outcome::OnlyCausal | Outcome::OnlyLoom) {
            faults += &format!("seed {seed}: {outcome:?}\n{program}");
        }
        needed.extend(schedules);
        *counts.entry(outcome).or_insert(0) += 1;
    }
    counts.iter().for_each(|(outcome, count)| println!("{count:>7} {outcome:?}"));
    needed.sort_unstable();
    if let Some(last) = needed.len().checked_sub(1) {
        let [median, high, most] = [50, 99, 100].map(|percent| needed[last * percent / 100]);
        println!("schedules to a race: median {median}, 99th percentile {high}, most {most}");
    }
    assert!(faults.is_empty(), "{faults}");
    // Agreement means little unless both answers are common.
    for outcome in [Outcome::BothRace, Outcome::BothOrdered] {
        assert!(counts.get(&outcome).unwrap_or(&0) * 5 >= seeds.end - seeds.start, "{counts:?}");
    }
}

#[test]
fn a_few_hundred_programs() {
    assert_agreement(0..300, 30);
}

fn seeds_asked_for() -> Range<u64> {
    let number = |name, default| match std::env::var(name) {
        Ok(text) => text.parse().unwrap_or_else(|_| panic!("{name} is not a whole number")),
        Err(_) => default,
    };
    let first = number("FIRST_SEED", 0);
    first..first + number("PROGRAMS", 10_000)
}

#[test]
#[ignore = "takes minutes; run by scripts/dev compare-loom-random"]
fn many_programs() {
    assert_agreement(seeds_asked_for(), 100);
}

/// The layer that takes annotated tests to loom neither hides a race nor invents one.
#[cfg(loom)]
#[test]
#[ignore = "takes minutes; run by scripts/dev compare-loom-random --annotated"]
fn annotated_programs() {
    static PROGRAM: std::sync::Mutex<Option<Program>> = std::sync::Mutex::new(None);
    let spec = causal::__private::TestSpec {
        name: "program",
        location: std::panic::Location::caller(),
        explicit: false,
        schedules: None,
        seed: None,
        seconds: None,
        max_steps: None,
        preemptions: None,
        exhaustive: false,
        expect_race: false,
        should_panic: None,
    };
    let body = || {
        let program = PROGRAM.lock().unwrap().clone();
        under_causal::run(&program.unwrap());
        std::process::ExitCode::SUCCESS
    };
    let mut faults = String::new();
    for seed in seeds_asked_for() {
        let program = generate::program(seed);
        *PROGRAM.lock().unwrap() = Some(program.clone());
        let failure = std::panic::catch_unwind(|| causal::__private::run_test(&spec, body)).err();
        let report = failure.map(|panic| *panic.downcast::<String>().unwrap());
        // Its extra steps may happen to mend a gap.
        let races = |gaps| under_loom::verdict(&program, gaps) == Verdict::Race;
        let is_right = match &report {
            Some(text) => text.contains("data race") && (races(&[]) || races(&[SkippedSchedule])),
            None => !races(&[]),
        };
        if !is_right {
            faults += &format!("seed {seed}: {report:?}\n{program}");
        }
    }
    assert!(faults.is_empty(), "{faults}");
}
