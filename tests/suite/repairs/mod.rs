//! Follows the first advice of a report on random racy programs, and proves that the race is gone.

mod steps;

use std::collections::BTreeMap;

use causal::{Coverage, FindingKind, Options};
use causal_engine::event::Strength;

use self::steps::Step;
use crate::differential::generate::long_program;
use crate::differential::program::Operation;

/// The block that has the step on `line`, and the step's index there.
fn find(blocks: &mut [Vec<Step>], line: u32) -> (&mut Vec<Step>, usize) {
    fn has(steps: &[Step], line: u32) -> bool {
        steps.iter().any(|it| it.line == line || has(&it.block, line))
    }
    let block = blocks.iter_mut().find(|it| has(it, line)).expect("the advice names a step");
    match block.iter().position(|it| it.line == line) {
        Some(index) => (block, index),
        None => find(
            std::slice::from_mut(
                &mut block.iter_mut().find(|it| has(&it.block, line)).unwrap().block,
            ),
            line,
        ),
    }
}

fn step(threads: &mut [Vec<Step>], line: u32) -> &mut Step {
    let (block, index) = find(threads, line);
    &mut block[index]
}

fn line_in(word: &str) -> Option<u32> {
    word.split_once("steps.rs:")?.1.split(':').next()?.parse().ok()
}

/// Returns the lock on `line`, in the mode in which a thread that writes must hold it.
fn exclusive(threads: &mut [Vec<Step>], line: u32) -> Operation {
    match step(threads, line).operation.clone() {
        Operation::ReadLock(lock, block) => Operation::WriteLock(lock, block),
        other => other,
    }
}

/// Makes the read lock on `line` a write lock that does not count.
fn upgrade(threads: &mut [Vec<Step>], line: u32) {
    let lock = exclusive(threads, line);
    let step = step(threads, line);
    if let Operation::ReadLock(..) = step.operation {
        let block = std::mem::take(&mut step.block);
        let (block_of_step, index) = find(threads, line);
        block_of_step.splice(
            index + 1..index + 1,
            block.into_iter().map(|it| Step { hold: Some(lock.clone()), ..it }),
        );
    }
}

/// Makes the change that `advice` names, for a race between the steps on the lines of `race`. Returns its kind.
fn follow(advice: &str, threads: &mut [Vec<Step>], race: [u32; 2]) -> &'static str {
    let words = Vec::from_iter(advice.split(' '));
    let lines = Vec::from_iter(words.iter().copied().filter_map(line_in));
    if let Some((_, rest)) = advice.split_once("join thread ") {
        let has_access = |it: &Step| it.line <= lines[0];
        let thread = rest.split(' ').next().unwrap().parse().unwrap();
        let index = threads[0].iter().rposition(has_access).unwrap();
        let join = Step {
            operation: Operation::IfRegisterIs(0, Vec::new()),
            block: Vec::new(),
            hold: None,
            join: Some(thread),
            line: lines[0],
            end: lines[0],
        };
        threads[0].insert(index, join);
        "join"
    } else if advice.starts_with("make ") {
        for change in words.windows(4).filter(|it| it[1] == "at") {
            let strength = Strength::named(change[3].trim_matches('`')).unwrap();
            *step(threads, line_in(change[2]).unwrap()).ordering(change[0] == "load") =
                strength.into();
        }
        "ordering"
    } else if advice.starts_with("move ") {
        let (block, index) = find(threads, lines[0]);
        let mut access = block.remove(index);
        // The access keeps the conditions that it is moved out of.
        for line in (lines[1] + 1..lines[0]).rev() {
            let outer = step(threads, line);
            if matches!(outer.operation, Operation::IfRegisterIs(..)) && outer.end > lines[0] {
                access = Step { block: vec![access], ..outer.clone() };
            }
        }
        let (block, index) = find(threads, lines[1]);
        match advice.contains("the unlock") {
            true => block[index].block.push(access),
            false => block.insert(index, access),
        }
        "move"
    } else {
        let lock_line = *lines.iter().find(|it| !race.contains(it)).unwrap();
        let hold = lock_line..step(threads, lock_line).end;
        let wants_write = advice.contains("write lock");
        let lock = if wants_write {
            exclusive(threads, lock_line)
        } else {
            step(threads, lock_line).operation.clone()
        };
        let bare =
            race.into_iter().find(|&it| !hold.contains(&it)).filter(|_| advice.contains("hold "));
        bare.into_iter().for_each(|line| step(threads, line).hold = Some(lock.clone()));
        if wants_write && !advice.starts_with("hold a write") {
            upgrade(threads, lock_line);
        }
        "lock"
    }
}

/// Goes on until `count` racy programs have got advice. Returns how many got each kind, or none.
fn repair(count: usize) -> BTreeMap<&'static str, usize> {
    let (mut kinds, mut wrong) = (BTreeMap::new(), Vec::new());
    for seed in 0.. {
        if kinds.iter().filter(|it| *it.0 != "none").map(|it| it.1).sum::<usize>() == count {
            break;
        }
        let program = long_program(seed);
        let Some(mut threads) = steps::number(&program) else { continue };
        let findings = Options::new().schedules(30).seed(seed).check(|| steps::run(&threads, &[]));
        let Some(finding) = findings.iter().find(|it| it.kind() == FindingKind::Race) else {
            continue;
        };
        let (report, lines) = (finding.to_string(), Vec::from_iter(finding.lines().map(|it| it.1)));
        let advice = report.lines().find_map(|line| line.strip_prefix("help: "));
        let kind =
            advice.map_or("none", |advice| follow(advice, &mut threads, [lines[0], lines[1]]));
        *kinds.entry(kind).or_default() += 1;
        let again =
            advice.map(|_| Options::new().exhaustive().check(|| steps::run(&threads, &lines)));
        if let Some(again) =
            again.filter(|it| !it.is_empty() || *it.coverage() != Coverage::Complete)
        {
            wrong.push(format!("seed {seed}:\n{program}{report}\nleaves\n{again}"));
        }
    }
    assert!(wrong.is_empty(), "{} of {kinds:?} are wrong:\n{}", wrong.len(), wrong.join("\n"));
    kinds
}

#[test]
fn the_first_advice_removes_its_race() {
    let kinds = repair(40);
    assert!(["ordering", "lock", "join"].iter().all(|it| kinds[it] >= 5), "{kinds:?}");
}

#[test]
#[ignore = "it takes a minute or two"]
fn the_first_advice_removes_its_race_in_a_thousand_programs() {
    let kinds = repair(1000);
    println!("{kinds:?}");
    assert!(kinds["ordering"] > 250, "{kinds:?}");
}
