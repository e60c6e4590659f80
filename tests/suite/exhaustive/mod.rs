//! The exhaustive search, against a brute-force enumerator and on each primitive.

mod interleavings;
mod oracle;
mod primitives;
mod program;
mod waits;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use causal::Coverage;
use causal_engine::schedule;
use program::{Op, Outcome, Program, on_causal, on_loom};

/// How many of the executions that the search counts have each outcome.
fn executions(program: &Program, options: causal::Options) -> BTreeMap<Outcome, usize> {
    let mut outcomes = Vec::new();
    let findings = options.check(|| {
        let outcome = on_causal::run(program);
        if schedule::follows_graph() && !schedule::is_quiet() {
            outcomes.push(outcome);
        }
    });
    findings.assert_clean();
    assert!(
        matches!(findings.coverage(), Coverage::Complete | Coverage::Assuming(_)),
        "{program:?}"
    );
    // Only a wait can make the search start again, and then its earlier executions do not count.
    let earlier = outcomes.len() - findings.schedules() as usize;
    assert!(
        earlier == 0 || program.0.iter().flatten().any(|it| matches!(it, Op::Await(_))),
        "{program:?}"
    );
    let mut counts = BTreeMap::new();
    outcomes.drain(earlier..).for_each(|outcome| *counts.entry(outcome).or_default() += 1);

    counts
}

/// Returns the number of executions.
fn compare(seeds: Range<u64>, generate: fn(u64) -> Program) -> usize {
    let count = |seed| {
        let program = generate(seed);
        let graphs = oracle::graphs(&program)?;
        let found = executions(&program, causal::Options::new().exhaustive());
        let differs = found.keys().chain(graphs.keys()).find(|it| found.get(it) != graphs.get(it));
        let counts = differs.map(|it| (it, found.get(it), graphs.get(it)));
        assert!(differs.is_none(), "seed {seed}: {program:?}\nexplored, and allowed: {counts:?}");
        Some(found.values().sum::<usize>())
    };
    seeds.filter_map(count).sum()
}

#[test]
fn each_graph_of_a_random_program_is_explored_once() {
    assert!(compare(0..200, Program::random) > 2000);
}

#[test]
fn a_wait_has_the_graphs_of_its_last_iteration() {
    assert!(compare(0..120, Program::with_waits) > 300);
}

/// Checks that no interleaving within the bound is lost.
fn bounded_executions(program: &Program, bound: u16) -> BTreeMap<Outcome, usize> {
    let found = executions(program, causal::Options::new().preemptions(bound));
    let lost =
        interleavings::outcomes(program, bound).into_iter().find(|it| !found.contains_key(it));
    assert!(lost.is_none(), "{program:?}\nlost {lost:?}");
    found
}

/// Returns the number of executions, with the bound and without.
fn compare_bounded(seeds: Range<u64>) -> (usize, usize) {
    let (mut bounded, mut all) = (0, 0);
    for seed in seeds {
        let (program, bound) = (Program::random(seed), (seed % 3) as u16);
        let few = bounded_executions(&program, bound);
        let graphs = oracle::graphs(&program).unwrap();
        assert!(
            few.iter().all(|(outcome, count)| Some(count) <= graphs.get(outcome)),
            "{program:?}"
        );
        bounded_executions(&Program::with_long_sections(seed), bound % 2);
        let with_waits = Program::with_waits(seed);
        oracle::graphs(&with_waits).map(|_| bounded_executions(&with_waits, bound));

        (bounded, all) =
            (bounded + few.values().sum::<usize>(), all + graphs.values().sum::<usize>());
    }
    (bounded, all)
}

#[test]
fn a_bound_adds_no_execution_and_loses_no_interleaving_within_it() {
    let (bounded, all) = compare_bounded(0..45);
    assert!(bounded < all, "{bounded} of {all}");
}

#[test]
fn blocking_is_no_preemption_even_if_a_third_thread_gets_the_lock_first() {
    use program::Op::{Load, Lock, Store, Unlock};
    use std::sync::atomic::Ordering::SeqCst;
    let program = Program(vec![
        vec![Store(0, 3, SeqCst)],
        vec![Lock(0), Store(0, 1, SeqCst), Load(1, SeqCst), Unlock(0)],
        vec![Load(0, SeqCst), Store(1, 2, SeqCst), Lock(0), Unlock(0), Load(0, SeqCst)],
        vec![Lock(0), Unlock(0)],
    ]);
    let found = bounded_executions(&program, 1);
    assert!(
        found
            .keys()
            .any(|it| it.reads[1..3] == [vec![2], vec![1, 1]] && it.holders[0] == [1, 3, 2])
    );
}

#[test]
#[ignore = "takes minutes; see docs/exhaustive.md"]
fn ten_thousand_programs() {
    println!("{} executions", compare(0..10_000, Program::random));
}

#[test]
#[ignore = "takes minutes; see docs/exhaustive.md"]
fn five_thousand_programs_with_waits() {
    println!("{} executions", compare(0..5000, Program::with_waits));
}

#[test]
#[ignore = "takes minutes; see docs/exhaustive.md"]
fn bounded_programs() {
    println!("{:?} with a bound and without", compare_bounded(0..1000));
}

#[test]
#[ignore = "takes minutes; see docs/exhaustive.md"]
fn what_loom_finds_is_found_or_forbidden() {
    let (mut found, mut forbidden) = (0, 0);
    for program in (0..10_000).map(Program::random) {
        let (ours, allowed) = (
            executions(&program, causal::Options::new().exhaustive()),
            oracle::graphs(&program).unwrap(),
        );
        let (looms, mut builder) =
            (Arc::new(Mutex::new(BTreeSet::new())), loom::model::Builder::new());
        (builder.max_permutations, builder.checkpoint_interval) = (Some(2000), 100);
        let (outcomes, copy) = (looms.clone(), program.clone());
        builder.check(move || {
            let outcome = on_loom::run(&copy);
            outcomes.lock().unwrap().insert(outcome);
        });
        for outcome in looms.lock().unwrap().iter() {
            assert_eq!(ours.contains_key(outcome), allowed.contains_key(outcome), "{program:?}");
            *if ours.contains_key(outcome) { &mut found } else { &mut forbidden } += 1;
        }
    }
    println!("of loom's outcomes, {found} were found and {forbidden} are forbidden");
}
