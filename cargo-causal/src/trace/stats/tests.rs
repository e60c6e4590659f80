use super::figures::Figures;
use super::{cuts, order};
use crate::trace::testing::{Computation, Step};

fn pairs(computation: &Computation) -> impl Iterator<Item = (usize, usize)> + use<> {
    (0..computation.steps.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)))
}

/// Tries every subset of the events.
fn closed_subsets(pasts: &[Vec<bool>]) -> f64 {
    let mask =
        |past: &Vec<bool>| past.iter().rev().fold(0, |mask, &bit| mask << 1 | u32::from(bit));
    let masks: Vec<u32> = pasts.iter().map(mask).collect();
    let closed = |subset: &u32| {
        masks
            .iter()
            .enumerate()
            .all(|(event, past)| subset >> event & 1 == 0 || past & !subset == 0)
    };
    (0..1 << pasts.len()).filter(closed).count() as f64
}

fn steps(threads: usize, steps: &[(usize, &'static str, &[usize])]) -> Computation {
    let steps =
        steps.iter().map(|&(thread, kind, after)| Step { thread, kind, after: after.into() });
    Computation { threads, steps: steps.collect() }
}

#[test]
fn omega_equals_a_count_of_all_pairs() {
    for seed in 0..300 {
        let computation = Computation::random(seed, 12, 30);
        let (pasts, steps) = (computation.pasts(), &computation.steps);
        let across = pairs(&computation).filter(|&(e, f)| steps[e].thread != steps[f].thread);
        let across: Vec<_> = across.collect();
        let concurrent: Vec<_> = across.iter().filter(|&&(e, f)| !pasts[f][e]).collect();
        let omega = (!across.is_empty()).then(|| concurrent.len() as f64 / across.len() as f64);
        let is_work = |step: usize| steps[step].kind != "join";
        let concurrent_work = concurrent.iter().any(|&&(e, f)| is_work(e) && is_work(f));

        let trace = computation.trace();
        let figures = Figures::of(&trace);
        assert_eq!(figures.omega, omega, "seed {seed}");
        assert_eq!(figures.concurrent, Some(concurrent_work), "seed {seed}");
    }
}

#[test]
fn m_equals_a_count_of_all_subsets() {
    for seed in 0..300 {
        let mut computation = Computation::random(seed, 5, 13);
        let trace = computation.trace();
        let actual = closed_subsets(&computation.pasts());
        computation.steps.iter_mut().for_each(|step| step.after.clear());
        let independent = closed_subsets(&computation.pasts());
        computation.steps.iter_mut().for_each(|step| step.thread = 0);
        let sequential = closed_subsets(&computation.pasts());
        let m = (actual - sequential) / (independent - sequential);

        let figures = Figures::of(&trace);
        assert_eq!((figures.cuts, figures.cuts_bound_hit), (actual, false), "seed {seed}");
        assert_eq!(figures.m, Some(m).filter(|m| !m.is_nan()), "seed {seed}");
    }
}

#[test]
fn a_count_that_hits_its_bound_is_a_lower_bound() {
    let mut stopped = 0;
    for seed in 0..200 {
        let computation = Computation::random(seed, 5, 12);
        let found = cuts::count(&computation.trace(), seed % 40);
        assert!(found.count <= closed_subsets(&computation.pasts()), "seed {seed}");
        assert!(found.count > computation.steps.len() as f64, "seed {seed}");
        stopped += u32::from(!found.complete);
    }
    assert!(stopped > 50, "only {stopped} counts hit the bound");
}

#[test]
fn more_cuts_than_a_float_holds_hit_the_bound_and_say_so() {
    let writes = (0..1100).map(|thread| (thread, "write", &[][..]));
    let trace = steps(1100, &writes.collect::<Vec<_>>()).trace();
    let figures = Figures::of(&trace);
    assert!(figures.cuts_bound_hit && figures.cuts.is_finite());
    assert!(figures.m.is_some_and(|m| m > 0.0 && m < 1.0));
    assert!(figures.to_string().contains("counting hit its bound"), "{figures}");
    assert_eq!(figures.omega, Some(1.0));
}

#[test]
fn the_critical_path_is_the_longest_chain() {
    for seed in 0..200 {
        let computation = Computation::random(seed, 6, 30);
        let pasts = computation.pasts();
        let mut longest = vec![1; pasts.len()];
        for (earlier, later) in pairs(&computation).filter(|&(e, f)| pasts[f][e]) {
            longest[later] = longest[later].max(longest[earlier] + 1);
        }
        let expected = longest.into_iter().max().unwrap_or(0);
        assert_eq!(order::critical_path(&computation.trace()), expected, "seed {seed}");
    }
}

#[test]
fn overtaken_messages_are_those_that_break_causal_ordering() {
    let mut total = 0;
    for seed in 0..300 {
        let computation = Computation::random(seed, 12, 60);
        let (pasts, steps) = (computation.pasts(), &computation.steps);
        let overtakes = |&(e, f): &(usize, usize)| {
            let (early, late) = (&steps[e], &steps[f]);
            let both_received = early.kind == "recv" && late.kind == "recv";
            both_received && early.thread == late.thread && pasts[early.after[0]][late.after[0]]
        };
        let mut expected: Vec<_> = pairs(&computation).filter(overtakes).map(|(_, f)| f).collect();
        expected.dedup();
        let found = order::compare(&computation.trace()).unwrap().overtaken;
        assert_eq!(found.iter().map(|id| id.index()).collect::<Vec<_>>(), expected, "seed {seed}");
        total += expected.len();
    }
    assert!(total > 50, "only {total} messages were overtaken");
}

#[test]
fn a_parent_that_only_spawns_and_joins_is_no_real_concurrency() {
    let verdict = |parent_does| {
        let run: [(_, _, &[usize]); 5] = [
            (0, "spawn", &[]),
            (1, "start", &[0]),
            (1, "write", &[]),
            (0, parent_does, &[]),
            (0, "join", &[2]),
        ];
        Figures::of(&steps(2, &run).trace()).to_string()
    };
    assert!(verdict("spawn").contains("no real concurrency"));
    assert!(!verdict("read").contains("no real concurrency"));
}
