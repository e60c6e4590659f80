//! Where a trace's lines go. A fault here is reported once, and never changes a verdict.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::notice::{self, Notice};
use super::recorder::Output;
use crate::report::{Level, Report, Section};
use crate::sys;

static FAILURE_LISTENER: OnceLock<fn(&str)> = OnceLock::new();

/// From now on `listener` gets the title of each error that this process prints for a trace.
pub fn on_failure(listener: fn(&str)) {
    FAILURE_LISTENER.get_or_init(|| listener);
}

/// The file of one test.
pub struct Destination {
    pub path: PathBuf,
    has_failed: AtomicBool,
}

impl Destination {
    pub fn new(path: PathBuf) -> Arc<Destination> {
        Arc::new(Destination { path, has_failed: AtomicBool::new(false) })
    }

    pub fn draft(&self) -> PathBuf {
        self.path.with_extension("draft")
    }

    pub fn is_sound(&self) -> bool {
        !self.has_failed.load(Relaxed)
    }

    pub fn fail(&self, error: &dyn Display) {
        if let Some(forwarder) = notice::forwarder() {
            forwarder(Notice::Failure(error.to_string()));
        } else if !self.has_failed.swap(true, Relaxed) {
            let title = format!("cannot write the trace {:?}: {error}", self.path);
            FAILURE_LISTENER.get().inspect(|listener| listener(&title));
            let section = Section::new(Level::Error, title)
                .note("the test goes on, and is checked as usual")
                .help("set CAUSAL_TRACE to a folder that can be written and has room");
            sys::say(&Report::from(section).for_stderr());
        }
    }
}

/// A trace file has no buffer, so that even a process that is killed leaves every event that it had made.
pub struct TraceFile {
    file: File,
    destination: Arc<Destination>,
}

impl TraceFile {
    pub fn create(destination: &Arc<Destination>, path: &Path) -> Option<TraceFile> {
        if !destination.is_sound() {
            return None;
        }
        // A new file, so that a run which still has the old one open cannot write into this one.
        _ = fs::remove_file(path);
        let file = File::create(path).or_else(|error| match (error.kind(), path.parent()) {
            (io::ErrorKind::NotFound, Some(folder)) => {
                fs::create_dir_all(folder).and_then(|()| File::create(path))
            }
            _ => Err(error),
        });
        let file = file.inspect_err(|error| destination.fail(error)).ok()?;
        Some(TraceFile { file, destination: destination.clone() })
    }
}

impl Output for TraceFile {
    fn append(&mut self, lines: &str) -> bool {
        self.file.write_all(lines.as_bytes()).inspect_err(|it| self.destination.fail(it)).is_ok()
    }
}
