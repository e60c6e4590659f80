//! The outcomes of a program under sequential consistency, by trying each interleaving within a bound.

use std::collections::BTreeSet;

use super::program::{MUTEXES, Op, Outcome, Program};

#[derive(Clone)]
struct State {
    outcome: Outcome,
    next: Vec<usize>,
    owners: [Option<usize>; MUTEXES],
}

impl State {
    /// `None` if the thread has ended or is blocked.
    fn after_step(&self, program: &Program, thread: usize) -> Option<State> {
        let mut state = self.clone();
        let Outcome { reads, last_values: values, holders } = &mut state.outcome;
        let (op, reads) = (*program.0[thread].get(self.next[thread])?, &mut reads[thread]);
        state.next[thread] += 1;
        match op {
            Op::Load(at, _) => reads.push(values[at]),
            Op::Store(at, new, _) => values[at] = new,
            Op::Swap(at, new, _) => reads.push(std::mem::replace(&mut values[at], new)),
            Op::Exchange { at, expected, new, .. } => {
                reads.push(values[at]);
                values[at] = if values[at] == expected { new } else { values[at] };
            }
            Op::Lock(at) if self.owners[at].is_some() => return None,
            Op::Lock(at) | Op::TryLock(at) => {
                reads.extend(
                    matches!(op, Op::TryLock(_)).then_some(u32::from(self.owners[at].is_some())),
                );
                state.owners[at].get_or_insert(thread);
            }
            Op::Unlock(at) => holders[at].extend(state.owners[at].take_if(|it| *it == thread)),
            Op::SkipIfZero => {
                state.next[thread] += usize::from(reads.last().is_none_or(|&it| it == 0))
            }
            Op::Fence(_) => {}
            Op::Await(wait) => {
                let locations = wait.locations();
                let seen = Vec::from_iter(locations.iter().map(|&at| values[at]));
                wait.ends_with(&seen).then_some(())?;
                values[locations[0]] = wait.written(seen[0]).unwrap_or(seen[0]);
                reads.extend(seen);
            }
        }
        Some(state)
    }

    fn explore(
        self,
        program: &Program,
        (last, left): (Option<usize>, u16),
        found: &mut BTreeSet<Outcome>,
    ) {
        let steps = Vec::from_iter((0..self.next.len()).map(|it| self.after_step(program, it)));
        if steps.iter().all(Option::is_none) {
            found.insert(self.outcome);
        }
        // The search does not always run the failed iteration, at whose yield a switch would be free.
        let is_at_wait = |it: usize| matches!(program.0[it].get(self.next[it]), Some(Op::Await(_)));
        let could_go_on = last.filter(|&it| steps[it].is_some() || is_at_wait(it));
        for (thread, step) in steps.into_iter().enumerate() {
            let left = left.checked_sub(could_go_on.is_some_and(|it| it != thread).into());
            if let Some((step, left)) = step.zip(left) {
                step.explore(program, (Some(thread), left), found);
            }
        }
    }
}

pub fn outcomes(program: &Program, preemptions: u16) -> BTreeSet<Outcome> {
    let (threads, mut found) = (program.0.len(), BTreeSet::new());
    let outcome = Outcome { reads: vec![Vec::new(); threads], ..Outcome::default() };
    State { outcome, next: vec![0; threads], owners: [None; MUTEXES] }.explore(
        program,
        (None, preemptions),
        &mut found,
    );
    found
}
