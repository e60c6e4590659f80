//! The figures of a trace. The field names are the keys of `stats --json`.

use serde::Serialize;

use super::{cuts, order};
use crate::trace::model::{EventId, Trace};

/// The most overtaken messages that are listed, which keeps the table short.
const MAX_EXAMPLES: usize = 5;

/// An `Option` is `None` where the measure is undefined or its bound was hit.
#[derive(Debug, Serialize)]
pub struct Figures<'a> {
    pub test: &'a str,
    pub kinds: Option<&'a [String]>,
    pub events: usize,
    pub threads: usize,
    pub races: usize,
    pub critical_path: u32,
    pub concurrent: Option<bool>,
    pub pairs: Option<u64>,
    pub concurrent_pairs: Option<u64>,
    pub omega: Option<f64>,
    pub cuts: f64,
    /// If true, `cuts` and `m` are lower bounds.
    pub cuts_bound_hit: bool,
    pub m: Option<f64>,
    pub messages: usize,
    pub overtaken: Option<usize>,
    pub overtaken_examples: Vec<Overtaken<'a>>,
    pub warnings: &'a [String],
}

#[derive(Debug, Serialize)]
pub struct Overtaken<'a> {
    pub sender: &'a str,
    pub sent_at: String,
    pub receiver: &'a str,
    pub received_at: String,
}

impl<'a> Figures<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let cuts = cuts::count(trace, cuts::BUDGET);
        let order = order::compare(trace);
        let order = order.as_ref();
        let examples = order.iter().flat_map(|order| &order.overtaken).take(MAX_EXAMPLES);
        Self {
            test: &trace.header.test,
            kinds: trace.header.kinds.as_deref(),
            events: trace.events.len(),
            threads: trace.threads.len(),
            races: trace.races.len(),
            critical_path: order::critical_path(trace),
            // A race is concurrency even where a filter left its accesses out.
            concurrent: order.map(|order| order.concurrent_work || !trace.races.is_empty()),
            pairs: order.map(|order| order.pairs),
            concurrent_pairs: order.map(|order| order.concurrent_pairs),
            omega: order
                .filter(|order| order.pairs > 0)
                .map(|order| order.concurrent_pairs as f64 / order.pairs as f64),
            cuts: cuts.count,
            cuts_bound_hit: !cuts.complete,
            m: cuts::measure(trace, cuts),
            messages: order::messages(trace).len(),
            overtaken: order.map(|order| order.overtaken.len()),
            overtaken_examples: examples.filter_map(|&id| Overtaken::at(trace, id)).collect(),
            warnings: &trace.warnings,
        }
    }
}

impl<'a> Overtaken<'a> {
    fn at(trace: &'a Trace, receive: EventId) -> Option<Self> {
        let receive = trace.event(receive);
        let send = trace.event(receive.from?);
        Some(Self {
            sender: &trace.threads[send.thread.index()].name,
            sent_at: trace.location(send.site),
            receiver: &trace.threads[receive.thread.index()].name,
            received_at: trace.location(receive.site),
        })
    }
}
