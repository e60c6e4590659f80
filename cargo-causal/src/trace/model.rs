//! A trace in memory. The reader has checked every index in it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An event's place in the file. Everything that happened before an event has a smaller one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct EventId(pub u32);

impl EventId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Threads count from 0 in the order the file declares them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ThreadId(pub u32);

impl ThreadId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Sites count from 0 in the order the file declares them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SiteId(pub u32);

/// A kind of event or a memory ordering, as an index into [`Trace::words`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Word(pub u8);

#[derive(Debug, Default)]
pub struct Trace {
    pub header: Header,
    pub threads: Vec<Thread>,
    pub sites: Vec<Site>,
    pub events: Vec<Event>,
    /// Every event's direct dependencies, end to end; see [`Trace::dependencies`].
    pub edges: Vec<EventId>,
    /// The messages of the few events that have one.
    pub texts: BTreeMap<EventId, String>,
    pub words: Vec<String>,
    pub races: Vec<Race>,
    /// Why the trace may not hold the whole run.
    pub warnings: Vec<String>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Header {
    #[serde(default)]
    pub test: String,
    /// The kinds of event that were recorded, if not all.
    pub kinds: Option<Vec<String>>,
}

#[derive(Debug)]
pub struct Thread {
    pub name: String,
    /// The thread's events in program order: the event with sequence number `n` is at `n - 1`.
    pub events: Vec<EventId>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Site {
    pub id: SiteId,
    pub file: String,
    pub line: Option<u32>,
    pub text: Option<String>,
}

#[derive(Debug)]
pub struct Event {
    pub thread: ThreadId,
    /// The sequence number, which counts the thread's events from 1.
    pub seq: u32,
    pub kind: Word,
    pub ordering: Option<Word>,
    pub site: Option<SiteId>,
    /// An address, or 0 for none.
    pub object: u64,
    /// The size in bytes, or 0 for none.
    pub size: u64,
    /// The send or store whose value this event took. It need not have happened before.
    pub from: Option<EventId>,
    /// Where this event's share of [`Trace::edges`] ends.
    pub edges_end: u32,
}

#[derive(Debug, Serialize)]
pub struct Race {
    pub accesses: [Access; 2],
    pub help: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Access {
    pub thread: ThreadId,
    pub kind: String,
    pub site: Option<SiteId>,
    /// The access itself if it was `recorded`; otherwise its thread's last event before it.
    pub event: Option<EventId>,
    pub recorded: bool,
}

impl Trace {
    pub fn event(&self, id: EventId) -> &Event {
        &self.events[id.index()]
    }

    /// The events with their ids, in file order.
    pub fn numbered(&self) -> impl Iterator<Item = (EventId, &Event)> {
        (0..).map(EventId).zip(&self.events)
    }

    /// The events of other threads that `id` depends on directly.
    pub fn dependencies(&self, id: EventId) -> &[EventId] {
        let start = id.index().checked_sub(1).map_or(0, |before| self.events[before].edges_end);
        &self.edges[start as usize..self.event(id).edges_end as usize]
    }

    pub fn word(&self, word: Word) -> &str {
        &self.words[usize::from(word.0)]
    }

    /// `file:line`, or words that say there is none.
    pub fn location(&self, site: Option<SiteId>) -> String {
        match site.map(|site| &self.sites[site.0 as usize]) {
            Some(Site { file, line: Some(line), .. }) => format!("{file}:{line}"),
            Some(Site { file, .. }) => file.clone(),
            None => "an unknown place".to_owned(),
        }
    }
}

/// `text` with its control characters spelled out, so that a file cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let spell = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(spell).collect()
}
