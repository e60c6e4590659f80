//! The user's own spans, for reports.
//!
//! A thread holds a span as it holds a lock, though one that orders nothing. Every access already
//! remembers its locks, so spans cost an access nothing.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::current::{unobserved, with_known_thread};
use super::thread::SpanKey;
use crate::event::{HeldLock, LockMode, Site, StackTrace};
use crate::sys;

/// Texts last as long as the process. Past this many, a new span keeps only its name.
const MOST_TEXTS: usize = 100_000;
/// In bytes.
const LONGEST_TEXT: usize = 1000;

/// What a subscriber says of a span. Only types of std, so that it can pass to the runtime.
pub type SpanStep<'a> = (u8, SpanKey, Option<u64>, &'a str, &'a str);

/// With its parent, its name and its fields.
pub const OPEN: u8 = 0;
/// With more fields.
pub const RECORD: u8 = 1;
pub const ENTER: u8 = 2;
pub const EXIT: u8 = 3;
pub const CLOSE: u8 = 4;

struct Span {
    /// Such as `server:request`.
    name: String,
    fields: String,
}

struct Table {
    open: BTreeMap<SpanKey, Span>,
    numbers: BTreeMap<String, usize>,
    texts: Vec<String>,
}

static TABLE: Mutex<Table> =
    Mutex::new(Table { open: BTreeMap::new(), numbers: BTreeMap::new(), texts: Vec::new() });

impl Span {
    fn text(&self) -> String {
        let fields = self.fields.trim();
        let text = match fields {
            "" => self.name.clone(),
            _ => format!("{}{{{fields}}}", self.name),
        };
        text[..text.floor_char_boundary(LONGEST_TEXT)].to_owned()
    }
}

impl Table {
    fn number(&mut self, key: SpanKey) -> Option<usize> {
        let span = self.open.get(&key)?;
        let mut text = span.text();
        if self.texts.len() >= MOST_TEXTS && !self.numbers.contains_key(&text) {
            text = span.name.rsplit(':').next().unwrap_or_default().to_owned();
        }
        Some(*self.numbers.entry(text).or_insert_with_key(|text| {
            self.texts.push(text.clone());
            self.texts.len() - 1
        }))
    }
}

/// No instruction has the address zero.
fn mark() -> StackTrace {
    Site::code(0).into()
}

/// Keeps track of a span, on the thread that the step is made on.
pub fn follow_span((step, key, parent, name, fields): SpanStep<'_>) {
    let table = || sys::lock(&TABLE);
    match step {
        OPEN => unobserved(|| {
            let mut table = table();
            let parent = parent.and_then(|parent| table.open.get(&(key.0, parent)));
            let name = parent.map_or_else(|| name.to_owned(), |it| format!("{}:{name}", it.text()));
            table.open.insert(key, Span { name, fields: fields.to_owned() });
        }),
        RECORD => {
            unobserved(|| _ = table().open.get_mut(&key).map(|span| span.fields += fields));
            if exit(key) {
                enter(key);
            }
        }
        ENTER => enter(key),
        EXIT => _ = exit(key),
        _ => unobserved(|| _ = table().open.remove(&key)),
    }
}

fn enter(key: SpanKey) {
    with_known_thread(|thread| {
        if let Some(address) = sys::lock(&TABLE).number(key) {
            thread.spans.push((key, address));
            thread.locks.push(HeldLock { address, mode: LockMode::Shared, taken: mark() });
        }
    });
}

/// Returns whether the caller was in the span.
fn exit(key: SpanKey) -> bool {
    let exited = with_known_thread(|thread| {
        let index = thread.spans.iter().rposition(|span| span.0 == key)?;
        let (_, address) = thread.spans.remove(index);
        thread.locks.remove(|held| held.address == address && held.taken == mark());
        Some(())
    });
    exited.flatten().is_some()
}

/// Parts what a thread held into its locks, and the text of its innermost span.
pub(crate) fn separate(mut held: Vec<HeldLock>) -> (Vec<HeldLock>, Option<String>) {
    let innermost = held.extract_if(.., |held| held.taken == mark()).last();
    (held, innermost.map(|span| sys::lock(&TABLE).texts[span.address].clone()))
}
