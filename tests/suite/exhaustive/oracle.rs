//! Every RC11 graph of a program, by brute force: each source for each read, each order of the
//! stores, and then the axioms as the paper states them. It shares no code with the search.

use std::collections::BTreeMap;
use std::ops::{BitAnd, BitOr, Mul};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::program::{ATOMICS, MUTEXES, Op, Outcome, Program};
use super::waits::{TAKEN, Wait};

const EVENTS: usize = 32;
/// A program with waits may have this many combinations of traces, which take some tenths of a second.
const MOST_COMBINATIONS: usize = 40_000;

#[derive(Clone, Copy, PartialEq)]
struct Relation([u32; EVENTS]);

impl Relation {
    fn of(count: usize, holds: impl Fn(usize, usize) -> bool) -> Relation {
        let row =
            |a| (0..count).filter(|&b| a < count && holds(a, b)).fold(0, |row, b| row | 1 << b);
        Relation(std::array::from_fn(row))
    }

    fn or_same(self) -> Relation {
        Relation(std::array::from_fn(|a| self.0[a] | 1 << a))
    }

    fn closure(self) -> Relation {
        let longer = self | (self * self);
        if longer == self { self } else { longer.closure() }
    }

    fn is_irreflexive(self) -> bool {
        (0..EVENTS).all(|a| self.0[a] >> a & 1 == 0)
    }
}

