//! The user's own spans, for reports.
//!
//! A thread holds a span as it holds a lock, though one that orders nothing. Every access already
//! remembers its locks, so spans cost an access nothing.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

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

static SPANS: sys::Table<SpanKey, Span> = sys::table();
/// A text and its number, both ways.
static NUMBERS: sys::Table<String, usize> = sys::table();
static TEXTS: sys::Table<usize, String> = sys::table();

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

fn number(key: SpanKey) -> Option<usize> {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let span = SPANS.get(&key)?;
    let mut text = span.text();
    if COUNT.load(Relaxed) >= MOST_TEXTS && !NUMBERS.contains_key(&text) {
        text = span.name.rsplit(':').next().unwrap_or_default().to_owned();
    }
    Some(*NUMBERS.entry(text.clone()).or_insert_with(|| {
        let number = COUNT.fetch_add(1, Relaxed);
        TEXTS.insert(number, text);
        number
    }))
}

/// No instruction has the address zero.
fn mark() -> StackTrace {
    Site::code(0).into()
}

/// Keeps track of a span, on the thread that the step is made on.
pub fn follow_span((step, key, parent, name, fields): SpanStep<'_>) {
    match step {
        OPEN => unobserved(|| {
            let parent = parent.and_then(|parent| SPANS.get(&(key.0, parent)));
            let name = parent.map_or_else(|| name.to_owned(), |it| format!("{}:{name}", it.text()));
            SPANS.insert(key, Span { name, fields: fields.to_owned() });
        }),
        RECORD => {
            unobserved(|| _ = SPANS.get(&key).map(|mut span| span.fields += fields));
            if exit(key) {
                enter(key);
            }
        }
        ENTER => enter(key),
        EXIT => _ = exit(key),
        _ => unobserved(|| _ = SPANS.remove(&key)),
    }
}

fn enter(key: SpanKey) {
    with_known_thread(|thread| {
        if let Some(address) = sys::keeping_errno(|| number(key)) {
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
        thread.locks.remove(address, |held| held.taken == mark());
        Some(())
    });
    exited.flatten().is_some()
}

/// Parts what a thread held into its locks, and the text of its innermost span.
pub(crate) fn separate(mut held: Vec<HeldLock>) -> (Vec<HeldLock>, Option<String>) {
    let innermost = held.extract_if(.., |held| held.taken == mark()).last();
    (held, innermost.and_then(|span| Some(TEXTS.get(&span.address)?.clone())))
}
