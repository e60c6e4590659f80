//! Counts consistent cuts, for Charron-Bost's measure m (as Fidge, 1991, gives it).
//!
//! Listing cuts one by one would stop at a few million. Instead we decide for each event in turn
//! whether it is in the cut, and merge the partial cuts that forbid the same later events. That is
//! still exponential in the number of threads, so the work is bounded.

use crate::trace::model::{EventId, ThreadId, Trace};

/// The work allowed, in partial cuts and their entries handled.
pub const BUDGET: u64 = 8_000_000;

/// Counting stops above this, while multiplying the count by the length of a run still cannot overflow.
const MAX_COUNT: f64 = 1e290;

#[derive(Clone, Copy, Debug)]
pub struct Cuts {
    /// The count includes the empty cut. It is a whole number, rounded above 2^53.
    pub count: f64,
    /// If false, the bound was hit and there are at least `count`.
    pub complete: bool,
}

/// For each thread that a partial cut restricts, in order, the first event that it must leave out.
/// The event is always one that is yet to be decided, so that equal futures compare equal.
type Barred = Vec<(ThreadId, EventId)>;

/// Consecutive events of a thread, where only the first has dependencies and only the last has
/// dependants. Wherever a cut ends inside it, the same later events are barred.
struct Run {
    thread: ThreadId,
    first: EventId,
    length: u32,
    /// The events that directly follow the last.
    successors: Barred,
}

pub fn count(trace: &Trace, budget: u64) -> Cuts {
    let mut partial: Vec<(Barred, f64)> = vec![(Barred::new(), 1.0)];
    let mut undecided = trace.events.len() as f64;
    let mut count = 1.0;
    let mut spent = 0;
    for run in runs(trace) {
        let size = |(barred, _): &(Barred, f64)| (1 + barred.len() + run.successors.len()) as u64;
        spent += partial.iter().map(size).sum::<u64>();
        if spent > budget || count > MAX_COUNT {
            // Each undecided event, with all before it, is one more cut.
            return Cuts { count: count + undecided, complete: false };
        }
        decide(&mut partial, &run);
        undecided -= f64::from(run.length);
        count = partial.iter().map(|(_, ways)| ways).sum();
    }
    Cuts { count, complete: true }
}

fn decide(partial: &mut Vec<(Barred, f64)>, run: &Run) {
    let mut cut_inside = Vec::new();
    for (barred, ways) in partial.iter_mut() {
        if barred.contains(&(run.thread, run.first)) {
            *barred = leave_out(barred, run);
        } else {
            cut_inside.push((leave_out(barred, run), *ways * f64::from(run.length)));
        }
    }
    partial.append(&mut cut_inside);
    partial.sort_by(|(left, _), (right, _)| left.cmp(right));
    partial.dedup_by(|(barred, ways), (kept, total)| {
        let same = barred == kept;
        if same {
            *total += *ways;
        }
        same
    });
}

/// What is barred once the end of `run` is left out as well.
fn leave_out(barred: &Barred, run: &Run) -> Barred {
    let others = barred.iter().filter(|(thread, _)| *thread != run.thread);
    let mut next: Barred = others.chain(&run.successors).copied().collect();
    next.sort_unstable();
    next.dedup_by_key(|(thread, _)| *thread);
    next
}

/// The runs, in the order of their first events.
fn runs(trace: &Trace) -> impl Iterator<Item = Run> {
    let edges = trace
        .numbered()
        .flat_map(|(id, _)| trace.dependencies(id).iter().map(move |&dependency| (dependency, id)));
    let mut edges: Vec<(EventId, EventId)> = edges.collect();
    edges.sort_unstable();
    let mut has_dependants = vec![false; trace.events.len()];
    for (dependency, _) in &edges {
        has_dependants[dependency.index()] = true;
    }

    let mut taken = vec![0; trace.threads.len()];
    trace.numbered().filter_map(move |(first, event)| {
        let taken = &mut taken[event.thread.index()];
        if event.seq as usize <= *taken {
            return None;
        }
        let rest = &trace.threads[event.thread.index()].events[*taken..];
        let joined = |pair: &&[EventId]| {
            !has_dependants[pair[0].index()] && trace.dependencies(pair[1]).is_empty()
        };
        let length = 1 + rest.windows(2).take_while(joined).count();
        *taken += length;
        let last = rest[length - 1];
        let outgoing = edges[edges.partition_point(|(from, _)| *from < last)..].iter();
        let dependants = outgoing.take_while(|(from, _)| *from == last).map(|(_, to)| to);
        let successors = dependants.chain(rest.get(length));
        let successors = successors.map(|&id| (trace.event(id).thread, id)).collect();
        Some(Run { thread: event.thread, first, length: length as u32, successors })
    })
}

/// m = (μ − μˢ) / (μᶜ − μˢ), where μ counts the cuts, μˢ those of one thread with as many events,
/// and μᶜ those of the same threads with no dependencies. `None` for fewer than two threads.
pub fn measure(trace: &Trace, cuts: Cuts) -> Option<f64> {
    let sequential = trace.events.len() as f64 + 1.0;
    let choices = || trace.threads.iter().map(|thread| thread.events.len() as f64 + 1.0);
    let independent: f64 = choices().product();
    if independent.is_infinite() {
        return Some(((cuts.count - sequential).ln() - choices().map(f64::ln).sum::<f64>()).exp());
    }
    (independent > sequential).then(|| (cuts.count - sequential) / (independent - sequential))
}
