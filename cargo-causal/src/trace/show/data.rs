//! What the page's script is given: a column per field of an event, which keeps the page small.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::trace::model::{Event, EventId, Header, Race, Site, SiteId, ThreadId, Trace, Word};

/// The most events on a page, as a browser cannot hold much more.
/// Any prefix of a trace is a consistent cut, so we show one.
const MAX_EVENTS: usize = 1_000_000;

#[derive(Serialize)]
pub struct PageData<'a> {
    header: &'a Header,
    warnings: Vec<String>,
    threads: Vec<&'a str>,
    sites: &'a [Site],
    words: &'a [String],
    races: &'a [Race],
    texts: BTreeMap<EventId, &'a str>,
    thread: Vec<ThreadId>,
    kind: Vec<Word>,
    ordering: Vec<Option<Word>>,
    site: Vec<Option<SiteId>>,
    /// The addresses are in hexadecimal, since a JavaScript number cannot hold every address.
    object: Vec<String>,
    size: Vec<u64>,
    from: Vec<Option<EventId>>,
    after: Vec<&'a [EventId]>,
}

impl<'a> PageData<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let shown = &trace.events[..trace.events.len().min(MAX_EVENTS)];
        let end = EventId(shown.len() as u32);
        Self {
            header: &trace.header,
            warnings: trace.warnings.iter().cloned().chain(overflow_warning(trace)).collect(),
            threads: trace.threads.iter().map(|thread| &*thread.name).collect(),
            sites: &trace.sites,
            words: &trace.words,
            races: &trace.races,
            texts: trace.texts.range(..end).map(|(id, text)| (*id, &**text)).collect(),
            thread: column(shown, |event| event.thread),
            kind: column(shown, |event| event.kind),
            ordering: column(shown, |event| event.ordering),
            site: column(shown, |event| event.site),
            object: column(shown, |event| format!("{:x}", event.object)),
            size: column(shown, |event| event.size),
            from: column(shown, |event| event.from),
            after: (0..end.0).map(|id| trace.dependencies(EventId(id))).collect(),
        }
    }
}

fn column<T>(events: &[Event], field: impl Fn(&Event) -> T) -> Vec<T> {
    events.iter().map(field).collect()
}

pub fn overflow_warning(trace: &Trace) -> Option<String> {
    let events = trace.events.len();
    (events > MAX_EVENTS).then(|| {
        format!(
            "the page shows the first {MAX_EVENTS} of {events} events; \
             record fewer with CAUSAL_TRACE_KINDS"
        )
    })
}
