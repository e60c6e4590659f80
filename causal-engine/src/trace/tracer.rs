//! Decides which runs of a test are watched, and which one's trace is kept.
//!
//! Each schedule of a search overwrites the file, since any of them may crash the process. The
//! search stops at the first that fails, so that one stays.

use std::fs;
use std::path::{self, PathBuf};
use std::sync::{Arc, Mutex};

use super::file::{Destination, TraceFile};
use super::kinds::Kinds;
use super::log::Log;
use super::name;
use super::notice::Notice;
use super::recorder::Recorder;
use crate::detect::{self, Observed, Observer};
use crate::event::ThreadInfo;
use crate::report::{Level, RaceReport, Section};
use crate::sys;

/// The traces and the log that the user asked for.
#[derive(Clone, Debug, Default)]
pub struct TraceOptions {
    pub folder: Option<PathBuf>,
    /// The kinds of event to record, or `None` for all.
    pub kinds: Option<Kinds>,
    pub log: Option<Log>,
}

/// Serves all the runs of one test. The default watches none.
#[derive(Default)]
pub struct Tracer {
    test: Arc<str>,
    destination: Option<Arc<Destination>>,
    kinds: Option<Kinds>,
    log: Option<Log>,
}

impl Tracer {
    /// Makes a tracer whose file is one that no other tracer of this process has had.
    pub fn new(options: &TraceOptions, test: &str) -> Tracer {
        Tracer::with_name(options, test, name::fresh)
    }

    /// Makes a tracer whose file is the same each time and in every process, for a test that spans several.
    pub fn shared(options: &TraceOptions, test: &str) -> Tracer {
        Tracer::with_name(options, test, name::fixed)
    }

    fn with_name(options: &TraceOptions, test: &str, name: fn(&str) -> String) -> Tracer {
        let destination = options.folder.as_ref().map(|folder| {
            // The test may change the working folder.
            let folder = path::absolute(folder).unwrap_or_else(|_| folder.clone());
            Destination::new(folder.join(name(test)))
        });
        Tracer { test: test.into(), destination, kinds: options.kinds, log: options.log.clone() }
    }

    /// Whether runs are traced or logged. If so, they must not overlap.
    pub fn is_on(&self) -> bool {
        self.destination.is_some() || self.log.is_some()
    }

    /// Begins a run, whose trace replaces that of the last.
    pub fn watch(&self) -> Option<Arc<RunObserver>> {
        self.begin(|destination| destination.path.clone(), self.log.clone())
    }

    /// Begins a rerun of a failure. Its trace is a draft until `settle_rerun`.
    pub fn watch_rerun(&self) -> Option<Arc<RunObserver>> {
        self.begin(Destination::draft, None)
    }

    fn begin(
        &self,
        path: fn(&Destination) -> PathBuf,
        log: Option<Log>,
    ) -> Option<Arc<RunObserver>> {
        detect::unobserved(|| {
            let file = self.destination.as_ref().and_then(|it| TraceFile::create(it, &path(it)));
            let recorder = file.map(|file| Mutex::new(Recorder::new(file, &self.test, self.kinds)));
            log.iter().for_each(|log| log.run(&self.test, "begin"));
            let is_wanted = recorder.is_some() || log.is_some();
            is_wanted.then(|| Arc::new(RunObserver { test: self.test.clone(), recorder, log }))
        })
    }

    /// Keeps the rerun's trace if it failed too: it is shorter, and is what the token replays.
    pub fn settle_rerun(&self, has_failed: bool) {
        if let Some(destination) = &self.destination {
            let (draft, is_better) = (destination.draft(), has_failed && destination.is_sound());
            if !is_better || fs::rename(&draft, &destination.path).is_err() {
                _ = fs::remove_file(draft);
            }
        }
    }

    /// Takes a notice from the process that made a run.
    pub fn deliver(&self, notice: Notice) {
        match notice {
            Notice::Log(line) => sys::say(&line),
            Notice::Failure(cause) => self.destination.iter().for_each(|it| it.fail(&cause)),
        }
    }

    /// Tells the reader of a report where the trace is.
    pub fn diagram_note(&self) -> Option<Section> {
        let path = &self.destination.as_ref().filter(|it| it.is_sound())?.path;
        let command = format!("cargo causal show {}", name::quoted(&path.to_string_lossy()));
        Some(Section::new(Level::Note, format!("to see this run as a diagram: {command}")))
    }
}

/// The observer of one run.
pub struct RunObserver {
    test: Arc<str>,
    recorder: Option<Mutex<Recorder<TraceFile>>>,
    log: Option<Log>,
}

impl RunObserver {
    /// Call on the thread that made the later access.
    pub fn race(&self, report: &RaceReport) {
        self.recorder.iter().for_each(|recorder| sys::lock(recorder).race(report));
        self.log.iter().for_each(|log| log.race(&self.test, report));
    }

    /// Ends the run's trace. Later events are not recorded.
    pub fn end(&self) {
        self.recorder.iter().for_each(|recorder| sys::lock(recorder).end());
        self.log.iter().for_each(|log| log.run(&self.test, "end"));
    }
}

impl Observer for RunObserver {
    fn introduce(&self, thread: &ThreadInfo) {
        // A test's first thread is introduced from outside the engine.
        detect::unobserved(|| self.recorder.iter().for_each(|it| _ = sys::lock(it).lane(thread)));
    }

    fn observe(&self, observed: &Observed<'_>) -> bool {
        self.log.iter().for_each(|log| log.event(&self.test, observed));
        self.recorder.as_ref().is_some_and(|recorder| sys::lock(recorder).event(observed))
    }
}
