//! Tells `cargo causal` what its closing summary needs, and keeps what decides the exit status.

use std::env;
use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::sys;

use crate::protocol::{EVENTS_VARIABLE, Event};

static FILE: OnceLock<Option<OsString>> = OnceLock::new();
static HAS_FAULTS: AtomicBool = AtomicBool::new(false);

/// Call before the program can change its environment.
pub fn prepare() {
    FILE.get_or_init(|| env::var_os(EVENTS_VARIABLE));
}

/// While the result is kept, `cargo causal` knows that more events may come, and waits for them after Ctrl-C.
pub fn hold_open() -> Option<File> {
    File::open(FILE.get()?.as_ref()?).ok().filter(|file| file.lock_shared().is_ok())
}

pub fn has_faults() -> bool {
    HAS_FAULTS.load(Relaxed)
}

pub fn warn(text: &str) {
    send(&Event::Warning(text.to_owned()));
}

/// With no `cargo causal` to tell, it prints what would otherwise go unsaid.
pub fn send(event: &Event) {
    static SAID: sys::Table<String, ()> = sys::table();
    let text = match event {
        Event::Finding(_) | Event::PendingFinding(_) => None,
        Event::Warning(text) => Some(format!("warning: {text}\n")),
        Event::UnknownIntrinsic { name, place } => {
            Some(format!("warning: the accesses of `{name}`{place} are not checked\n"))
        }
        Event::Suppressed { rule, places } => {
            Some(format!("note: suppressed by {} ({}): {places}\n", rule.pattern, rule.reason))
        }
    };
    HAS_FAULTS.fetch_or(text.is_none(), Relaxed);
    if text.as_ref().is_none_or(|text| SAID.insert(text.clone(), ()).is_none())
        && append(event).is_err()
    {
        sys::say(&text.unwrap_or_default());
    }
}

/// Opens the file each time, since a program may close descriptors that are not its own.
fn append(event: &Event) -> io::Result<()> {
    let path = FILE.get().and_then(Option::as_ref).ok_or(io::ErrorKind::NotFound)?;
    let line = serde_json::to_string(event)? + "\n";
    OpenOptions::new().append(true).open(path)?.write_all(line.as_bytes())
}
