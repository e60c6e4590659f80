//! Gathers the races of one run: one report for each pair of lines, with a count.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::detect::{self, Conflict, Sink};
use crate::event::{Site, StackTrace};
use crate::explore::Signature;
use crate::primitives::overrides;
use crate::report::{Help, RaceReport};
use crate::schedule::{self, Assumption};
use crate::sys;
use crate::trace::RunObserver;

#[derive(Clone, Debug)]
pub struct FoundRace {
    pub report: RaceReport,
    pub signature: Signature,
    pub count: u64,
}

impl FoundRace {
    pub fn help(&self) -> (Signature, Help) {
        (self.signature, self.report.help.clone())
    }
}

/// Receives findings as they happen, on the thread that found them and inside the engine.
pub trait Listener: Send + Sync {
    /// Whether to hide the race. The collector asks once for each pair of call stacks.
    fn suppresses(&self, _: &RaceReport) -> bool {
        false
    }
    /// A race between two lines that had not raced yet. `is_late` if the run has been closed.
    fn race(&self, report: &RaceReport, is_late: bool);
    fn foreign_access(&self, site: Site);
}

#[derive(Default)]
struct Races {
    races: Vec<FoundRace>,
    /// For each pair of call stacks, its index in `races`, or `None` if its race is suppressed.
    known: HashMap<[StackTrace; 2], Option<usize>>,
    is_closed: bool,
}

pub struct Collector {
    listener: Arc<dyn Listener>,
    observer: Option<Arc<RunObserver>>,
    state: Mutex<Races>,
}

impl Collector {
    pub fn new(listener: Arc<dyn Listener>, observer: Option<Arc<RunObserver>>) -> Arc<Collector> {
        Arc::new(Collector { listener, observer, state: Mutex::default() })
    }

    /// Returns the races so far. Any later one is late.
    pub fn close(&self) -> Vec<FoundRace> {
        detect::unobserved(|| {
            let mut state = sys::lock(&self.state);
            if let (Some(observer), false) = (&self.observer, state.is_closed) {
                observer.end();
            }
            state.is_closed = true;
            for FoundRace { report, .. } in &mut state.races {
                report.reconsider();
                overrides::append_advice(&report.help);
            }
            state.races.clone()
        })
    }

    fn admit(&self, state: &mut Races, mut report: RaceReport) -> Option<usize> {
        if self.listener.suppresses(&report) {
            return None;
        }
        let signature = Signature::of_race(&report);
        state.races.iter().position(|race| race.signature == signature).or_else(|| {
            report.diagnose();
            overrides::append_advice(&report.help);
            self.observer.iter().for_each(|observer| observer.race(&report));
            self.listener.race(&report, state.is_closed);
            state.races.push(FoundRace { report, signature, count: 0 });
            Some(state.races.len() - 1)
        })
    }
}

thread_local!(static HAS_RACED: Cell<bool> = const { Cell::new(false) });

/// Whether an access of the calling thread has been found to race with an earlier one.
pub fn has_raced() -> bool {
    HAS_RACED.get()
}

impl Sink for Collector {
    fn conflict(&self, conflict: &Conflict<'_>) {
        HAS_RACED.set(true);
        let (mut guard, stack_traces) = (sys::lock(&self.state), conflict.stack_traces());
        let state = &mut *guard;
        let index = state.known.get(&stack_traces).copied().unwrap_or_else(|| {
            let index = self.admit(state, RaceReport::new(conflict));
            state.known.insert(stack_traces, index);
            index
        });
        if let Some(index) = index {
            return state.races[index].count += 1;
        }
        drop(guard);
        let [one, other] = stack_traces.map(|it| it.site);
        schedule::assume(Assumption::SuppressedRace, one.min(other));
    }

    fn foreign_access(&self, site: Site) {
        self.listener.foreign_access(site);
    }
}
