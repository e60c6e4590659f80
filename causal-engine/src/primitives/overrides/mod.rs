//! Runs atomic operations with other orderings than the program has written, with no rebuild.
//!
//! A search strengthens some for one execution, to check its help. `cargo causal fix` and `audit` replace some for a
//! whole process, and are told which ones it reaches. Otherwise all of this costs an operation one load.

mod record;

use std::env;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::{Mutex, OnceLock};

pub use self::record::{OVERRIDES_VARIABLE, Override, RECORDS_VARIABLE, Reached, Record};
use crate::event::{EventKind, Site, SiteHash, StackTrace, Strength};
use crate::report::{Help, OrderingKey, ordering_calls};
use crate::schedule::{self, ExecutionId};
use crate::{detect, sys};

/// The number of executions with a [`Strengthening`], and one more if `cargo causal` has asked for records.
static USERS: AtomicUsize = AtomicUsize::new(0);
static STRENGTHENED: Mutex<Vec<(ExecutionId, OrderingKey, Strength)>> = Mutex::new(Vec::new());
static REQUEST: OnceLock<Option<Request>> = OnceLock::new();
static RELAY: OnceLock<fn(String)> = OnceLock::new();

struct Request {
    overrides: Vec<Override>,
    records: PathBuf,
}

/// Takes what `cargo causal` has asked for. It does nothing after the first call.
pub fn read_environment() {
    REQUEST.get_or_init(|| {
        let records = env::var_os(RECORDS_VARIABLE)?.into();
        let text = env::var(OVERRIDES_VARIABLE).unwrap_or_default();
        let overrides = text.split_whitespace().map(|word| {
            Override::parse(word)
                .unwrap_or_else(|| sys::fatal(&format!("{OVERRIDES_VARIABLE} holds {word:?}")))
        });
        USERS.fetch_add(1, Relaxed);
        Some(Request { overrides: overrides.collect(), records })
    });
}

fn request() -> Option<&'static Request> {
    REQUEST.get()?.as_ref()
}

/// Whether `cargo causal fix` or `audit` runs this process.
pub fn is_requested() -> bool {
    request().is_some()
}

/// Call in a process that may write no file. `relay` takes each line to one that calls [`append`].
pub fn relay_records(relay: fn(String)) {
    RELAY.get_or_init(|| relay);
}

/// Tells `cargo causal` which orderings the first advice of a race would change.
pub fn append_advice(Help(advice): &Help) {
    for change in advice.iter().take(1).flat_map(|it| &it.changes).filter(|_| is_requested()) {
        append(Record::Advised(change.key, change.strength).to_string());
    }
}

pub fn append(line: String) {
    static WRITTEN: sys::Table<String, ()> = sys::table();
    let Some(request) = request().filter(|_| WRITTEN.insert(line.clone(), ()).is_none()) else {
        return;
    };
    if let Some(relay) = RELAY.get() {
        return relay(line);
    }
    let file = File::options().append(true).open(&request.records);
    if let Err(error) = file.and_then(|mut file| file.write_all((line + "\n").as_bytes())) {
        // An ordering whose record is lost would seem not to matter to the test.
        sys::fatal(&format!("cannot write to {}: {error}", request.records.display()));
    }
}

/// While it is kept, some operations of one execution are at least as strong as it says.
pub struct Strengthening(ExecutionId);

impl Strengthening {
    pub fn new(execution: ExecutionId, changes: &[(OrderingKey, Strength)]) -> Strengthening {
        sys::lock(&STRENGTHENED)
            .extend(changes.iter().map(|&(key, strength)| (execution, key, strength)));
        USERS.fetch_add(1, Relaxed);
        Strengthening(execution)
    }
}

impl Drop for Strengthening {
    fn drop(&mut self) {
        USERS.fetch_sub(1, Relaxed);
        sys::lock(&STRENGTHENED).retain(|it| it.0 != self.0);
    }
}

/// The ordering that is in effect for the operation in progress.
#[inline(always)]
pub(super) fn in_effect(site: Site, kind: EventKind, written: Ordering) -> Ordering {
    if USERS.load(Relaxed) == 0 { written } else { look_up(site, kind, written.into()).into() }
}

#[cold]
#[inline(never)]
fn look_up(site: Site, kind: EventKind, written: Strength) -> Strength {
    /// The keys of each operation, and its ordering under the overrides of the process.
    type Known = sys::Table<(SiteHash, EventKind, Strength, bool), (Vec<OrderingKey>, Strength)>;
    static KNOWN: Known = sys::table();
    let execution = ExecutionId::current();
    if detect::is_busy() || !is_requested() && execution == ExecutionId::NONE {
        return written;
    }
    let is_concurrent = !schedule::is_only_thread();
    let resolve = || {
        let calls = ordering_calls(StackTrace::at(site), kind);
        let keys = Vec::from_iter(calls.iter().map(|it| it.1));
        if is_requested() && !calls.is_empty() {
            let counts_widths = site.location().is_some();
            append(
                Record::Reached(Reached { kind, written, is_concurrent, counts_widths, calls })
                    .to_string(),
            );
        }
        let mut overrides = request().into_iter().flat_map(|it| &it.overrides);
        let found = overrides.find(|it| it.written == written && keys.contains(&it.key));
        (keys, found.map_or(written, |it| it.replacement))
    };
    detect::unobserved(|| {
        let known =
            KNOWN.entry((SiteHash::at(site), kind, written, is_concurrent)).or_insert_with(resolve);
        let strengthened = sys::lock(&STRENGTHENED);
        let changes = strengthened.iter().filter(|it| it.0 == execution && known.0.contains(&it.1));
        changes.fold(known.1, |strength, change| strength.join(change.2))
    })
}
