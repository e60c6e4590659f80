//! Weak memory under a schedule: the scheduler's answers to the detector.

use std::ops::Range;

use super::outcome::SwitchKind;
use super::policy::{Choice, Observation};
use super::{addresses, graph, thread};
use crate::clock::Epoch;
use crate::detect::{AtomicAccess, Effect, Moment, WeakMemory};
use crate::event::Event;
use crate::memory_model::Period;

pub struct ScheduledMemory;

impl WeakMemory for ScheduledMemory {
    fn pick_store(&self, access: &AtomicAccess<'_>) -> usize {
        let scheduled = thread::attached();
        let Some(scheduled) =
            scheduled.filter(|it| it.execution.options.rules.picks_store(access.effect))
        else {
            return 0;
        };
        let mut state = scheduled.execution.lock();
        // Code that the detector cannot see may have ordered the threads, and so forbid older stores.
        let is_weak = state.is_exact || state.options.sees_all_ordering;
        let count =
            if is_weak && access.older_stores > 0 { state.mode.stores_to_pick(access) } else { 1 };
        let age = state.decide(scheduled.task, 0, Choice::Store { access, count });
        if age > 0 {
            let is_store = matches!(access.effect, Effect::Store(_));
            let step = if is_store { SwitchKind::StoredEarlier } else { SwitchKind::ReadOlder };
            state.log_switch(scheduled.task, |_| step(age));
        }
        state.mode.settle_store(access, age)
    }

    fn period(&self) -> Option<Period> {
        thread::attached()?.period.get()
    }

    fn stores_kept(&self) -> usize {
        thread::attached().map_or(1, |it| it.execution.options.rules.stores_kept())
    }

    fn note_store(&self, address: usize, value: u64) {
        thread::attached()
            .inspect(|it| it.spin.note_store(&it.execution.recent_stores, address, value));
    }

    fn note_completion(&self, moment: Moment<'_>) {
        graph::note_from_detector(Observation::Completion(moment));
    }

    fn wants_accesses(&self) -> bool {
        thread::attached().is_some_and(|it| it.execution.needs.accesses)
    }

    fn note_access(&self, event: &Event, holds_lock: bool) {
        thread::attached()
            .filter(|it| it.period.get().is_some())
            .inspect(|it| it.note_access(event, holds_lock));
    }

    fn note_free(&self, block: Range<usize>) {
        graph::note_from_detector(Observation::Freed(block.start, block.end));
    }

    fn note_pointer(&self, value: u64, epoch: Epoch) {
        addresses::note_pointer(value, epoch);
    }

    fn note_quarantine(&self, block: Range<usize>, moment: Moment<'_>) {
        addresses::note_free(block, moment);
    }
}
