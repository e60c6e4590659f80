//! Tells `cargo causal` what its closing summary needs, and keeps what decides the exit status.

use std::env;
use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::{report, sys, trace};

use crate::protocol::{EVENTS_VARIABLE, Event, Exemption, Finding};

static FILE: OnceLock<Option<OsString>> = OnceLock::new();
static HAS_FAULTS: AtomicBool = AtomicBool::new(false);

/// Call before the program can change its environment.
pub fn prepare() {
    FILE.get_or_init(|| env::var_os(EVENTS_VARIABLE));
    trace::on_failure(|title| _ = append(&Event::Error(title.to_owned())));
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
        Event::Finding(finding) => return send_finding(Event::Finding, finding),
        Event::PendingFinding(finding) => return send_finding(Event::PendingFinding, finding),
        Event::Error(_) | Event::Enlisted(_) => return drop(append(event)),
        Event::Exempted(Exemption { test, reason }) => {
            format!("note: `{test}` is exempt from Causal's checks ({reason})\n")
        }
        Event::Warning(text) => format!("warning: {text}\n"),
        Event::UnknownIntrinsic { name, place } => {
            format!("warning: the accesses of `{name}`{place} are not checked\n")
        }
        Event::Suppressed { rule, places } => {
            format!("note: suppressed by {} ({}): {places}\n", rule.pattern, rule.reason)
        }
    };
    if SAID.insert(text.clone(), ()).is_none() && append(event).is_err() {
        sys::say(&text);
    }
}

fn send_finding(event: fn(Finding) -> Event, finding: &Finding) {
    HAS_FAULTS.store(true, Relaxed);
    let event = event(Finding { cause: <_>::default(), ..finding.clone() });
    if matches!(event, Event::Finding(_)) {
        report::annotate(&finding.rendered, &finding.marks);
    }
    _ = append(&event);
}

/// Opens the file each time, since a program may close descriptors that are not its own.
pub fn append(event: &Event) -> io::Result<()> {
    let path = FILE.get().and_then(Option::as_ref).ok_or(io::ErrorKind::NotFound)?;
    let line = serde_json::to_string(event)? + "\n";
    OpenOptions::new().append(true).open(path)?.write_all(line.as_bytes())
}
