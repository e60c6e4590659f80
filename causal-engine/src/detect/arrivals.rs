//! A thread's way to its log of edges, which the diagnosis of any thread's race may read.

use std::sync::{Arc, Mutex};

use crate::clock::Count;
use crate::event::{Acquisition, Edge, RecentEdges};
use crate::sys;

#[derive(Default)]
pub(super) struct Arrivals {
    /// The log of the thread's slot. A foreign thread has none.
    log: Option<Arc<Mutex<RecentEdges>>>,
    has_pending: bool,
    /// The count at which the log last changed.
    pub latest: Count,
}

impl Arrivals {
    pub fn new(log: Arc<Mutex<RecentEdges>>) -> Arrivals {
        Arrivals { log: Some(log), ..Arrivals::default() }
    }

    #[inline(never)]
    pub fn add(&mut self, edge: Edge) {
        let Some(log) = &self.log else { return };
        self.has_pending |= edge.acquired == Acquisition::Pending;
        self.latest = edge.arrived;
        sys::lock(log).add(edge);
    }

    /// The thread makes an acquire fence at `count`.
    pub fn acquire_pending(&mut self, count: Count) {
        if let Some(log) = self.log.as_ref().filter(|_| self.has_pending) {
            (self.has_pending, self.latest) = (false, count);
            sys::lock(log).acquire_pending(count);
        }
    }
}
