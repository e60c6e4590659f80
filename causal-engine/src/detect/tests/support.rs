//! Lets one real thread act as many.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use crate::detect::thread::Thread;
use crate::detect::*;
use crate::event::*;
use crate::sys;

/// Collects the sites of each conflict, and the freed block of the last. Here a site is the number of an event.
#[derive(Default)]
pub struct Pairs(pub Mutex<BTreeSet<[usize; 2]>>, pub Mutex<Option<FreedBlock>>);

impl Sink for Pairs {
    fn conflict(&self, conflict: &Conflict<'_>) {
        *sys::lock(&self.1) = conflict.prior.freed;
        sys::lock(&self.0).insert(
            conflict.stack_traces().map(|stack_trace| stack_trace.site.code_address().unwrap()),
        );
    }

    fn foreign_access(&self, _: Site) {}
}

pub fn open() -> (Arc<Pairs>, Box<Thread>) {
    open_with(true)
}

pub fn open_with(has_short_paths: bool) -> (Arc<Pairs>, Box<Thread>) {
    let sink = Arc::new(Pairs::default());
    let options = GroupOptions {
        name: "test".into(),
        sink: sink.clone(),
        observer: None,
        weak_memory: None,
        has_short_paths,
    };
    (sink, Group::open(options, Site::UNKNOWN).1.0)
}

pub fn run_on<R>(thread: &mut Option<Box<Thread>>, step: impl FnOnce() -> R) -> R {
    let own = current::swap(thread.take());
    let result = step();
    *thread = current::swap(own);
    result
}

pub fn event(kind: EventKind) -> Event {
    Event::new(kind, Site::UNKNOWN, 0)
}