impl BitOr for Relation {
    type Output = Relation;
    fn bitor(self, other: Relation) -> Relation {
        Relation(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }
}

impl BitAnd for Relation {
    type Output = Relation;
    fn bitand(self, other: Relation) -> Relation {
        Relation(std::array::from_fn(|a| self.0[a] & other.0[a]))
    }
}

/// Composition.
impl Mul for Relation {
    type Output = Relation;
    fn mul(self, other: Relation) -> Relation {
        Relation(self.0.map(|mut row| {
            let mut result = 0;
            while row != 0 {
                result |= other.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            result
        }))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Read,
    Write,
    /// The write of a read-modify-write.
    Update,
    Fence,
}

/// A mutex is one more location. Its values are even while it is free.
#[derive(Clone, Copy)]
struct Event {
    thread: usize,
    kind: Kind,
    location: usize,
    value: u32,
    order: Ordering,
}

/// One way for a thread to run, given what it reads.
#[derive(Clone, Default)]
struct Trace {
    events: Vec<Event>,
    reads: Vec<u32>,
    held: Option<u32>,
    /// The wait at which it stops short.
    stopped_at: Option<Wait>,
}

fn lock_value(thread: usize, index: usize) -> u32 {
    (100 * thread + 2 * index + 1) as u32
}

fn possible_values(program: &Program, location: usize) -> Vec<u32> {
    let mut values = vec![0];
    for (thread, ops) in program.0.iter().enumerate() {
        for (index, &op) in ops.iter().enumerate() {
            match op {
                Op::Store(at, new, _)
                | Op::Swap(at, new, _)
                | Op::Exchange { at, new, .. }
                | Op::Await(Wait::Replace { at, new, .. })
                    if at == location =>
                {
                    values.push(new)
                }
                Op::Lock(at) | Op::TryLock(at) if ATOMICS + at == location => {
                    values.extend([0, 1].map(|it| it + lock_value(thread, index)))
                }
                _ => {}
            }
        }
    }
    let is_taken = |op: &Op| matches!(op, Op::Await(Wait::Take { at, .. }) if *at == location);
    if program.0.iter().flatten().any(is_taken) {
        values.extend(values.clone().iter().map(|it| it | TAKEN));
    }
    values
}

/// The events of each iteration that ends `wait`, and what it has read.
fn last_iterations(program: &Program, thread: usize, wait: Wait) -> Vec<(Vec<Event>, Vec<u32>)> {
    let event = |kind, location, value, order| Event { thread, kind, location, value, order };
    let choices = Vec::from_iter(wait.locations().iter().map(|&at| possible_values(program, at)));
    let mut iterations = Vec::new();
    product(&choices, &mut |values| {
        let values = Vec::from_iter(values.iter().map(|it| **it));
        let update = |at, order| {
            let new = wait.written(values[0]).unwrap();
            vec![event(Kind::Read, at, values[0], order), event(Kind::Update, at, new, order)]
        };
        let events = match wait {
            Wait::Load { at, order, .. } => vec![event(Kind::Read, at, values[0], order)],
            Wait::Both { first, order, fence, .. } => vec![
                event(Kind::Read, first, values[0], order),
                event(Kind::Fence, usize::MAX, 0, fence),
                event(Kind::Read, 1 - first, values[1], order),
            ],
            Wait::Take { at, order } => update(at, order),
            Wait::Replace { at, order, .. } => {
                [vec![event(Kind::Read, at, values[0], Relaxed)], update(at, order)].concat()
            }
        };
        iterations.extend(wait.ends_with(&values).then_some((events, values)));
    });
    iterations
}

fn traces(program: &Program, (thread, index): (usize, usize), mut trace: Trace) -> Vec<Trace> {
    let Some(&op) = program.0[thread].get(index) else { return vec![trace] };
    let event = |kind, location, value, order| Event { thread, kind, location, value, order };
    let go_on = |trace| traces(program, (thread, index + 1), trace);
    let location = match op {
        Op::Load(at, _) | Op::Swap(at, ..) | Op::Exchange { at, .. } => at,
        Op::Lock(at) | Op::TryLock(at) => ATOMICS + at,
        Op::SkipIfZero if trace.reads.last().is_none_or(|&it| it == 0) => {
            return traces(program, (thread, index + 2), trace);
        }
        Op::Await(wait) => {
            let ending = |(events, reads): (Vec<Event>, Vec<u32>)| {
                let mut trace = trace.clone();
                trace.events.extend(events);
                trace.reads.extend(reads);
                go_on(trace)
            };
            let stopped = Trace { stopped_at: Some(wait), ..trace.clone() };
            return last_iterations(program, thread, wait)
                .into_iter()
                .flat_map(ending)
                .chain([stopped])
                .collect();
        }
        _ => {
            trace.events.extend(match op {
                Op::Store(at, value, order) => Some(event(Kind::Write, at, value, order)),
                Op::Fence(order) => Some(event(Kind::Fence, usize::MAX, 0, order)),
                Op::Unlock(at) => {
                    trace.held.take().map(|it| event(Kind::Write, ATOMICS + at, it + 1, Release))
                }
                _ => None,
            });
            return go_on(trace);
        }
    };
    let reading = |value: u32| {
        let mut trace = trace.clone();
        let (order, written) = match op {
            Op::Load(_, order) => (order, None),
            Op::Swap(_, new, order) => (order, Some(new)),
            Op::Exchange { expected, new, success, .. } if value == expected => {
                (success, Some(new))
            }
            Op::Exchange { failure, .. } => (failure, None),
            _ if value.is_multiple_of(2) => {
                (Acquire, Some(*trace.held.insert(lock_value(thread, index))))
            }
            Op::TryLock(_) => (Relaxed, None),
            _ => return Vec::new(),
        };
        match op {
            Op::Lock(_) => {}
            Op::TryLock(_) => trace.reads.push(value % 2),
            _ => trace.reads.push(value),
        }
        trace.events.push(event(Kind::Read, location, value, order));
        trace.events.extend(written.map(|new| event(Kind::Update, location, new, order)));
        go_on(trace)
    };
    possible_values(program, location).into_iter().flat_map(reading).collect()
}

/// Each way to pick one from each list.
fn product<T>(lists: &[Vec<T>], visit: &mut dyn FnMut(&[&T])) {
    let mut indices = vec![0; lists.len()];
    while lists.iter().all(|list| !list.is_empty()) {
        visit(&Vec::from_iter(lists.iter().zip(&indices).map(|(list, &index)| &list[index])));
        let Some(next) = (0..lists.len()).find(|&it| indices[it] + 1 < lists[it].len()) else {
            return;
        };
        indices[..next].fill(0);
        indices[next] += 1;
    }
}

/// The orders of the writes in `left` in which each update comes right after its source.
fn store_orders(events: &[Event], last: u32, left: &[usize]) -> Vec<Vec<usize>> {
    if left.is_empty() {
        return vec![Vec::new()];
    }
    let may_be_next =
        |&&it: &&usize| events[it].kind != Kind::Update || events[it - 1].value == last;
    let beginning_with = |&next: &usize| {
        let rest = Vec::from_iter(left.iter().copied().filter(|&it| it != next));
        store_orders(events, events[next].value, &rest)
            .into_iter()
            .map(move |order| [vec![next], order].concat())
    };
    left.iter().filter(may_be_next).flat_map(beginning_with).collect()
}

/// Passes to `found` the orders of stores under which `events` are consistent.
fn consistent_orders(events: &[Event], found: &mut dyn FnMut(&[&Vec<usize>])) {
    let relation = |holds: &dyn Fn(usize, usize) -> bool| Relation::of(events.len(), holds);
    let set = |holds: &dyn Fn(Event) -> bool| relation(&|a, b| a == b && holds(events[a]));
    let is_write = |a: usize| matches!(events[a].kind, Kind::Write | Kind::Update);
    let same_location = |a: usize, b: usize| {
        events[a].location == events[b].location && events[a].kind != Kind::Fence
    };
    let reads_from = |a: usize, b: usize| {
        is_write(a)
            && events[b].kind == Kind::Read
            && same_location(a, b)
            && events[a].value == events[b].value
    };
    let has_source = |b: usize| {
        events[b].kind != Kind::Read
            || events[b].value == 0
            || (0..events.len()).any(|a| reads_from(a, b))
    };
    if !(0..events.len()).all(has_source) {
        return;
    }
    let is_sequenced = |a: usize, b: usize| a < b && events[a].thread == events[b].thread;
    let (sb, rf, loc) = (relation(&is_sequenced), relation(&reads_from), relation(&same_location));
    if !(sb | rf).closure().is_irreflexive() {
        return;
    }
    let rmw = relation(&|a, b| a + 1 == b && events[b].kind == Kind::Update);
    let (fences, writes) =
        (set(&|it| it.kind == Kind::Fence), relation(&|a, b| a == b && is_write(a)));
    // As in C++20, a later store of the same thread does not continue a release sequence.
    let rs = writes * (rf * rmw).closure().or_same();
    let releases =
        set(&|it| it.kind != Kind::Read && [Release, AcqRel, SeqCst].contains(&it.order));
    let acquires = set(&|it| {
        matches!(it.kind, Kind::Read | Kind::Fence) && [Acquire, AcqRel, SeqCst].contains(&it.order)
    });
    // std promises no order to a `try_lock` that fails.
    let ordering_reads = set(&|it| it.location < ATOMICS || it.order != Relaxed);
    let sw = releases
        * (fences * sb).or_same()
        * rs
        * rf
        * ordering_reads
        * (sb * fences).or_same()
        * acquires;
    let hb = (sb | sw).closure();
    let (sc, elsewhere) = (
        set(&|it| it.order == SeqCst),
        relation(&|a, b| is_sequenced(a, b) && !same_location(a, b)),
    );
    let (sc_fences, fixed) = (sc & fences, sb | (elsewhere * hb * elsewhere) | (hb & loc));
    let orders_at = |location| {
        store_orders(
            events,
            0,
            &Vec::from_iter(
                (0..events.len()).filter(|&a| is_write(a) && events[a].location == location),
            ),
        )
    };
    product(&Vec::from_iter((0..ATOMICS + MUTEXES).map(orders_at)), &mut |orders| {
        let rank_of = |it: &Event| {
            orders
                .get(it.location)
                .and_then(|order| order.iter().position(|&w| events[w].value == it.value))
        };
        let ranks = Vec::from_iter(events.iter().map(rank_of));
        // The order of stores, and each read before the stores that replace its source.
        let mo_rb = relation(&|a, b| same_location(a, b) && is_write(b) && ranks[a] < ranks[b]);
        let eco = (rf | mo_rb).closure();
        let base = (sc | (sc_fences * hb)) * (fixed | mo_rb) * (sc | (hb * sc_fences));
        let psc = base | (sc_fences * (hb | (hb * eco * hb)) * sc_fences);
        if (hb * eco.or_same()).is_irreflexive() && psc.closure().is_irreflexive() {
            found(orders);
        }
    });
}

/// How many graphs have each outcome. `None` if a thread may wait for ever, or if its waits make it too large.
pub fn graphs(program: &Program) -> Option<BTreeMap<Outcome, usize>> {
    let (mut counts, mut may_hang) = (BTreeMap::new(), false);
    let threads = Vec::from_iter(
        (0..program.0.len()).map(|thread| traces(program, (thread, 0), Trace::default())),
    );
    let has_waits = threads.iter().flatten().any(|trace| trace.stopped_at.is_some());
    if has_waits && threads.iter().map(Vec::len).product::<usize>() > MOST_COMBINATIONS {
        return None;
    }
    product(&threads, &mut |traces| {
        let events = Vec::from_iter(traces.iter().flat_map(|trace| trace.events.iter().copied()));
        consistent_orders(&events, &mut |orders| {
            let holders = |at: usize| {
                orders[ATOMICS + at]
                    .iter()
                    .filter(|&&it| events[it].kind == Kind::Update)
                    .map(|&it| events[it].thread)
                    .collect()
            };
            let outcome = Outcome {
                reads: traces.iter().map(|trace| trace.reads.clone()).collect(),
                last_values: std::array::from_fn(|at| {
                    orders[at].last().map_or(0, |&it| events[it].value)
                }),
                holders: std::array::from_fn(holders),
            };
            let would_end = |wait: Wait| {
                wait.ends_with(&Vec::from_iter(
                    wait.locations().iter().map(|&at| outcome.last_values[at]),
                ))
            };
            let mut waits = traces.iter().filter_map(|trace| trace.stopped_at).peekable();
            match waits.peek() {
                Some(_) => may_hang |= !waits.any(would_end),
                None => *counts.entry(outcome).or_default() += 1,
            }
        });
    });
    (!may_hang).then_some(counts)
}
