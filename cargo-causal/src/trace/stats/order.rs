//! The measures that compare events: ω, the critical path and overtaken messages.

use crate::trace::model::{EventId, Trace};
use crate::trace::vector::{self, Band, Time};

/// The bound on [`vector::cost`], which grows as threads times events.
const MAX_COST: u64 = 2_000_000_000;

/// Kinds of event that do nothing to shared state. Any two threads have concurrent ones.
const BOOKKEEPING: [&str; 6] = ["spawn", "start", "return", "exit", "join", "log"];

#[derive(Debug, Default)]
pub struct Order {
    /// Pairs of events on different threads.
    pub pairs: u64,
    /// The pairs among those where neither happened before the other.
    pub concurrent_pairs: u64,
    /// Whether any such pair is more than bookkeeping.
    pub concurrent_work: bool,
    /// Receives of a message that was sent before one which the same thread had already received.
    pub overtaken: Vec<EventId>,
}

/// Returns `None` if the trace has too many threads for its length.
pub fn compare(trace: &Trace) -> Option<Order> {
    if vector::cost(trace) > MAX_COST {
        return None;
    }
    let is_work: Vec<bool> = trace.words.iter().map(|w| !BOOKKEEPING.contains(&&**w)).collect();
    let work = trace.numbered().filter(|(_, event)| is_work[usize::from(event.kind.0)]);
    let work: Vec<EventId> = work.map(|(id, _)| id).collect();
    let messages = messages(trace);

    let mut order = Order::default();
    let mut pasts = 0;
    vector::for_each_band(trace, |band| {
        pasts += trace.numbered().map(|(id, _)| band.time(id).events()).sum::<u64>();
        order.concurrent_work = order.concurrent_work || breaks_chain(trace, band, &work);
        find_overtaken(trace, band, &messages, &mut order.overtaken);
    });
    order.overtaken.sort_unstable();

    let all_pairs = pairs_among(trace.events.len());
    let local_pairs: u64 = trace.threads.iter().map(|t| pairs_among(t.events.len())).sum();
    let ordered_pairs = pasts - trace.events.len() as u64;
    order.pairs = all_pairs - local_pairs;
    order.concurrent_pairs = all_pairs - ordered_pairs;
    Some(order)
}

fn pairs_among(events: usize) -> u64 {
    events as u64 * events.saturating_sub(1) as u64 / 2
}

/// Events in file order hold no concurrent pair exactly when each happened before the next.
fn breaks_chain(trace: &Trace, band: &Band<'_>, events: &[EventId]) -> bool {
    let unordered = |pair: &[EventId]| band.includes(band.time(pair[1]), trace.event(pair[0]));
    events.windows(2).any(|pair| unordered(pair) == Some(false))
}

pub struct Delivery {
    send: EventId,
    receive: EventId,
}

/// The messages that were received, in that order.
pub fn messages(trace: &Trace) -> Vec<Delivery> {
    let receives = trace.numbered().filter(|(_, event)| trace.word(event.kind) == "recv");
    receives.filter_map(|(receive, event)| Some(Delivery { send: event.from?, receive })).collect()
}

fn find_overtaken(trace: &Trace, band: &Band<'_>, messages: &[Delivery], found: &mut Vec<EventId>) {
    // For each thread, the joint past of the sends that it has received.
    let mut heard = vec![Time::default(); trace.threads.len()];
    for message in messages {
        let heard = &mut heard[trace.event(message.receive).thread.index()];
        if band.includes(*heard, trace.event(message.send)) == Some(true) {
            found.push(message.receive);
        }
        *heard = heard.join(band.time(message.send));
    }
}

/// The number of events in the longest chain, which is the greatest Lamport time when each clock
/// ticks as little as it may.
pub fn critical_path(trace: &Trace) -> u32 {
    let mut clocks = vec![0; trace.threads.len()];
    let mut times: Vec<u32> = Vec::with_capacity(trace.events.len());
    for (id, event) in trace.numbered() {
        let clock = &mut clocks[event.thread.index()];
        let heard = trace.dependencies(id).iter().map(|other| times[other.index()]);
        *clock = heard.fold(*clock, u32::max) + 1;
        times.push(*clock);
    }
    clocks.into_iter().max().unwrap_or(0)
}
